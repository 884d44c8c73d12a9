"""What the Bayesian estimator learned, and its estimate of one block."""

from dataclasses import dataclass, replace

import numpy as np

from pixris.estimation.base import Estimate, LearnedDirections, Soundings
from pixris.estimation.batch import stack_blocks
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.effort import effort_for
from pixris.estimation.bayes.levels import user_levels
from pixris.estimation.bayes.posterior import FEED, USERS, Belief, Centred, misfit, refine, variances
from pixris.estimation.bayes.prior import Prior, energy, moments
from pixris.estimation.bayes.specular import Means, Specular
from pixris.scenario import Scenario

# The misfit, in units of the expected one, at which `surprise` is 1.
STALE_MISFIT = 2.0
# Relative to the strongest signal: what single precision can resolve.
NOISE_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class BayesModel:
    """Both sides' priors. Powers are in units of `scale`², the history's mean power.

    Attributes:
        beams: [M, M], unitary, one beam a column.
        user_power: [K], each user's usual state-dependent power, summed over the antennas.
        disowned_power: [K], the power at an antenna that was heard, but left out of the priors.
        candour: the share of the expected misfit that the history bore out.
        direction_power: [1 + K, D], over the aperture's grid, for the feed and then each user.
    """

    scenario: Scenario
    aperture: Aperture
    scale: float
    beams: np.ndarray
    priors: list[Prior]
    noise_power: float
    user_power: np.ndarray
    disowned_power: np.ndarray
    candour: float
    specular: Specular
    direction_power: np.ndarray

    def directions(self) -> LearnedDirections:
        """The priors' power at every point of the grid."""
        return self.aperture.directions(self.direction_power)

    def estimate(self, soundings: Soundings) -> Estimate:
        """The posterior mean of the block's table, with its expected error and its surprise.

        For B soundings, the error is (candour · total − noise + excess) (1 + 1 / B), plus the constant's.
        """
        batch = stack_blocks([soundings], self.scenario)
        # A change of the receiver's gain beyond this is followed by a change of units.
        unit = float(np.clip(self.scale, batch.scale / 1e3, batch.scale * 1e3))
        data = Centred.of(batch, self.aperture, self.beams * (batch.scale / unit))
        noise_power = soundings.noise_power or self.noise_power * unit**2
        noise = max(noise_power / unit**2, NOISE_FLOOR * self.user_power.max())
        feed = Belief.before(self.priors[FEED], np.ones((1, len(self.priors[FEED].modes))))
        levels = user_levels(energy(data.y), data.freedom, self.user_power, noise)
        users = Belief.before(self.priors[USERS], levels)

        # Until the feed is refined, little but its first beam is known.
        refine(USERS, replace(data, y=data.y[:, :1]), self.priors[USERS], users, feed.first(), noise)
        beliefs, means = [feed, users], Means(data, self.specular.mirror, noise)
        # The centred soundings come first, to show whether this block's mean has a bypass.
        for side in (FEED, USERS):
            means.refine(side, self.priors, beliefs)
        means.admit(self.specular.bypass, beliefs)
        for side in (FEED,) + (USERS, FEED) * (effort_for(self.scenario).block_rounds - 2):
            step = means.refine(side, self.priors, beliefs)

        # The error to expect, widened where the soundings miss each other by more.
        total = variances(FEED, data, feed, users, noise).total
        ratio, total, freedom = misfit(step, data, total)[0], total[0], data.freedom[0]
        excess, surprise = _judge(ratio, total, noise, freedom)
        constant, doubt = means.constant(beliefs)
        varying = np.maximum(self.candour * total - noise, 0.4 * (total - noise)) + excess
        # The fields' error also spoils the constant, through the mean of the states that were sounded.
        error = np.mean(varying * (1 + 1 / (freedom + 1)) + doubt[0], axis=0) + self.disowned_power

        table = _table(self.aperture, self.beams @ feed.field[0] * unit, users.field[0])
        table += self.beams @ constant[0] * (unit / len(table))
        return Estimate(table, error * unit**2, noise_power, surprise)


def expected_power(aperture: Aperture, priors: list[Prior]) -> np.ndarray:
    """The state-dependent power [M, K] that the priors give a sounding."""
    feed, users = ((moments(p.mean, p.rank) + p.spread).reshape(len(p.mean), -1) for p in priors)
    return np.abs(feed @ aperture.coupling[FEED] @ users.T)


def _table(aperture: Aperture, incident: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
    """Join fields [M, F] and [K, F]: the state-dependent table [N, L, M, K]."""
    rank, weights = aperture.rank, aperture.weights[FEED]
    feed, users = (field.reshape(len(field), rank, -1).T for field in (incident, outgoing))
    pairs = np.multiply(feed[:, :, None, :, None], users[:, None, :, None, :], order="C")
    table = weights.reshape(len(weights), -1).astype(complex) @ pairs.reshape(len(pairs), rank**2, -1)
    return table.reshape(*table.shape[:2], len(incident), len(outgoing))


def _judge(ratio: np.ndarray, total: np.ndarray, noise: float, freedom: float) -> tuple[np.ndarray, float]:
    """The error [M, K] beyond the posterior's own, and the surprise, from each pair's misfit `ratio`."""
    # Beams count by the error that they should have; those that hold only noise say nothing of staleness.
    weights = (total - noise) / total
    weights /= weights.sum(axis=0)
    mean = np.sum(weights * ratio, axis=0)
    chance = np.sqrt(np.sum(weights**2, axis=0) / max(freedom, 1))
    proven = np.maximum(ratio - 1 - 2 / np.sqrt(max(freedom, 1)), 0)
    return proven * total, float(np.max(mean / (STALE_MISFIT + 2 * chance)))
