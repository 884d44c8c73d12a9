"""The loops that NumPy is slow at, compiled. Importing this loads numba; all release the GIL."""

import numba
import numpy as np

from pixris.support.compiled import compiled


@compiled("void(complex64[:, :, ::1], float64[:, ::1])")
def invert(grams: np.ndarray, diagonals: np.ndarray) -> None:
    """Replace each of `grams` [X, P, P] by (gram + diag(diagonal))⁻¹, for positive `diagonals` [X, P].

    Gauss-Jordan elimination in double precision; a positive definite matrix needs no pivoting.
    """
    size = grams.shape[1]
    real, imag = np.empty((size, size)), np.empty((size, size))
    row_real, row_imag = np.empty(size), np.empty(size)
    for index in range(len(grams)):
        for i in range(size):
            for j in range(size):
                real[i, j], imag[i, j] = grams[index, i, j].real, grams[index, i, j].imag
            real[i, i] += diagonals[index, i]
        for k in range(size):
            # Only the gram's rounding could take a pivot below its diagonal.
            reciprocal = 1 / max(real[k, k], diagonals[index, k])
            real[k, k], imag[k, k] = 1, 0
            for j in range(size):
                row_real[j], row_imag[j] = real[k, j] * reciprocal, imag[k, j] * reciprocal
            for i in range(size):
                a, b = real[i, k], imag[i, k]
                real[i, k], imag[i, k] = 0, 0
                for j in range(size):
                    real[i, j] -= a * row_real[j] - b * row_imag[j]
                    imag[i, j] -= a * row_imag[j] + b * row_real[j]
            for j in range(size):
                real[k, j], imag[k, j] = row_real[j], row_imag[j]
        for i in range(size):
            for j in range(size):
                grams[index, i, j] = complex(real[i, j], imag[i, j])


@compiled("void(complex64[:, :, :, ::1], complex64[:, :, :, :, ::1], boolean, complex64[:, :, :, :, ::1])")
def scatter(fields: np.ndarray, responses: np.ndarray, from_feed: bool, out: np.ndarray) -> None:
    """Add to `out` [T, C, B, R, N] what `responses` [T, B, R, R, N] make of `fields` [T, C, R, N]."""
    blocks, count, soundings, rank, elements = out.shape
    for t in range(blocks):
        for b in range(soundings):
            for c in range(count):
                for leaving in range(rank):
                    target = out[t, c, b, leaving]
                    for arriving in range(rank):
                        i, j = (arriving, leaving) if from_feed else (leaving, arriving)
                        field, response = fields[t, c, arriving], responses[t, b, i, j]
                        for n in range(elements):
                            target[n] += field[n] * response[n]


@compiled("void(float32[:, :, ::1], int32[:, ::1], float32[:, ::1])")
def sum_table(table: np.ndarray, states: np.ndarray, out: np.ndarray) -> None:
    """Add to `out` [S, X] the entries of `table` [L, N, X] that `states` [S, N] pick."""
    for n in range(table.shape[1]):
        for s in range(len(states)):
            state = states[s, n]
            for x in range(numba.uint64(table.shape[2])):
                out[s, x] += table[numba.uint64(state), n, x]


@compiled("void(float32[:, ::1], int32[:, ::1], float32[:, :, ::1])")
def spread_over_table(values: np.ndarray, states: np.ndarray, out: np.ndarray) -> None:
    """The transpose of `sum_table`: add `values` [S, X] to the entries of `out` [L, N, X] that they sound."""
    for n in range(out.shape[1]):
        for s in range(len(states)):
            state = states[s, n]
            for x in range(numba.uint64(out.shape[2])):
                out[numba.uint64(state), n, x] += values[s, x]


@compiled("void(complex128[:, ::1], float64[::1], complex128[:, :, ::1])")
def diffuse_phases(measured: np.ndarray, variances: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` [Q, T, K] with what the blocks before each say of its phase, if that walks by `variances`.

    A belief is a von Mises distribution, written as concentration × exp(j mean). Beliefs combine by adding
    them, as do those `measured` [T, K], and a step of the walk adds its variance to 1 / concentration.
    """
    for q in range(len(variances)):
        for k in range(measured.shape[1]):
            belief = 0j
            for t in range(len(measured)):
                out[q, t, k] = belief
                belief += measured[t, k]
                belief /= 1 + variances[q] * abs(belief)
