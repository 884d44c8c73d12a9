"""Learning the priors from a history, and the estimate of one block under them."""

from collections.abc import Sequence

import numpy as np

from pixris.channel import CoupledChannel
from pixris.estimation.base import Soundings
from pixris.estimation.batch import known_noise_power, stack_blocks
from pixris.estimation.bayes.levels import credible_share, first_noise, user_levels
from pixris.estimation.bayes.model import NOISE_FLOOR
from pixris.estimation.bayes.posterior import FEED, USERS
from pixris.estimation.coupled.fading.fields import Fields
from pixris.estimation.coupled.fading.prior import Prior
from pixris.estimation.coupled.guesses import likeliest_rays
from pixris.estimation.coupled.modes import Modes
from pixris.estimation.linear import adjoint, squared
from pixris.scenario import Scenario

_LEARNING_ROUNDS, _BLOCK_ROUNDS = 10, 3
# First guess of the scattered power in the strongest beam, relative to the line of sight's.
_FIRST_SCATTER = 0.2


class FadingModel:
    """Learns from `history`.

    Attributes:
        noise_power: the history's, given or learned.
    """

    def __init__(self, scenario: Scenario, modes: Modes, history: Sequence[Soundings]) -> None:
        self._modes = modes
        batch = stack_blocks(history, scenario)
        self._scale, freedom = batch.scale, batch.used.sum(axis=1) - 1.0
        stacked = np.zeros((*batch.used.shape, *modes.reach.shape * 2), np.complex64)
        stacked[batch.used] = modes.matrices(batch.states[batch.used])
        (mean_matrix, stacked), (mean_y, y) = _centred(stacked, batch.used), _centred(batch.y, batch.used)

        # The antennas are turned into beams, the strongest first.
        samples = np.moveaxis(y, 2, 0).reshape(y.shape[2], -1)
        self._beams = np.linalg.eigh(samples @ adjoint(samples))[1][:, ::-1]
        y, mean_y = adjoint(self._beams) @ y, adjoint(self._beams) @ mean_y
        heard, given = squared(y).sum(axis=(0, 1)) / max(freedom.sum(), 1), known_noise_power(history)
        noise = max(given / self._scale**2 if given else first_noise(heard, freedom.sum()), NOISE_FLOOR)
        signal = np.maximum(heard - noise, 0.05 * noise)
        self._usual = signal.sum(axis=0)

        # The line of sight has unit power in the first beam, and the users carry the scale.
        sight = likeliest_rays(modes, stacked, y[:, :, 0] / np.sqrt(heard[0] + noise), batch.used[..., None])[
            0
        ]
        sight = sight / np.sqrt(squared(sight) @ modes.reach)
        scatter = (1 + _FIRST_SCATTER) * signal.sum(axis=1) / signal[0].sum()
        scatter[0] = _FIRST_SCATTER
        self._priors = feed, users = [
            Prior(modes, scatter, sight),
            Prior(modes, signal[0] / (1 + _FIRST_SCATTER)),
        ]
        levels = user_levels(squared(y).sum(axis=1), freedom, self._usual, noise)
        fit = Fields(self._priors, stacked, y, freedom, levels)
        for round_ in range(_LEARNING_ROUNDS):
            for side in (USERS, FEED):
                fit.refine(side, noise, learn=True)
            # The first rounds' residual is mostly the priors' fault.
            if round_ > 1 and not given and freedom.any():
                ratio = np.average(fit.misfit, weights=freedom[:, None, None] / (fit.error() + noise) ** 2)
                noise = max(noise * float(np.clip(ratio, 0.5, 2)), NOISE_FLOOR)
        self.noise_power = noise * self._scale**2
        doubt = np.mean((fit.error() + noise) / (freedom + 1)[:, None, None], axis=0)
        offsets = squared(_offsets(fit, mean_matrix, mean_y)).mean(axis=0)
        self._offset_power = np.maximum(offsets - doubt, 0.1 * doubt)
        claimed = users.spread * levels.mean(axis=0) * (squared(feed.mean[0]) @ modes.reach + feed.spread[0])
        users.scale(credible_share(claimed, heard, noise, np.full(len(claimed), freedom.sum())))

    def estimate(self, soundings: Soundings) -> tuple[CoupledChannel, np.ndarray]:
        """The posterior mean of a block's channel, and its `error_power` [K]."""
        used, freedom = np.ones((1, len(soundings.y)), bool), np.array([len(soundings.y) - 1.0])
        # A change of the receiver's gain beyond this is followed by a change of units.
        peak = np.abs(soundings.y).max() or self._scale
        unit = float(np.clip(self._scale, peak / 1e4, peak * 1e3))
        mean_matrix, matrices = _centred(self._modes.matrices(soundings.states)[None], used)
        mean_y, y = _centred(adjoint(self._beams) @ soundings.y[None] / unit, used)
        noise = max(
            soundings.noise_power / unit**2 if soundings.noise_power else self.noise_power / self._scale**2,
            NOISE_FLOOR,
        )
        levels = user_levels(squared(y).sum(axis=1), freedom, self._usual, noise)
        fit = Fields(self._priors, matrices, y, freedom, levels)
        for side in (USERS, FEED) * _BLOCK_ROUNDS:
            fit.refine(side, noise)

        # What no state changes is believed as far as the history had the like, or it is far stronger.
        error, offset = fit.error()[0], _offsets(fit, mean_matrix, mean_y)[0]
        doubt = (error + noise) / (freedom + 1)
        power = np.maximum(self._offset_power, squared(offset) - 6 * doubt)
        trust, antennas = power / (power + doubt), unit * self._beams
        channel = self._modes.channel(
            antennas @ (trust * offset), antennas @ fit.fields[FEED][0], fit.fields[USERS][0]
        )
        return channel, unit**2 * np.mean(error + trust * doubt, axis=0)


def _centred(values: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's mean of `values` [T, S, X, Y] over the soundings `used` [T, S], and the rest."""
    mean = values.sum(axis=1) / used.sum(axis=1).astype(np.float32)[:, None, None]
    return mean, (values - mean[:, None]) * used[..., None, None]


def _offsets(fit: Fields, mean_matrix: np.ndarray, mean_y: np.ndarray) -> np.ndarray:
    """The blocks' mean sounding less what the fields explain of it, [T, M, K]."""
    return mean_y - fit.fields[FEED] @ mean_matrix @ fit.fields[USERS].swapaxes(1, 2)
