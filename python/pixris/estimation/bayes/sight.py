"""Each user's strongest ray, which is its line of sight if it has one. It lies between the grid's points."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import USERS, Centred
from pixris.estimation.linear import squared

# A ray's power over the noise, in one block's soundings together, is as likely to be any of these.
_RAY_SNRS = np.geomspace(0.05, 100, 12)[:, None, None]
# The odds, before any sounding, that a user has no ray which a history could find.
ODDS_OF_NONE = 30.0
# A learned prior is half trusted at the first log odds of a ray, and its own odds grow e-fold by the second.
TRUSTED = 7.0, 1.5
# Most users stand within this direction cosine of the surface's height. The rest, relative, may be anywhere.
_LEVEL, _ANYWHERE = 0.35, 0.15
# The relative chance of a direction beyond the horizon, where only a wrong bearing puts a ray.
_BEYOND = 0.02
# Random states give the best direction a reach of 1.5 to 2 for each sounding. No less than this is assumed.
_LEAST_REACH = 0.2
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Sighting:
    """What one ray from each direction explains of the first beam, if the feed is only its line of sight.

    With a ray's centred soundings a and a user's y in each of the `blocks`:

    Attributes:
        matched: [K, D], Σ |aᴴ y|² / ‖a‖². Noise alone gives its own power for each block.
        reach: [D], the mean of ‖a‖².
    """

    matched: np.ndarray
    reach: np.ndarray
    blocks: int

    @classmethod
    def of(cls, aperture: Aperture, data: Centred, line: np.ndarray) -> "Sighting":
        """`line` [F] is the feed's field."""
        rows = np.einsum("in,tbijn->tbjn", line.reshape(aperture.rank, -1), data.responses)
        reach = np.zeros(aperture.direction_count)
        matched = np.zeros((data.y.shape[2], len(reach)))
        for y, block in zip(data.y[:, 0], rows, strict=True):
            rays = aperture.project(USERS, block.reshape(len(block), -1))
            norms = squared(rays).sum(axis=0, dtype=float)
            norms += 1e-3 * norms.max() + _TINY
            matched, reach = matched + squared(y.conj() @ rays) / norms, reach + norms
        blocks = max(np.count_nonzero(data.freedom), 1)
        # States that barely change would otherwise need a boundless ray to reach any SNR.
        least = _LEAST_REACH * max(data.freedom.sum(), 1)
        return cls(matched, reach * max(least / reach.max(), 1) / blocks, blocks)

    def odds(self, noise: np.ndarray | float) -> np.ndarray:
        """The log odds [S, K, D] of a ray of each SNR and direction against none, less their number's log.

        With z the matched power over the `noise`, SNR ρ has the ratio exp(z ρ / (1 + ρ)) / (1 + ρ)^blocks.
        """
        ratios = self.matched / noise * _RAY_SNRS / (1 + _RAY_SNRS) - self.blocks * np.log1p(_RAY_SNRS)
        return ratios - np.log(_RAY_SNRS.size * len(self.reach))

    def verdict(self, noise: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far [K] to trust a prior learned from these soundings, and the ray powers [K, D] to expect.

        The powers are the posterior's mean over every SNR and direction, and over there being no ray.
        `noise` is [K, 1], and `chances` [D] weighs the directions beforehand, with a mean of one.
        """
        odds = self.odds(noise) + np.log(chances)
        of_any = logsumexp(odds, axis=(0, 2))
        posterior = np.exp(odds - np.logaddexp(of_any, np.log(ODDS_OF_NONE))[:, None])
        powers = np.sum(posterior * _RAY_SNRS, axis=0) * noise / self.reach
        return expit((of_any - TRUSTED[0]) / TRUSTED[1]), powers


def user_chances(aperture: Aperture) -> np.ndarray:
    """Where users are to be expected [D], with a mean of one. It holds only if the feed's bearing is true."""
    heights = np.exp(-0.5 * (aperture.up / _LEVEL) ** 2) + _ANYWHERE
    chances = heights[:, None] * (aperture.visible + _BEYOND)
    return chances.ravel() / chances.mean()


def strongest_rays(aperture: Aperture, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each user's `strengths` [K, D] peak: the grid points [K], and unit fields [K, F] between points.

    A parabola through the logarithms at the peak and its neighbours places it on each axis.
    """
    points = strengths.argmax(axis=1)
    logs = np.log(strengths + _TINY).reshape(len(points), len(aperture.up), -1)
    users, (rows, columns) = np.arange(len(points)), np.divmod(points, len(aperture.across))
    steering = []
    for cut, index, axis, phase in (
        (logs[users, :, columns], rows, aperture.up, aperture.row_phase),
        (logs[users, rows], columns, aperture.across, aperture.column_phase),
    ):
        before, peak, after = (cut[users, (index + step) % len(axis)] for step in (-1, 0, 1))
        offset = 0.5 * (after - before) / (2 * peak - before - after + 1e-6)
        steering.append(
            np.exp(1j * np.outer(axis[index] + offset * (axis[1] - axis[0]), phase)) / np.sqrt(len(phase))
        )
    fields = np.einsum("kr,ky,kx->kryx", aperture.patterns[USERS, rows, columns], *steering)
    return points, fields.reshape(len(points), -1).astype(np.complex64)
