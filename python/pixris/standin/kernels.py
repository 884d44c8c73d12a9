"""The stand-in's work on every sample, compiled. Importing this loads numba.

Complex samples come as interleaved I and Q, which the compiler can vectorise.
"""

import numpy as np

from pixris.standin.signals import REACH
from pixris.support.compiled import compiled

TAPS = 2 * REACH


@compiled("void(f4[:, ::1], i8, f8[::1], c16[:, ::1], f4[:, ::1])")
def carry(parts: np.ndarray, length: int, firsts: np.ndarray, maps: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` [C, 2n] with a x + b x* + c, read from each channel's fractional position in `firsts` [C].

    x is the first `length` samples of `parts`, with silence around them, and `maps` [3, C] holds a, b and c.
    """
    count = out.shape[1] // 2
    mapped, taps = np.empty(2 * (count + TAPS), np.float32), np.empty(TAPS, np.float32)
    for channel in range(len(out)):
        whole = int(np.floor(firsts[channel]))
        start, fraction = whole + 1 - REACH, firsts[channel] - whole
        low = min(max(-start, 0), count + TAPS)
        high = max(min(length - start, count + TAPS), low)
        given, inside = parts[channel, 2 * (start + low) :], mapped[2 * low :]
        plus = np.complex64(maps[0, channel] + maps[1, channel])
        minus = np.complex64(maps[0, channel] - maps[1, channel])
        offset = np.complex64(maps[2, channel])
        mapped[: 2 * low] = 0
        mapped[2 * high :] = 0
        for n in range(high - low):
            i, q = given[2 * n], given[2 * n + 1]
            inside[2 * n] = plus.real * i - minus.imag * q + offset.real
            inside[2 * n + 1] = plus.imag * i + minus.real * q + offset.imag
        for tap in range(TAPS):
            angle = np.pi * (tap + 1 - REACH - fraction)
            taps[tap] = np.sin(angle) / angle * np.cos(angle / TAPS) ** 2 if angle else 1.0
        row = out[channel]
        for n in range(2 * count):
            total = np.float32(0)
            for tap in range(TAPS):
                total += taps[tap] * mapped[n + 2 * tap]
            row[n] = total


@compiled("void(f4[:, ::1], f4[::1], i8[::1], f4, f4)")
def convert(parts: np.ndarray, normals: np.ndarray, starts: np.ndarray, rms: float, levels: float) -> None:
    """In place on `parts` [C, 2n]: add noise cut from `normals` at `starts` [C], then round and clip."""
    scale, top, inverse = rms * np.float32(np.sqrt(0.5)), levels - np.float32(1), np.float32(1) / levels
    for channel in range(len(parts)):
        row, noise = parts[channel], normals[starts[channel] :]
        for n in range(len(row)):
            row[n] = min(max(np.rint((row[n] + scale * noise[n]) * levels), -levels), top) * inverse


@compiled("f8(f4[::1], f8, f8, f8, f4[::1])")
def wander(noise: np.ndarray, phase: float, step: float, jitter: float, out: np.ndarray) -> float:
    """Fill `out` with a random walk from `phase`, plus white `jitter`. Gives where the walk ends."""
    for n in range(len(out)):
        phase += step * noise[2 * n]
        out[n] = phase + jitter * noise[2 * n + 1]
    return phase % (2 * np.pi)


@compiled("void(f4[::1], f4[::1], f8, f8, f4[::1])")
def beat(own: np.ndarray, other: np.ndarray, first: float, cycles: float, out: np.ndarray) -> None:
    """Fill `out` [2n] with exp(j (`own` − `other` + 2π (`first` + `cycles` n))), good to about 1e-6."""
    one = np.float32(1)
    for n in range(len(own)):
        turns = first + cycles * n + (own[n] - other[n]) * (0.5 / np.pi)
        half = np.float32(np.pi * (turns - np.rint(turns)))
        # Taylor's series of the half angle, by Horner's rule, since libm's functions are not vectorised.
        square, sine, cosine = half * half, one, one
        for order in range(10, 0, -2):
            sine = one - square * np.float32(1 / (order * (order + 1))) * sine
            cosine = one - square * np.float32(1 / (order * (order - 1))) * cosine
        sine *= half
        out[2 * n], out[2 * n + 1] = one - (sine + sine) * sine, (sine + sine) * cosine
