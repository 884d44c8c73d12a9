"""Where the base station lies, and how its antennas combine: as the scenario says, unless it is wrong."""

import numpy as np
from scipy.special import logsumexp

from pixris import geometry
from pixris.estimation.batch import Batch
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, Centred
from pixris.estimation.bayes.sight import Sighting
from pixris.estimation.linear import adjoint

STRONGEST_SUMS = 32
_OVERSAMPLING = 3
_MOST_CANDIDATES_A_SIDE = 24
_MOST_BLOCKS = 40
# The log odds by which the best of some 400 directions must beat the stated one.
_OVERRULING = 8.0
# The strongest beam must beat that of a calibrated array by this many times what chance adds.
_CLEARLY = 1.7


def find_beams(batch: Batch) -> tuple[np.ndarray, bool]:
    """The principal axes [M, M] of the state-dependent channel at the antennas, strongest first.

    They take the place of a calibration: the line of sight falls in the first, whatever the antennas' phases.
    Deep in noise the first is instead that of a calibrated array facing the surface, and the flag is true.
    """
    mean = batch.y.sum(axis=1, keepdims=True) / batch.used.sum(axis=1)[:, None, None, None]
    samples = (batch.y - mean)[batch.used].swapaxes(0, 1).reshape(batch.y.shape[2], -1)
    scatter, antennas = samples @ adjoint(samples), len(samples)
    powers, beams = np.linalg.eigh(scatter)
    lead = powers[-1] - scatter.sum().real / antennas
    is_assumed = bool(
        lead < _CLEARLY * np.sqrt(antennas / samples.shape[1]) * powers[:-1].sum() / max(antennas - 1, 1)
    )
    if is_assumed:
        beams = np.linalg.eigh(scatter + 1e3 * powers[-1])[1]
    return (beams * np.exp(-1j * np.angle(beams[0])))[:, ::-1], is_assumed


def choose_bearing(aperture: Aperture, data: Centred, stated: tuple[float, float] | None) -> tuple[int, bool]:
    """The grid index of the feed's line of sight, and whether that is the `stated` θ and φ.

    It is, unless another fits far better.
    """
    found = find_feed(aperture, data.y[:, 0], data.responses)
    if stated is None:
        return found, False
    across, up, _ = geometry.unit_vectors(*stated)
    nearest = int(np.argmin(np.add.outer((aperture.up - up) ** 2, (aperture.across - across) ** 2)))
    lines = aperture.radiate(FEED, np.equal.outer([nearest, found], np.arange(aperture.direction_count)))
    both = [Sighting.of(aperture, data, line) for line in lines]
    # Most directions hold no ray, so their median stands for the noise and the other rays.
    noise = np.median([each.matched / each.blocks for each in both], axis=(0, 2))[:, None] + 1e-30
    first, second = (logsumexp(each.odds(noise), axis=(0, 2)).sum() for each in both)
    return (found, False) if second > first + _OVERRULING else (nearest, True)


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
        out_rows = nearest(aperture.up, up[top[0], None] - aperture.up[rows], aperture.periods[0])
        out_columns = nearest(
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


def nearest(cosines: np.ndarray, wanted: np.ndarray, period: float) -> np.ndarray:
    """The indices of the grid's `cosines` nearest to those `wanted`, which repeat with this `period`."""
    wrapped = (wanted + period / 2) % period - period / 2
    index = np.rint((wrapped - cosines[0]) / (cosines[1] - cosines[0]))
    return np.clip(index, 0, len(cosines) - 1).astype(np.intp)
