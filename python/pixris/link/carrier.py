"""Following a carrier through a burst, from pilots scattered evenly in it."""

import numpy as np
from scipy.ndimage import correlate1d

_PADDING = 8


def carrier_phases(gains: np.ndarray, widths: tuple[int, ...] = (24, 12, 6, 3)) -> np.ndarray:
    """Smooth the pilots' gains [U, P] with the window that best predicts a pilot from the others.

    `widths` are in pilots. Phases of 0 mean that the carrier is steady.
    """
    count = gains.shape[1]
    others = (gains.sum(axis=1, keepdims=True) - gains) / (count - 1)
    level = abs(gains.mean(axis=1, keepdims=True))
    # A steady carrier gets the benefit of the doubt, since following noise costs SINR.
    best, phases = (1 - 4 / count) * np.mean(abs(gains - others) ** 2, axis=1), np.zeros(gains.shape)
    for width in widths:
        window = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
        smooth = correlate1d(gains, window, mode="constant")
        turned = gains * np.exp(-1j * np.angle(smooth - gains))
        error = np.mean(abs(turned - np.maximum(level, turned.real.mean(axis=1, keepdims=True))) ** 2, axis=1)
        phases[error < best] = np.unwrap(np.angle(smooth))[error < best]
        best = np.minimum(best, error)
    return phases


def strongest_turn(gains: np.ndarray, limit: float = np.pi) -> float:
    """The turn from one pilot to the next, within ±`limit` radians, that best fits their gains [P]."""
    size = _PADDING << len(gains).bit_length()
    turns = 2 * np.pi * np.fft.fftfreq(size)
    spectrum = abs(np.fft.fft(gains, size))
    peak = int(np.argmax(spectrum * (abs(turns) <= limit)))
    before, top, after = spectrum[[peak - 1, peak, (peak + 1) % size]]
    curvature = 2 * top - before - after
    shift = np.clip((after - before) / (2 * curvature), -1, 1) if curvature > 0 else 0.0
    return float(turns[peak] + shift * turns[1])


def phasors(phases: np.ndarray) -> np.ndarray:
    """exp(j × phases) in single precision, which is several times faster."""
    phases = phases.astype(np.float32)
    return np.stack([np.cos(phases), np.sin(phases)], axis=-1).view(np.complex64)[..., 0]
