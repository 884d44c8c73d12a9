"""Following a carrier through a burst, from pilots scattered evenly in it."""

import numpy as np

_PADDING = 8


def carrier_phases(gains: np.ndarray, widths: tuple[int, ...] = (24, 12, 6, 3)) -> np.ndarray:
    """Smooth the pilots' gains [U, P] with the window that best predicts a pilot from the others.

    `widths` are in pilots. Phases of 0 mean that the carrier is steady.
    """
    count = gains.shape[1]
    others = (gains.sum(axis=1, keepdims=True) - gains) / (count - 1)
    level = abs(gains.mean(axis=1, keepdims=True))
    # A steady carrier gets the benefit of the doubt, since following noise costs SINR.
    best, chosen = (1 - 4 / count) * np.mean(abs(gains - others) ** 2, axis=1), np.ones(gains.shape, complex)
    for width in widths:
        window = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
        smooth = np.array([np.convolve(row, window)[3 * width :][:count] for row in gains])
        turned = gains * phasors(-np.angle(smooth - gains))
        error = np.mean(abs(turned - np.maximum(level, turned.real.mean(axis=1, keepdims=True))) ** 2, axis=1)
        chosen[error < best] = smooth[error < best]
        best = np.minimum(best, error)
    return np.unwrap(np.angle(chosen))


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
    phases, values = phases.astype(np.float32), np.empty(phases.shape, np.complex64)
    values.real, values.imag = np.cos(phases), np.sin(phases)
    return values
