"""Adam, for every climb that uses it. torch's own takes seconds to import, and needs torch."""

import numpy as np


class Adam:
    """Turns the slopes g at step t into a direction of about unit size in each entry:

    m ← β₁ m + (1 − β₁) g,   v ← β₂ v + (1 − β₂) g²,   direction = m / (1 − β₁ᵗ) / (√(v / (1 − β₂ᵗ)) + ε)
    """

    def __init__(self, beta1: float = 0.9, beta2: float = 0.999, epsilon: float = 1e-8) -> None:
        self._beta1, self._beta2, self._epsilon = beta1, beta2, epsilon
        self._step = 0
        self._mean: np.ndarray | float = 0.0
        self._square: np.ndarray | float = 0.0

    def direction(self, slopes: np.ndarray) -> np.ndarray:
        """The next direction uphill, of the shape and type of `slopes`."""
        self._step += 1
        self._mean += (1 - self._beta1) * (slopes - self._mean)
        self._square += (1 - self._beta2) * (slopes * slopes - self._square)
        size = np.sqrt(self._square / (1 - self._beta2**self._step)) + self._epsilon
        return self._mean / ((1 - self._beta1**self._step) * size)
