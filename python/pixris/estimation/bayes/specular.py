"""A block's mean sounding: the surface's mirror reflection, plus a bypass that no field explains.

The reflection is Σₙ f(n)ᵀ `mirror` u(n), with the same fields as the state-dependent part. It is learned
from the history, since a board's ground plane and frame reflect too. Where the bypass is weak, the mean is
one more sounding, and has only 1 / B of the noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from pixris.estimation.bayes.posterior import FEED, USERS, Belief, Centred, Step, refine, variances
from pixris.estimation.bayes.prior import Prior
from pixris.estimation.linear import adjoint, squared

# The bypass is taken to have at least these shares of the prediction's variance and of the mean's noise.
LEAST_BYPASS = 0.1, 0.01
# The log odds against a bypass, before any sounding.
SCEPTICISM = 4.0
# A mean that misses its prediction by this many variances has a bypass, whatever the history had.
SUDDEN_BYPASS = 9.0
_ROUNDS = 6
_IGNORED, _TINY = 1e20, 1e-20


@dataclass(frozen=True, eq=False)
class Specular:
    """The `mirror` [R, R], and the `bypass` power [M, K] in each beam."""

    mirror: np.ndarray
    bypass: np.ndarray

    @classmethod
    def learn(cls, data: Centred, priors: list[Prior], beliefs: list[Belief], noise: float) -> "Specular":
        """Regress the history's means on its `beliefs`, which rest on the centred soundings alone:

            mean − the states' own part = Σᵢⱼ mirror[i, j] Σₙ f(n)ᵢ u(n)ⱼ + miss

        The bypass is the power of the misses beyond what the noise and the fields' errors explain.
        """
        blocks, rank, _, elements = data.mean_response.shape
        feed, users = (belief.field.reshape(blocks, -1, elements) for belief in beliefs)
        features = (feed @ users.swapaxes(1, 2)).reshape(blocks, -1, rank, users.shape[1] // rank, rank)
        features = features.swapaxes(2, 3).reshape(*data.mean_y.shape, -1)
        mirror, missed = _regress(features.astype(complex), unexplained_mean(data, *beliefs))
        mirror = mirror.reshape(rank, rank)

        means = Means(data, mirror, noise)
        for side in (USERS, FEED):
            means.refine(side, priors, beliefs)
        doubt, noise_part = (part(beliefs).mean(axis=0) for part in (means.doubt, means.mean_noise))
        least = LEAST_BYPASS[0] * (doubt - noise_part) + LEAST_BYPASS[1] * noise_part
        return cls(mirror, np.maximum(_credible_excess(missed / doubt, blocks) * doubt, least))


class Means:
    """Refines the two sides with each block's mean as a last sounding, once `admit` has been called.

    Unlike a random sounding, it may fall squarely on a few modes. So the sides share it by expectation
    propagation: each sees the other's part as it would be without this sounding, with that part's variance.
    """

    def __init__(self, data: Centred, mirror: np.ndarray, noise_power: float) -> None:
        self._centred, self._noise_power = data, noise_power
        response = (data.mean_response + mirror[..., None]).astype(np.complex64)[:, None]
        self._data = replace(
            data,
            y=np.concatenate([data.y, data.mean_y[..., None]], axis=-1),
            responses=np.concatenate([data.responses, response], axis=1),
        )
        # All are [T, M, K]. A side's cavity is its part's variance without this sounding.
        self._own_noise = np.full(data.mean_y.shape, _IGNORED)
        self._cavities = np.zeros((2, *data.mean_y.shape))
        self._pull = np.zeros(data.mean_y.shape, complex)

    def refine(self, side: int, priors: list[Prior], beliefs: list[Belief]) -> Step:
        """Update the belief about `side`. The sides must take turns."""
        noise = self._own_noise + self._cavities[1 - side]
        # Give back what the other side moved to fit the mean.
        self._data.y[..., -1] = self._centred.mean_y + self._cavities[1 - side] * self._pull
        oriented = noise if side == FEED else noise.swapaxes(1, 2)
        step = refine(
            side, self._data, priors[side], beliefs[side], beliefs[1 - side], self._noise_power, oriented
        )

        design = step.by_pair(step.design)[:, :, :, -1]
        grouped = design if side == FEED else design.swapaxes(1, 2)
        grouped = grouped.reshape(*step.covariance.shape[:2], -1, design.shape[-1])
        left = np.abs(np.sum((grouped @ step.covariance) * grouped.conj(), axis=-1)).reshape(oriented.shape)
        left = left if side == FEED else left.swapaxes(1, 2)
        self._cavities[side] = left / np.maximum(1 - left / noise, 1e-3)
        self._pull = step.by_pair(step.pull)[..., -1].astype(complex)
        return step

    def doubt(self, beliefs: list[Belief]) -> np.ndarray:
        """The variance [T, M, K] of a mean about its prediction, if there is no bypass."""
        return self.mean_noise(beliefs) + self._cavities.sum(axis=0)

    def admit(self, bypass: np.ndarray, beliefs: list[Belief]) -> None:
        """Use the means from now on, with the history's `bypass` power [M, K]. Both sides were refined."""
        missed = squared(self._pull * _IGNORED)
        bypass = np.maximum(bypass, missed - SUDDEN_BYPASS * self.doubt(beliefs))
        self._own_noise = bypass + self.mean_noise(beliefs)

    def constant(self, beliefs: list[Belief]) -> tuple[np.ndarray, np.ndarray]:
        """The channel [T, M, K] that does not depend on the state, and its error's variance."""
        noise = self.mean_noise(beliefs)
        share = np.minimum(noise / (self._own_noise + self._cavities.sum(axis=0)), 1)
        return unexplained_mean(self._centred, *beliefs) - noise * self._pull, noise * (1 - share)

    def mean_noise(self, beliefs: list[Belief]) -> np.ndarray:
        """The part [T, M, K] of that which no fit removes."""
        floor = variances(FEED, self._centred, beliefs[FEED], beliefs[USERS], self._noise_power).floor
        return floor / (self._centred.freedom + 1)[:, None, None]


