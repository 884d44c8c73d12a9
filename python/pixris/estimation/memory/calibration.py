"""Checks the error that a fit states against its error on soundings that it had not seen."""

import numpy as np

from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import TINY

# The variance of the factor about one, before any check.
_DOUBT = 0.15
# A noise power is seldom known better than this, so a smaller excess proves little.
_NOISE_DOUBT = 0.05


class Calibration:
    """A Kalman filter on each user's `factor` [K], true error over stated. Unchecked, it tends to 1."""

    def __init__(self, users: int) -> None:
        self.factor, self._doubt = np.ones(users), np.full(users, _DOUBT)

    def forget(self, users: np.ndarray) -> None:
        self.factor[users], self._doubt[users] = 1, _DOUBT

    def update(self, fit: Fit, power: np.ndarray, stated: np.ndarray, count: np.ndarray) -> None:
        """Check the error [M, K] that the `fit` has `stated` against `count` [K] new soundings' `power`.

        The measurement is Σ (power − noise) / Σ (factor · stated) over the beams, which should be one.
        """
        kept, noise = fit.kept(count), fit.noise
        self.factor, self._doubt = self.factor**kept, _DOUBT + kept**2 * (self._doubt - _DOUBT)
        error = self.factor * stated
        whole = error.sum(axis=0) + TINY
        excess = np.sum(power - noise - error, axis=0) / whole
        # The beams share the user's error, so they are not independent measurements of it.
        chance = np.maximum(np.sum((error + noise) ** 2, axis=0) / whole**2, 0.3) / (count + 1e-9)
        gain = self._doubt / (self._doubt + chance + (_NOISE_DOUBT * len(power) * noise / whole) ** 2)
        # Only what chance cannot give is cut off, or the factor would be biased deep in noise.
        step = np.maximum(1 + gain * np.minimum(excess, 10 + 4 * np.sqrt(chance)), 0.3)
        self.factor = np.clip(self.factor * step, 0.1, 100)
        self._doubt *= 1 - gain
