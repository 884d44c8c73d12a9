"""Each user's strongest ray, which is its line of sight if it has one. It lies between the grid's points."""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, USERS, Centred
from pixris.estimation.bayes.prior import moments
from pixris.estimation.linear import squared

# A ray's power over the noise, in one block's soundings together, is as likely to be any of these.
_RAY_SNRS = np.geomspace(0.05, 100, 12)
# The odds, before any sounding, that a user has no ray which a history could find.
_ODDS_OF_NONE = 3.0
_TINY = 1e-30


def matched_power(aperture: Aperture, data: Centred, line: np.ndarray) -> np.ndarray:
    """The energy [K, D] in the first beam that a ray from each direction explains, if the feed is `line` [F].

    It is summed over the blocks, and noise alone gives the noise's power for each.
    """
    rows = np.einsum("in,tbijn->tbjn", line.reshape(aperture.rank, -1), data.responses)
    matched = data.y[:, 0].conj() @ rows.reshape(*rows.shape[:2], -1)
    matched /= np.sqrt(np.maximum(data.freedom, 1)).astype(np.float32)[:, None, None]
    patterns = aperture.patterns[USERS].reshape(-1, aperture.rank)
    reach = (moments(line, aperture.rank).ravel() @ aperture.coupling[FEED]).reshape(aperture.rank, -1)
    gains = np.einsum("di,ij,dj->d", patterns, reach, patterns.conj()).real
    return squared(aperture.project(USERS, matched)).sum(axis=0) / (gains + 1e-3 * gains.max() + _TINY)


def ray_odds(matched: np.ndarray, blocks: int) -> np.ndarray:
    """The log odds [K, D] of a ray from each direction against none, from `matched` power over the noise's.

    With z that power, a ray of SNR ρ has the likelihood ratio exp(z ρ / (1 + ρ)) / (1 + ρ)^blocks.
    """
    snrs = _RAY_SNRS[:, None, None]
    return np.logaddexp.reduce(matched * snrs / (1 + snrs) - blocks * np.log1p(snrs)) - np.log(len(snrs))


def certainty(aperture: Aperture, odds: np.ndarray) -> np.ndarray:
    """How much [K] of a user's strongest ray should lie along the likeliest one, by its log `odds` [K, D]."""
    peak = np.maximum(odds.max(axis=1), 0)
    posterior = np.exp(odds - peak[:, None])
    rays = aperture.radiate(USERS, np.equal.outer(odds.argmax(axis=1), np.arange(odds.shape[1])))
    along = np.mean(posterior * squared(aperture.project(USERS, rays.conj())), axis=1)
    return along / (posterior.mean(axis=1) + _ODDS_OF_NONE * np.exp(-peak))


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
