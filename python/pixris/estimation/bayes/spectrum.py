"""The power that each side receives from each direction, and its steps towards what the history shows.

Twenty blocks cannot settle hundreds of powers one by one. So a room is taken to have a strongest ray, with
clusters that thin out away from it, and each direction is judged together with its neighbours.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, USERS
from pixris.estimation.linear import adjoint


class Scale(NamedTuple):
    """One neighbourhood over which the evidence is pooled.

    Attributes:
        width: its standard deviation, in points of the grid.
        stride: the power to which its verdict is raised.
        inertia: the weight of imagined evidence that agrees with the prior, in blocks.
        caution: how far above chance the pull must be for growth, over the square root of the blocks.
    """

    width: float
    stride: float
    inertia: float
    caution: float


SCALES = {
    FEED: (Scale(0.4, 0.2, 0.5, 0.4), Scale(1.4, 1.8, 0.01, 1.0)),
    USERS: (Scale(0.43, 0.65, 0.08, 0.3), Scale(1.7, 0.8, 0.01, 0.2)),
}
# Each round, the powers move this far towards their neighbours', in their logarithm.
SMOOTHING = {FEED: 0.12, USERS: 0.03}
# At first the scattered power reaches these direction cosines, up and across, from the strongest ray.
FIRST_REACH = {FEED: (0.3, 0.5), USERS: (0.1, 0.2)}
# This share of it starts spread over all directions, and this share is spread again each round.
FIRST_DIFFUSE, DIFFUSE = 0.03, 0.0003
# How the beams' shares of a cluster are learned. They also keep this much of the whole room's.
SIGNATURE, COMMON = Scale(1.3, 0.5, 0.1, 0.1), 0.008
# A ray that is only guessed at has a cluster of this relative power, and this width in points.
CLUSTER = 0.4, 1.5
# Keeps the prior of a silent beam or user from underflowing.
_FAINTEST = 1e-5
_FASTEST_GROWTH = 4.0
_TINY = 1e-30


class Spectrum:
    """`powers` [G, D, W, W], the covariance of each direction's gains in G groups of W beams or users.

    It begins with `totals` [G, W], gathered about the grid points `centres` [G].
    """

    def __init__(self, aperture: Aperture, side: int, totals: np.ndarray, centres: np.ndarray) -> None:
        self._aperture, self._side = aperture, side
        self._least = (
            _FAINTEST * totals[:, None, :, None] * np.eye(totals.shape[1]) / aperture.direction_count
        )
        rows, columns = np.divmod(centres, len(aperture.across))
        up, across = (
            ((axis - axis[centre, None] + period / 2) % period - period / 2) / max(reach, axis[1] - axis[0])
            for axis, centre, period, reach in zip(
                (aperture.up, aperture.across),
                (rows, columns),
                aperture.periods,
                FIRST_REACH[side],
                strict=True,
            )
        )
        shares = ((1 + up[:, :, None] ** 2 + across[:, None] ** 2) ** -2).reshape(len(totals), -1)
        shares = (1 - FIRST_DIFFUSE) * shares / shares.sum(
            axis=1, keepdims=True
        ) + FIRST_DIFFUSE / shares.shape[1]
        self.powers = (
            shares[..., None, None] * (totals[..., None] * np.eye(totals.shape[1]))[:, None]
        ).astype(complex)

    @property
    def strengths(self) -> np.ndarray:
        """Each direction's power [G, D], summed over the group."""
        return np.einsum("gdww->gd", self.powers).real

    def update(self, found: np.ndarray, expected: np.ndarray, blocks: int) -> None:
        """Step towards the most likely powers, from the pulls [G, D, W, W] that `blocks` give on average.

        MacKay's step multiplies a power by the pull found over the pull expected. Here that ratio is pooled
        over each of SCALES, weighted by how well the soundings resolve each direction.
        """
        strengths = self.strengths
        heard, due = (
            np.einsum("gdvw,gdwv->gd", self.powers, pull).real + _TINY for pull in (found, expected)
        )
        weights = np.sqrt(due)
        growth = np.zeros_like(strengths)
        for width, stride, inertia, caution in SCALES[self._side]:
            above = self._blurred(weights * heard / due, width) + inertia / blocks
            below = self._blurred(weights, width) * (1 + caution / np.sqrt(blocks)) + inertia / blocks
            growth += stride * np.log(above / below)
        grown = strengths * np.exp(np.minimum(growth, _FASTEST_GROWTH))
        grown *= (self._blurred(grown, 0.9) / grown) ** SMOOTHING[self._side]
        grown += DIFFUSE * grown.mean(axis=1, keepdims=True)
        shapes = self._shapes(found, expected, blocks) if self.powers.shape[-1] > 1 else 1
        self.powers = grown[..., None, None] * shapes + self._least

    def dilute(self, kept: np.ndarray, rays: np.ndarray) -> None:
        """Keep a share [G] of the powers, and add `rays` [G, D] with their clusters. For groups of one."""
        added = rays + CLUSTER[0] * self._blurred(rays, CLUSTER[1])
        self.powers = kept[:, None, None, None] * self.powers + added[..., None, None]

    def _shapes(self, found: np.ndarray, expected: np.ndarray, blocks: int) -> np.ndarray:
        """The covariances between beams, with unit trace, after the same step taken with matrices.

        With Σ, S and Q the covariance and the two pulls near a direction, and c the inertia:

            Σ ← A Σ Aᴴ,    A = I + stride (Σ Q + c)⁻¹ Σ (S − Q)
        """
        width, stride, inertia, caution = SIGNATURE
        strengths, identity = self.strengths[..., None, None], np.eye(self.powers.shape[-1])
        shapes = self._blurred(self.powers, width) / self._blurred(strengths, width)
        found, expected = (self._blurred(strengths * pull, width) for pull in (found, expected))
        expected *= 1 + caution / np.sqrt(blocks)
        step = np.linalg.solve(shapes @ expected + inertia / blocks * identity, shapes @ (found - expected))
        size = np.sqrt(np.abs(np.einsum("gdvw,gdwv->gd", step, step)))[..., None, None]
        step = identity + stride * step / np.maximum(size / 3, 1)
        shapes = step @ (self.powers / strengths) @ adjoint(step)
        shapes /= np.einsum("gdww->gd", shapes).real[..., None, None]
        common = np.sum(strengths * shapes, axis=1, keepdims=True) / strengths.sum(axis=1, keepdims=True)
        return (1 - COMMON) * shapes + COMMON * common

    def _blurred(self, values: np.ndarray, width: float) -> np.ndarray:
        """`values` [G, D, ...] under a Gaussian of `width` points, which wraps round the grid."""
        up, across = (_blur(len(axis), width) for axis in (self._aperture.up, self._aperture.across))
        parts = np.ascontiguousarray(values).view(float)
        rows = (up @ parts.reshape(len(values), len(up), -1)).reshape(len(values), len(up), len(across), -1)
        blurred = rows[..., 0] @ across if rows.shape[-1] == 1 else across @ rows
        return blurred.reshape(parts.shape).view(values.dtype)


@lru_cache(maxsize=32)
def _blur(count: int, width: float) -> np.ndarray:
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    kernel = np.exp(-np.minimum(0.5 * (np.minimum(apart, count - apart) / width) ** 2, 60))
    return kernel / kernel[0].sum()
