"""Where the base station lies, from the soundings alone."""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.linear import adjoint

STRONGEST_SUMS = 32
_OVERSAMPLING = 3
_MOST_CANDIDATES_A_SIDE = 24
_MOST_BLOCKS = 40


def find_feed(aperture: Aperture, y: np.ndarray, responses: np.ndarray) -> int:
    """The grid index of the feed's line of sight, from a beam's `y` [T, K, B], `responses` [T, B, R, R, N].

    The phases across the surface give only the sum of the incident and the outgoing direction cosines.
    How the states' responses differ tells the two apart, so each candidate is scored by the energy
    that its responses explain in each user's strongest sums.
    """
    if aperture.rank == 1:  # Any direction then gives the same channels.
        return int(np.argmin(np.add.outer(aperture.up**2, aperture.across**2)))
    y, responses = y[-_MOST_BLOCKS:], responses[-_MOST_BLOCKS:]
    blocks, soundings, _, _, elements = responses.shape
    stride = -(-max(aperture.visible.shape) // _MOST_CANDIDATES_A_SIDE)
    rows, columns = (stride * index for index in np.nonzero(aperture.visible[::stride, ::stride]))
    up, across = (
        period * np.fft.fftfreq(_OVERSAMPLING * count)
        for period, count in zip(aperture.periods, aperture.shape, strict=True)
    )
    row_steering = np.exp(1j * np.outer(up, aperture.row_phase)).astype(np.complex64)
    column_steering = np.exp(1j * np.outer(across, aperture.column_phase)).astype(np.complex64)
    matched = (y.conj() @ responses.reshape(blocks, soundings, -1)).reshape(*y.shape[:2], -1, *aperture.shape)

    score = np.zeros(len(rows))
    for user in range(y.shape[1]):
        spectrum = row_steering @ matched[:, user] @ column_steering.T
        strength = np.sum(np.abs(spectrum) ** 2, axis=(0, 1))
        floor = np.median(strength)
        if floor == 0:
            continue
        top = np.unravel_index(np.argsort(-strength, None, kind="stable")[:STRONGEST_SUMS], strength.shape)
        steering = (row_steering[top[0], :, None] * column_steering[top[1], None]).reshape(-1, elements)
        features = (steering @ responses.reshape(-1, elements).T).reshape(
            len(steering), blocks, soundings, -1
        )
        out_rows = _nearest(aperture.up, up[top[0], None] - aperture.up[rows], aperture.periods[0])
        out_columns = _nearest(
            aperture.across, across[top[1], None] - aperture.across[columns], aperture.periods[1]
        )
        pairs = (
            aperture.patterns[0, rows, columns, :, None] * aperture.patterns[1, out_rows, out_columns, None]
        )
        pairs = pairs.reshape(*out_rows.shape, -1).astype(np.complex64)
        for weight, feature, pair in zip(
            1 - floor / np.maximum(strength[top], floor), features, pairs, strict=True
        ):
            score += weight / floor * _explained(y[:, user], feature, pair)
    best = np.argmax(score)
    return int(rows[best] * len(aperture.across) + columns[best])


def _explained(y: np.ndarray, features: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The energy of `y` [T, B] along `features` [T, B, J] · `pairs` [C, J], summed over blocks: [C]."""
    overlap = (y.conj()[:, None] @ features)[:, 0] @ pairs.T
    grams = (adjoint(features) @ features).reshape(len(y), -1)
    norms = (grams @ (pairs.conj()[:, :, None] * pairs[:, None]).reshape(len(pairs), -1).T).real
    return np.sum(np.abs(overlap) ** 2 / (np.abs(norms) + 1e-20), axis=0, dtype=float)


def _nearest(cosines: np.ndarray, wanted: np.ndarray, period: float) -> np.ndarray:
    wrapped = (wanted + period / 2) % period - period / 2
    index = np.rint((wrapped - cosines[0]) / (cosines[1] - cosines[0]))
    return np.clip(index, 0, len(cosines) - 1).astype(np.intp)
