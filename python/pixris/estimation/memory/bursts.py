"""Which soundings were hit by interference."""

import numpy as np
from scipy.ndimage import rank_filter
from scipy.special import gammainccinv

from pixris.estimation.linear import squared

# The chance that a clean sounding is left out.
FALSE_ALARM = 1e-5
# The fewest soundings that say what is usual among them.
QUORUM = 4
_NEIGHBOURS = 9
# A loud sounding was predicted if less than this share of its power is left.
_UNEXPLAINED = 0.25
# A beam's peak is this many times a random state's. Few random states reach that, even on 8 elements.
_PEAKED = 2.5
# Quantiles of the energies, and their values over the mean. The second is cautious.
_QUANTILES = {1 / 2: 0.75, 0.3: 0.25}


def are_clean(energies: np.ndarray, sizes: np.ndarray, antennas: int, least: float = 1.0) -> np.ndarray:
    """Whether each sounding [S] is no further from its prediction than chance allows.

    `energies` [S, K] are squared residuals, whose mean should be `least`. They are judged against their
    neighbours' and their block's where those are higher, so that a room that changes is not interference.
    Their median counts, unless a lower quantile shows that bursts close together have raised it.
    The blocks of `sizes` [T] are the last of the soundings.
    """
    # A user's error of prediction is much the same at every antenna, so more of them add little freedom.
    freedom = energies.shape[1] * min(antennas, 2)
    limit = gammainccinv(freedom, FALSE_ALARM) / freedom
    if (clean := energies.mean(axis=1) < limit * least).all():
        return clean
    usual = np.min([_quantile(energies, sizes, share) / value for share, value in _QUANTILES.items()], axis=0)
    return np.mean(energies / np.maximum(usual, least + 1e-30), axis=1) < limit


def scatter(y: np.ndarray) -> np.ndarray:
    """The power [B, K] at an antenna by which each sounding of a block `y` [B, M, K] is off its median."""
    return np.mean(squared(y - np.median(y.real, axis=0) - 1j * np.median(y.imag, axis=0)), axis=1)


def stand_out(scatters: np.ndarray, sizes: np.ndarray, antennas: int, missed: np.ndarray) -> np.ndarray:
    """Which of the last soundings [S′] are far louder than the rest, and were not predicted to be.

    A fit that has taken in one burst misses every sounding, and `are_clean` would then pass all bursts.
    The `scatters` [S, K] need no fit; they are zero where unknown. A fit `missed` them by powers [S′, K].
    """
    usual = np.array([np.median(each[each > 0]) if each.any() else np.inf for each in scatters.T]) / np.log(2)
    energies, count = scatters / usual, len(missed)
    is_loud = ~are_clean(energies[-count - _NEIGHBOURS :], sizes, antennas)[-count:]
    return is_loud & (np.sum(missed / usual, axis=1) > _UNEXPLAINED * energies[-count:].sum(axis=1))


def look_clean(y: np.ndarray, power: np.ndarray | None = None) -> np.ndarray:
    """The same for a block `y` [B, M, K] that nothing predicts, by its scatter about its median.

    `power` [K] is the scatter to expect, if that is known.
    """
    energies, least = (scatter(y), 0) if power is None else (scatter(y) / power, 1)
    return are_clean(energies, np.array([len(y)]), y.shape[1], least)


def are_beams(responses: np.ndarray) -> bool:
    """Whether most states with these `responses` [P, rows, columns] steer a beam, as a codebook's do.

    Over its mean, the peak of a random state's array factor is about ln 2N. A beam's is 0.4 N to N.
    """
    _, rows, columns = responses.shape
    factors = squared(np.fft.fft2(responses, (2 * rows, 2 * columns)))
    is_peaked = factors.max(axis=(1, 2)) > _PEAKED * np.log(2 * rows * columns) * factors.mean(axis=(1, 2))
    return len(responses) >= QUORUM and bool(is_peaked.mean() > 0.7)


def _quantile(energies: np.ndarray, sizes: np.ndarray, share: float) -> np.ndarray:
    """Of each sounding's neighbours, or of its block if that is higher: [S, K]."""
    levels = rank_filter(energies, int(share * _NEIGHBOURS), (_NEIGHBOURS, 1), mode="mirror")
    ends = len(energies) - sizes.sum() + np.cumsum(sizes)
    for size in np.unique(sizes[sizes >= QUORUM]):
        rows = ends[sizes == size, None] - 1 - np.arange(size)
        levels[rows] = np.maximum(levels[rows], np.sort(energies[rows], axis=1)[:, int(share * size), None])
    return levels
