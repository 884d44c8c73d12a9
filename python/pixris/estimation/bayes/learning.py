"""Learning each side's powers, the feed's steady field and the noise from a history."""

from collections.abc import Sequence

import numpy as np

from pixris.estimation.base import Soundings
from pixris.estimation.batch import Batch, known_noise_power, stack_blocks
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.bearing import find_feed
from pixris.estimation.bayes.effort import effort_for
from pixris.estimation.bayes.evidence import next_powers, next_steady_field, phasors, slopes_of
from pixris.estimation.bayes.levels import credible_share, first_noise
from pixris.estimation.bayes.model import NOISE_FLOOR, BayesModel, user_levels
from pixris.estimation.bayes.posterior import FEED, USERS, Belief, Centred, kernels, misfit, refine, variances
from pixris.estimation.bayes.prior import compress, energy
from pixris.estimation.linear import adjoint
from pixris.scenario import Scenario

# First guess of the scattered power in the strongest beam, relative to the line of sight's.
_FIRST_SCATTER = 0.2
# Keeps the prior of a silent beam or user from underflowing.
_FAINTEST = 1e-5
# The size of the largest array; a history that would exceed it loses its oldest blocks.
_MOST_ENTRIES = 2**24


class BayesEstimator:
    """Sparse Bayesian learning on both sides of the surface; see docs/estimation.md."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.aperture = Aperture(scenario)
        kernels()  # Compile now, not in the first block.

    def learn(self, history: Sequence[Soundings]) -> BayesModel:
        """Alternate between the blocks' fields and the priors that make them most likely."""
        history = self._newest(history)
        batch = stack_blocks(history, self.scenario)
        aperture, effort, rng = self.aperture, effort_for(self.scenario), np.random.default_rng(0)
        beams = _beams(batch)
        data = Centred.of(batch, aperture, beams)
        heard = energy(data.y).sum(axis=0) / max(data.freedom.sum(), 1)
        given = known_noise_power(history)
        noise = given / batch.scale**2 if given else first_noise(heard, data.freedom.sum())
        lowest = NOISE_FLOOR * (float(heard.max()) + NOISE_FLOOR)
        noise = max(noise, lowest)
        signal = np.maximum(heard - noise, 0.05 * noise)

        # The feed's line of sight has unit energy in the first beam, and the users carry the scale.
        sight = np.zeros(aperture.direction_count)
        sight[find_feed(aperture, data.y[:, 0], data.responses)] = 1
        line = aperture.radiate(FEED, sight)
        means = [np.zeros((count, aperture.field_size), np.complex64) for count in heard.shape]
        means[FEED][0] = line
        totals = [
            (1 + _FIRST_SCATTER) * signal.sum(axis=1) / signal[0].sum(),
            signal[0] / (1 + _FIRST_SCATTER),
        ]
        totals[FEED][0] = _FIRST_SCATTER
        powers = [np.outer(total, np.full(len(sight), 1 / len(sight))) for total in totals]
        levels = np.ones(data.y.shape[:2]), user_levels(data, signal.sum(axis=0), noise)
        priors, beliefs = [], []
        for side, count in enumerate(heard.shape):
            guess = phasors(rng, (count, min(effort.modes, aperture.field_size), aperture.field_size))
            priors.append(compress(aperture, side, powers[side], means[side], guess))
            beliefs.append(Belief.before(priors[side], levels[side]))

        for index in range(effort.learning_rounds):
            for side in (USERS, FEED):
                step = refine(side, data, priors[side], beliefs[side], beliefs[1 - side], noise)
                slopes = slopes_of(step, beliefs[side], rng)
                powers[side] = next_powers(aperture, side, powers[side], slopes)
                powers[side] += _FAINTEST * totals[side][:, None] / len(sight)
                if side == FEED:
                    means[FEED] = next_steady_field(means[FEED], line, slopes, beliefs[FEED])
                priors[side] = compress(aperture, side, powers[side], means[side], priors[side].modes)
            # The first rounds' residual is mostly the priors' fault.
            if index > 1 and not given and data.freedom.any():
                _, total = variances(beliefs[FEED], beliefs[USERS], noise)
                weights = data.freedom[:, None, None] / total**2
                ratio = np.average(misfit(step, data, total), weights=weights)
                noise = max(lowest, noise * float(np.clip(ratio, 0.5, 2)))
        claimed = priors[USERS].spread * (energy(means[FEED][0]) + priors[FEED].spread[0])
        # A user's prior holds for the blocks in which it is heard, and is scaled by its level in the others.
        claimed *= levels[USERS].mean(axis=0)
        priors[USERS] = priors[USERS].scaled(
            credible_share(claimed, heard, noise, np.full(len(claimed), data.freedom.sum()))
        )
        feed_power = powers[FEED].sum(axis=0) + sight * np.sum(np.abs(means[FEED] @ line.conj()) ** 2)
        direction_power = np.vstack([feed_power, powers[USERS]])
        return BayesModel.of(
            self.scenario, aperture, batch.scale, beams, priors, beliefs, data, noise, direction_power
        )

    def _newest(self, history: Sequence[Soundings]) -> list[Soundings]:
        blocks = [block for block in history if len(block.y)]
        height = max((len(block.y) for block in blocks), default=1) * self.scenario.antenna_count
        return blocks[-max(4, _MOST_ENTRIES // (height * self.aperture.field_size)) :]


def _beams(batch: Batch) -> np.ndarray:
    """The principal axes [M, M] of the state-dependent channel at the antennas, strongest first.

    They take the place of a calibration: the line of sight falls in the first, whatever the antennas' phases.
    """
    mean = batch.y.sum(axis=1, keepdims=True) / batch.used.sum(axis=1)[:, None, None, None]
    samples = (batch.y - mean)[batch.used].swapaxes(0, 1).reshape(batch.y.shape[2], -1)
    beams = np.linalg.eigh(samples @ adjoint(samples))[1][:, ::-1]
    return beams * np.exp(-1j * np.angle(beams[0]))
