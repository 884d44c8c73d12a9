"""Which soundings were hit by interference."""

import numpy as np
from scipy.ndimage import rank_filter
from scipy.special import gammainccinv, gammaincinv

from pixris.estimation.linear import squared

# The chance that a clean sounding is left out.
FALSE_ALARM = 1e-5
# The fewest soundings that say what is usual among them.
QUORUM = 4
_NEIGHBOURS = 9


def are_clean(energies: np.ndarray, sizes: np.ndarray, antennas: int, least: float = 1.0) -> np.ndarray:
    """Whether each sounding [S] is no further from its prediction than chance allows.

    `energies` [S, K] are squared residuals, whose mean should be `least`. They are judged against their
    neighbours' and their block's where those are higher, so that a room that changes is not interference.
    The lower third of those counts, since bursts that fall close together could raise a median.
    The blocks of `sizes` [T] are the last of the soundings.
    """
    usual = rank_filter(energies, _NEIGHBOURS // 3 - 1, (_NEIGHBOURS, 1), mode="mirror")
    ends = len(energies) - sizes.sum() + np.cumsum(sizes)
    for size in np.unique(sizes[sizes >= QUORUM]):
        rows = ends[sizes == size, None] - 1 - np.arange(size)
        usual[rows] = np.maximum(usual[rows], np.sort(energies[rows], axis=1)[:, size // 3, None])
    # A user's error of prediction is much the same at every antenna, so more of them add little freedom.
    each = min(antennas, 2)
    ratios = energies / np.maximum(usual * each / gammaincinv(each, 1 / 3), least + 1e-30)
    freedom = energies.shape[1] * each
    return ratios.mean(axis=1) < gammainccinv(freedom, FALSE_ALARM) / freedom


def look_clean(y: np.ndarray) -> np.ndarray:
    """The same for a block `y` [B, M, K] that nothing predicts, by its scatter about its median."""
    energies = np.mean(squared(y - np.median(y.real, axis=0) - 1j * np.median(y.imag, axis=0)), axis=1)
    return are_clean(energies, np.array([len(y)]), y.shape[1], least=0)
