"""The feed's direction and the antennas' beams, chosen again with a fit's help.

Both are first taken from a few noisy soundings, where each ray has all the others as noise.
"""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.bearing import nearest
from pixris.estimation.bayes.posterior import FEED, USERS
from pixris.estimation.linear import adjoint, squared
from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import TINY, Likelihood, sounded

STRONGEST_SUMS = 32
# The log-likelihood by which another direction must be better.
MARGIN = 2.0
# The weight of what the fit leaves unexplained, in choosing the beams.
UNEXPLAINED = 0.3
_OVERSAMPLING = 2
_MOST_CANDIDATES_A_SIDE = 24


def aim_beams(fit: Fit, likelihood: Likelihood) -> np.ndarray:
    """Turn the fit to the beams in which its own signals are heard. Returns them, as columns [M, M]."""
    heard, fitted = (
        (likelihood.centred(part) * np.sqrt(likelihood.weights)).swapaxes(0, 1).reshape(len(fit.total), -1)
        for part in (likelihood.y, sounded(fit.table, likelihood.states))
    )
    shared = heard.astype(complex) @ adjoint(fitted + UNEXPLAINED * (heard - fitted))
    axes = np.linalg.eigh(shared + adjoint(shared))[1][:, ::-1]
    axes = axes * np.exp(-1j * np.angle(axes.diagonal()))
    if len(axes) > 1:
        fit.turn(adjoint(axes))
    return axes


def aim_feed(aperture: Aperture, fit: Fit, likelihood: Likelihood, sight: np.ndarray) -> np.ndarray:
    """Steer the fit to a better direction than the one that `sight` [D] marks, if any. Returns its mark."""
    # With one pattern, any direction gives the same channels.
    if aperture.rank == 1 or fit.count[0].max() < 1:
        return sight
    precision = fit.precision[0] / len(fit.table) + TINY
    measured = fit.table[:, :, 0] * precision + likelihood.pull(fit.table)[:, :, 0] / fit.floor[0]
    measured = measured * (fit.count[0] >= 1)
    old, width = int(sight.argmax()), len(aperture.across)
    new = better_sight(aperture, measured / np.sqrt(precision), old)
    if new != old:
        sight = np.roll(sight, new - old)
        fit.steer(np.subtract(divmod(new, width), divmod(old, width)), aperture.radiate(FEED, sight))
    return sight


def better_sight(aperture: Aperture, measured: np.ndarray, present: int) -> int:
    """The grid index of the feed's line of sight: `present`, unless another is clearly more likely.

    `measured` [L, N, K] is the first beam's table as the soundings alone would have it, in unit noise.
    Its spectrum z across the surface is over sums q of incident and outgoing direction cosines. A candidate f
    gives the states' responses a = pattern(f)ᵀ weights pattern(q − f), and scores Σ |aᴴ z|² / ‖a‖².
    """
    states, elements, users = measured.shape
    height, width = aperture.visible.shape
    stride = -(-max(height, width) // _MOST_CANDIDATES_A_SIDE)
    rows, columns = (stride * index for index in np.nonzero(aperture.visible[::stride, ::stride]))
    rows, columns = np.append(present // width, rows), np.append(present % width, columns)

    # The strongest sums of each user.
    up, across = (
        period * np.fft.fftfreq(_OVERSAMPLING * count)
        for period, count in zip(aperture.periods, aperture.shape, strict=True)
    )
    centred = (measured - measured.mean(axis=0)).transpose(2, 0, 1).reshape(users, states, *aperture.shape)
    spectra = np.exp(1j * np.outer(up, aperture.row_phase)) @ centred.conj()
    spectra = spectra @ np.exp(1j * np.outer(aperture.column_phase, across)) / np.sqrt(elements)
    weights = aperture.weights[FEED].reshape(states, -1)
    matched = spectra.reshape(users, states, -1).swapaxes(1, 2) @ weights
    tops = np.argsort(-squared(matched).sum(axis=2), axis=1, kind="stable")[:, :STRONGEST_SUMS]

    score, gram = np.zeros(len(rows)), weights.T @ weights.conj()
    for own, top in zip(matched, tops, strict=True):
        sums = up[top // len(across), None], across[top % len(across), None]
        out_rows = nearest(aperture.up, sums[0] - aperture.up[rows], aperture.periods[0])
        out_columns = nearest(aperture.across, sums[1] - aperture.across[columns], aperture.periods[1])
        feed, user = aperture.patterns[FEED, rows, columns], aperture.patterns[USERS, out_rows, out_columns]
        pairs = (feed[:, :, None] * user[:, :, None]).reshape(*out_rows.shape, -1).astype(np.complex64)
        norms = np.sum((pairs @ gram * pairs.conj()).real, axis=2)
        explained = squared(pairs @ own[top, :, None].astype(np.complex64))[..., 0] / (norms + 1e-20)
        # A sum counts as far as it stands above the noise.
        score += (1 - 1 / np.maximum(explained.max(axis=1) / 3, 1)) @ explained / _OVERSAMPLING**2
    score[0] += MARGIN
    return int(rows[score.argmax()] * width + columns[score.argmax()])
