"""The stand-in's work on every sample, compiled. Importing this loads numba."""

import numpy as np

from pixris.compiled import compiled

TAPS = 12


@compiled("void(f4[::1], f4[::1], f4[::1])")
def interpolate(parts: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """A real filter on interleaved I and Q `parts`."""
    for n in range(len(out)):
        total = np.float32(0)
        for tap in range(TAPS):
            total += taps[tap] * parts[n + 2 * tap]
        out[n] = total


@compiled("void(f4[::1], c8, c8, c8, f4[::1], f4, f4)")
def convert(
    parts: np.ndarray,
    straight: complex,
    crossed: complex,
    dc: complex,
    noise: np.ndarray,
    rms: float,
    levels: float,
) -> None:
    """In place on I and Q: x ← `straight` x + `crossed` x* + `dc` + noise, rounded and clipped."""
    scale, top, inverse = rms * np.float32(np.sqrt(0.5)), levels - np.float32(1), np.float32(1) / levels
    plus, minus = straight + crossed, straight - crossed
    for n in range(len(parts) // 2):
        i, q = parts[2 * n], parts[2 * n + 1]
        real = plus.real * i - minus.imag * q + dc.real + scale * noise[2 * n]
        imaginary = plus.imag * i + minus.real * q + dc.imag + scale * noise[2 * n + 1]
        parts[2 * n] = min(max(np.rint(real * levels), -levels), top) * inverse
        parts[2 * n + 1] = min(max(np.rint(imaginary * levels), -levels), top) * inverse


@compiled("f8(f4[::1], f8, f8, f8, f4[::1])")
def wander(noise: np.ndarray, phase: float, step: float, jitter: float, out: np.ndarray) -> float:
    """Fill `out` with a random walk from `phase`, plus white `jitter`. Gives where the walk ends."""
    for n in range(len(out)):
        phase += step * noise[2 * n]
        out[n] = phase + jitter * noise[2 * n + 1]
    return phase % (2 * np.pi)
