"""The compiled search's working copy of a table: scaled, in float32, and laid out for vector instructions."""

import numba
import numpy as np

from pixris.beamforming.annealing import HIGHEST_SNR, LOWEST_SNR
from pixris.beamforming.lanes import WIDTH
from pixris.beamforming.moves import exchange

helper = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)


@helper
def advance(random: np.uint64) -> np.uint64:
    """Knuth's 64-bit linear congruential generator; only the high bits are used."""
    return random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@helper
def aligned(size: int) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    space = np.zeros(size + WIDTH, np.float32)
    return space[-(np.int64(space.ctypes.data) // 4) % WIDTH :]


@helper
def column_scales(table: np.ndarray, users: int, noise_power: float) -> np.ndarray:
    """Factors [2 M K] that bring the table to unit noise power and into the range of SNR above."""
    elements, state_count, size = table.shape
    scales = np.zeros(size)
    for n in range(elements):
        for state in range(state_count):
            for at in range(size):
                scales[at] += table[n, state, at] * table[n, state, at]
    gains = np.zeros(users)
    strongest = 0.0
    for at in range(size):
        gains[at // 2 % users] += scales[at] * elements / state_count
        strongest = max(strongest, gains[at // 2 % users])
    if strongest > 0:
        noise_power = min(noise_power, strongest / LOWEST_SNR)
    for at in range(size):
        scales[at] = 1 / np.sqrt(max(noise_power, gains[at // 2 % users] / HIGHEST_SNR))
    return scales


@helper
def pack(table: np.ndarray, scales: np.ndarray, groups: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """The scaled table twice, flat: `rows` [N L + 1, stride] and `columns` [N, groups, 2 M K, WIDTH].

    The last row is zero. Lanes past the last state repeat the states from the first on.
    """
    elements, state_count, size = table.shape
    rows = aligned((elements * state_count + 1) * stride)
    columns = aligned(elements * groups * size * WIDTH)
    for n in range(elements):
        for slot in range(groups * WIDTH):
            state = slot % state_count
            # Unsigned indices spare numba's test for negative ones.
            row = np.uint64((n * state_count + state) * stride)
            column = np.uint64((n * groups + slot // WIDTH) * size * WIDTH + slot % WIDTH)
            for at in range(size):
                value = table[n, state, at] * scales[at]
                rows[row + np.uint64(at)] = value
                columns[column + np.uint64(at * WIDTH)] = value
    return rows, columns


@helper
def draw_errors(
    rows: np.ndarray, shape: tuple[int, int, int], energies: np.ndarray, count: int, random: np.uint64
) -> np.ndarray:
    """`count` likely errors of the channel, flat [count, stride], with the mean `energies` [K].

    Errors reach the antennas along the same rays as the channel does, so each is the difference between the
    channels of two random states, turned by a random phase for each user. They come in opposite pairs.
    """
    elements, state_count, size = shape
    users, vectors = len(energies), -(-size // WIDTH)
    stride = vectors * WIDTH
    errors, drawn = aligned(count * stride), np.zeros(users)
    for first in range(0, count * stride, 2 * stride):
        for n in range(elements):
            random = advance(random)
            one = n * state_count + (np.int64(random >> np.uint64(48)) * state_count >> 16)
            other = n * state_count + ((np.int64(random >> np.uint64(32)) & 0xFFFF) * state_count >> 16)
            exchange(vectors, (errors, first), (rows, one * stride), (rows, other * stride))
        for at in range(size):
            drawn[at // 2 % users] += errors[first + at] * errors[first + at] * 2 / count
    for first in range(0, count * stride, 2 * stride):
        for k in range(users):
            random = advance(random)
            gain = np.sqrt(energies[k] / drawn[k]) if drawn[k] > 0 else 0.0
            phase = np.int64(random >> np.uint64(48)) * (2 * np.pi / 2**16)
            cos, sin = gain * np.cos(phase), gain * np.sin(phase)
            for at in range(first + 2 * k, first + size, 2 * users):
                real, imag = errors[at] * cos - errors[at + 1] * sin, errors[at] * sin + errors[at + 1] * cos
                errors[at], errors[at + 1] = real, imag
                errors[at + stride], errors[at + stride + 1] = -real, -imag
    return errors
