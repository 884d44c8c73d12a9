"""Which soundings were hit by interference."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammainccinv

from pixris.estimation.linear import squared

# The chance that a clean sounding is left out.
FALSE_ALARM = 1e-5
# The fewest soundings whose median says what is usual among them.
QUORUM = 4
_NEIGHBOURS = 9
_MEDIAN_OVER_MEAN = 0.75


def are_clean(energies: np.ndarray, sizes: np.ndarray, antennas: int, least: float = 1.0) -> np.ndarray:
    """Whether each sounding [S] is no further from its prediction than chance allows.

    `energies` [S, K] are squared residuals, whose mean should be `least`. They are judged against their
    neighbours' and their block's where those are higher, so that a room that changes is not interference.
    The blocks of `sizes` [T] are the last of the soundings.
    """
    usual = median_filter(energies, (_NEIGHBOURS, 1), mode="mirror")
    ends = len(energies) - sizes.sum() + np.cumsum(sizes)
    for size in np.unique(sizes[sizes >= QUORUM]):
        rows = ends[sizes == size, None] - 1 - np.arange(size)
        usual[rows] = np.maximum(usual[rows], np.median(energies[rows], axis=1, keepdims=True))
    ratios = energies / np.maximum(usual / _MEDIAN_OVER_MEAN, least + 1e-30)
    # A user's error of prediction is much the same at every antenna, so more of them add little freedom.
    freedom = energies.shape[1] * min(antennas, 2)
    return ratios.mean(axis=1) < gammainccinv(freedom, FALSE_ALARM) / freedom


def look_clean(y: np.ndarray) -> np.ndarray:
    """The same for a block `y` [B, M, K] that nothing predicts, by its scatter about its median."""
    energies = np.mean(squared(y - np.median(y.real, axis=0) - 1j * np.median(y.imag, axis=0)), axis=1)
    return are_clean(energies, np.array([len(y)]), y.shape[1], least=0)