def unexplained_mean(data: Centred, feed: Belief, users: Belief) -> np.ndarray:
    """The blocks' mean sounding less what the states' own responses give it, [T, M, K]."""
    blocks, rank, _, elements = data.mean_response.shape
    incident = feed.field.reshape(blocks, -1, rank, 1, elements)
    scattered = np.sum(incident * data.mean_response[:, None], axis=2).reshape(feed.field.shape)
    return data.mean_y - scattered @ users.field.swapaxes(1, 2)


def _credible_excess(ratios: np.ndarray, blocks: int) -> np.ndarray:
    """How far `ratios` [M, K], of a mean of `blocks` powers to its expectation, exceed one beyond chance.

    A mean x of n such powers has the log likelihood ratio n (x − 1 − ln x). Each pair is judged alone, and
    with all the others.
    """
    alone, together = np.maximum(ratios, 1), max(ratios.mean(), 1)
    odds = np.maximum(
        blocks * (alone - 1 - np.log(alone)) - np.log(ratios.size),
        blocks * ratios.size * (together - 1 - np.log(together)),
    )
    return np.maximum(ratios - 1 - 0.5 / np.sqrt(blocks), 0) / (1 + np.exp(SCEPTICISM - odds))


def _regress(features: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sparse Bayesian regression of `y` [T, M, K] on `features` [T, M, K, J], with a noise for each pair.

    Returns the weights [J], and the power [M, K] by which they miss a `y` that was left out.
    """
    missed = squared(y).mean(axis=0) + _TINY
    powers = np.full(features.shape[-1], missed.sum() / (squared(features).mean(axis=0).sum() + _TINY))
    for _ in range(_ROUNDS):
        # In these units the noise and the weights both have unit variance.
        spread = np.sqrt(missed + 1e-8 * missed.max())
        design = (features / spread[..., None] * np.sqrt(powers)).reshape(y.size, -1)
        target = (y / spread).ravel()
        covariance = np.linalg.inv(adjoint(design) @ design + np.eye(len(powers)))
        gains = covariance @ (target @ design.conj())
        leverage = np.sum((design @ covariance) * design.conj(), axis=1).real
        left_out = (target - design @ gains) / np.maximum(1 - leverage, 1e-3)
        missed = squared(left_out.reshape(y.shape) * spread).mean(axis=0) + _TINY
        weights = gains * np.sqrt(powers)
        # Half of MacKay's step, so that a weight must be clear of chance to survive.
        powers = 0.5 * squared(weights) / np.maximum(1 - covariance.diagonal().real, 1e-6)
    return weights, missed
