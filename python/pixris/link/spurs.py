"""Taking a transmitter's LO leakage and a receiver's mirror image out of a long burst, with no pilots."""

import numpy as np

_STEP = 0.2
_LARGEST_IMAGE = 0.05  # More than that is the signal's own, as with BPSK on our very carrier.


def without_leakage(symbols: np.ndarray) -> np.ndarray:
    """Scrambled `symbols` [n] less their mean, as far as that stands above chance. NaN stays NaN."""
    whole = symbols[np.isfinite(symbols)]
    mean = complex(whole.mean()) if whole.size else 0
    if not mean:
        return symbols
    chance = np.vdot(whole, whole).real / whole.size**2
    return symbols - np.complex64(mean * max(1 - chance / abs(mean) ** 2, 0))


class Image:
    """A receiver gives y = x + ε x*. A signal with E[x²] = 0 then has E[y²] ≈ 2 ε E|y|², which tells ε."""

    def __init__(self) -> None:
        self._ratio, self._bursts = 0j, 0

    def learn(self, samples: np.ndarray) -> None:
        """Take a burst's `samples` [n], without their DC offset."""
        power = np.vdot(samples, samples).real
        if power > 0 and abs(ratio := complex(samples @ samples) / (2 * power)) < _LARGEST_IMAGE:
            self._bursts += 1
            self._ratio += max(_STEP, 1 / self._bursts) * (ratio - self._ratio)

    def remove(self, samples: np.ndarray) -> np.ndarray:
        return samples - np.complex64(self._ratio) * samples.conj() if self._ratio else samples
