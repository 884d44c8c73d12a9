"""Each user's phase and frequency error in each block. How far they wander, if at all, is learned."""

import numpy as np
from scipy.special import i0e

from pixris.estimation.bayes.posterior import kernels
from pixris.estimation.linear import squared
from pixris.estimation.memory.likelihood import TINY, Likelihood

# The candidates: the variance of a phase's step between blocks, and of the turn between soundings, in rad².
WALKS = np.array([0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.05, 0.3, 1e6])
SLOPE_SPREADS = np.array([0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1])
# The log-likelihood by which wandering must beat standing still.
HANDICAP = 3.0
_JUDGED_BLOCKS = 256


def measure_phases(likelihood: Likelihood, predicted: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Each block's phase against `predicted` [S, M, K], as concentration × exp(j phase), [T, K]."""
    products = likelihood.trust * predicted.conj() * likelihood.loosened(likelihood.y)
    return 2 * np.sum(likelihood.block_sums(products.astype(complex)) / total, axis=1)


def measure_slopes(
    likelihood: Likelihood, predicted: np.ndarray, total: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The turn per sounding that is left in each block, and its precision, both [T, K].

    `places` [S] count the soundings from their block's middle.
    """
    residual = likelihood.loosened(likelihood.y - predicted)
    lever = (likelihood.y - residual) * places[:, None, None].astype(np.float32)
    weighted = likelihood.trust * lever.conj() * (2 / total).astype(np.float32)
    precision = likelihood.block_sums((weighted * lever).real.sum(axis=1)).astype(float) + TINY
    return likelihood.block_sums((weighted * residual).imag.sum(axis=1)) / precision, precision


def smooth_phases(measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The phases [T, K] under each user's most likely random walk, and the newest one's variance [K]."""
    recent = measured[-_JUDGED_BLOCKS:]
    before = _beliefs(recent, WALKS)
    evidence = np.sum(_log_bessel(before + recent) - _log_bessel(before), axis=1)
    evidence[0] += HANDICAP
    phases, doubts = np.empty(measured.shape), np.empty(measured.shape[1])
    for user, walk in enumerate(WALKS[evidence.argmax(axis=0), None]):
        own = measured[:, user, None]
        belief = (own + _beliefs(own, walk)[0] + _beliefs(own[::-1], walk)[0, ::-1])[:, 0]
        phases[:, user] = np.angle(belief)
        doubts[user] = 1 / (np.abs(belief[-1]) + 1) if walk[0] else 0
    return phases, doubts


def shrink_slopes(measured: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The slopes [T, K], under the most likely normal distribution of each user's."""
    recent = measured[-_JUDGED_BLOCKS:]
    weights = 1 / (SLOPE_SPREADS[:, None, None] + 1 / precision[-_JUDGED_BLOCKS:])
    means = np.sum(weights * recent, axis=1) / weights.sum(axis=1)
    means *= means**2 * weights.sum(axis=1) > 4 * HANDICAP
    evidence = 0.5 * np.sum(np.log(weights) - weights * (recent - means[:, None]) ** 2, axis=1)
    evidence[0] += HANDICAP
    best = evidence.argmax(axis=0)
    mean, gain = means[best, np.arange(len(best))], SLOPE_SPREADS[best] * precision
    return mean + gain / (1 + gain) * (measured - mean)


def offset_variance(likelihood: Likelihood, residual: np.ndarray) -> np.ndarray:
    """By what power [K] the offset varies between blocks, from a `residual` [S, M, K] that still holds it.

    This is an analysis of variance: the blocks' means scatter by that, plus what the scatter within gives.
    """
    means, trust = likelihood.block_means(residual), likelihood.block_trust
    weights = likelihood.recency * np.maximum(trust - 1, 0) + 1e-12
    freedom = weights.sum(axis=(0, 1))
    within = likelihood.weights * squared(residual - likelihood.each(means))
    chance = within.sum(axis=0, dtype=float) / weights.sum(axis=0) / np.maximum(trust, 1)
    weights = weights / weights.sum(axis=0)
    spare = np.maximum(1 - np.sum(weights**2, axis=0), 1e-6)
    between = np.sum(weights * squared(means - np.sum(weights * means, axis=0)), axis=0) / spare
    chance = np.sum(weights * chance, axis=0)
    doubt = np.sqrt(np.sum(chance**2, axis=0) * np.sum(weights**2, axis=(0, 1)) / spare[0]) / len(chance)
    excess = np.mean(between - chance, axis=0)
    return np.where((excess > 3 * doubt) & (freedom >= 4), excess, 0)


def _beliefs(measured: np.ndarray, walks: np.ndarray) -> np.ndarray:
    out = np.empty((len(walks), *measured.shape), complex)
    kernels().diffuse_phases(np.ascontiguousarray(measured), walks, out)
    return out


def _log_bessel(belief: np.ndarray) -> np.ndarray:
    return np.log(i0e(np.abs(belief))) + np.abs(belief)
