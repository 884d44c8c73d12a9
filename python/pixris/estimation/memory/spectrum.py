"""The power that one side receives from each direction, learned in layers from sharp to flat.

A line of sight is one point of the grid, a cluster is a blob, and the rest is spread over everything. Each
layer has its own strengths, and the powers are their sum, so the evidence decides how sharp the prior is.
The layers stand in for the many channels over which `bayes.evidence` averages: a still room gives only one.
"""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture

# Each layer's blur, as a standard deviation in points of the grid.
WIDTHS = (0.0, 0.9, 2.6, 1e3)
FIRST_SHARES = (0.35, 0.3, 0.2, 0.15)
# A layer's strength grows only where the pull is this many standard errors above chance.
CAUTION = (4.0, 1.0, 0.3, 0.0)
# Each layer keeps at least this share of the power, spread evenly, so that nothing is ruled out for good.
REVIVAL = (1e-3, 1e-3, 1e-3, 5e-4)
# The share of a beam's pull that is judged with the other beams': they see the same scatterers.
POOLING = 0.3
# Over-relaxation of the update: it gets as far in fewer rounds.
STRIDE = 1.4
_FASTEST_GROWTH = 30
_TINY = 1e-30


class Spectrum:
    """`powers` [C, D] for C beams or users, which begin flat with the sums `totals` [C]."""

    def __init__(self, aperture: Aperture, totals: np.ndarray) -> None:
        self._shape = len(aperture.up), len(aperture.across)
        self._up, self._across = (np.stack([_blur(n, w) for w in WIDTHS])[:, None] for n in self._shape)
        self._strengths = np.empty((len(WIDTHS), len(totals), aperture.direction_count))
        self._least = np.empty(len(totals))
        self.flatten(slice(None), totals)

    def flatten(self, columns: slice | np.ndarray, totals: np.ndarray) -> None:
        """Forget the directions of some columns."""
        self._strengths[:, columns] = np.outer(FIRST_SHARES, totals)[..., None] / self._strengths.shape[2]
        self._least[columns] = 1e-5 * totals
        self.powers = self._blurred(self._strengths).sum(axis=0)

    def rescale(self, factor: float) -> None:
        self._strengths, self.powers = factor * self._strengths, factor * self.powers

    def roll(self, steps: np.ndarray) -> None:
        """Move every power by `steps` [2] of the grid, up and across."""
        grids = self._strengths.reshape(*self._strengths.shape[:2], *self._shape)
        self._strengths = np.roll(grids, tuple(steps), (2, 3)).reshape(self._strengths.shape)
        self.powers = self._blurred(self._strengths).sum(axis=0)

    def blend(self, shares: np.ndarray) -> None:
        """Make each column's powers a mixture of the present ones, by the rows of `shares` [C, C]."""
        self._strengths, self.powers, self._least = (
            shares @ x for x in (self._strengths, self.powers, self._least)
        )

    def update(self, found: np.ndarray, expected: np.ndarray, pooled: bool) -> None:
        """MacKay's step towards the most likely strengths: times the pull found, over the pull expected.

        A pull [C, D] is the squared slope of the log-likelihood along a direction's field. With
        `pooled` the columns are beams.
        """
        caution = 1 + np.reshape(CAUTION, (-1, 1, 1))
        found, expected = self._blurred(found[None]) + _TINY, caution * self._blurred(expected[None]) + _TINY
        ratio = found / expected
        if pooled:
            together = np.sum(self.powers * found, axis=1) / np.sum(self.powers * expected, axis=1)
            ratio = ratio ** (1 - POOLING) * together[:, None] ** POOLING
        strengths = self._strengths * np.clip(ratio**STRIDE, 0.2, _FASTEST_GROWTH)
        revived = np.outer(REVIVAL, strengths.sum(axis=(0, 2))) + self._least
        self._strengths = np.maximum(strengths, revived[..., None] / strengths.shape[2])
        self.powers = self._blurred(self._strengths).sum(axis=0)

    def _blurred(self, layers: np.ndarray) -> np.ndarray:
        grids = self._up @ layers.reshape(*layers.shape[:2], *self._shape) @ self._across
        return grids.reshape(*grids.shape[:2], -1)


def _blur(count: int, width: float) -> np.ndarray:
    """A symmetric matrix that blurs `count` points on a circle, and keeps their sum."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    kernel = np.exp(-np.minimum(0.5 * (np.minimum(apart, count - apart) / max(width, 1e-3)) ** 2, 60))
    return kernel / kernel[0].sum()
