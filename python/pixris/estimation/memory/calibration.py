"""Checks the error that a fit states against its error on soundings that it had not seen."""

import numpy as np

from pixris.estimation.memory.likelihood import TINY

# The relative variance of the factor at first, and what each sounding adds to it.
_FIRST_DOUBT, _DRIFT = 0.05, 2e-4
# A noise power is seldom known better than this, so a smaller excess proves nothing.
_NOISE_DOUBT = 0.05


class Calibration:
    """A Kalman filter on each user's `factor` [K], the true error over the stated."""

    def __init__(self, users: int) -> None:
        self.factor, self._doubt = np.ones(users), np.full(users, _FIRST_DOUBT)

    def forget(self, users: np.ndarray) -> None:
        self.factor[users], self._doubt[users] = 1, _FIRST_DOUBT

    def update(self, power: np.ndarray, count: np.ndarray, stated: np.ndarray, noise: float) -> None:
        """From the mean residual `power` [M, K] of `count` soundings, whose error was `stated`."""
        error = self.factor * stated
        weights = (
            count * error / (error + noise) ** 2 * error**2 / (error**2 + (_NOISE_DOUBT * noise) ** 2 + TINY)
        )
        precision = np.sum(weights * error, axis=0)
        excess = np.sum(weights * (power - noise - error), axis=0) / (precision + TINY)
        # The beams share the user's error, so they are not independent measurements.
        precision = np.minimum(precision, 2 * count.mean(axis=0))
        self._doubt = np.minimum(self._doubt + _DRIFT * count.mean(axis=0), _FIRST_DOUBT)
        gain = self._doubt * precision / (1 + self._doubt * precision)
        self.factor = np.clip(self.factor * (1 + gain * np.clip(excess, -1, 10)), 0.3, 100)
        self._doubt *= 1 - gain
