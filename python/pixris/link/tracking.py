"""Following another radio's time and carrier from block to block."""

import numpy as np

MAX_CLOCK_ERROR = 50e-6
_JUMP = 25  # a surprise of five standard deviations


class Offset:
    """A Kalman filter for a quantity that wanders by `wander` a block, and that may jump.

    It starts at 0, with the standard deviation `spread`.
    """

    def __init__(self, wander: float, spread: float = np.inf) -> None:
        self.value = 0.0
        self._variance = spread**2
        self._wander = wander

    def update(self, measured: float, variance: float) -> None:
        prior = self._variance + self._wander**2
        if np.isinf(prior) or (measured - self.value) ** 2 > _JUMP * (prior + variance):
            self.value, self._variance = measured, variance
        else:
            gain = prior / (prior + variance)
            self.value += gain * (measured - self.value)
            self._variance = (1 - gain) * prior


class Offsets:
    """A user's `delay` in samples and `frequency` in cycles a symbol, as the base station sees them.

    It is taken to be on our carrier until the measurements say otherwise.
    """

    def __init__(self, samples_per_symbol: int) -> None:
        self.delay = Offset(0.01 * samples_per_symbol)
        self.frequency = Offset(2e-6, 1e-5)


class Clock:
    """A Kalman filter for where the base station's blocks start, on a clock that runs at another rate.

    The block starts at sample `origin` + `delay`, and each of its samples lasts 1 + `stretch` of ours.
    """

    def __init__(self, origin: int, samples_per_symbol: int) -> None:
        self.origin, self.delay, self.stretch = origin, 0.0, 0.0
        self._step = samples_per_symbol
        self._covariance = np.diag([float(samples_per_symbol), MAX_CLOCK_ERROR / 3]) ** 2

    def spread(self, ahead: int = 0) -> float:
        """The standard deviation, in symbols, of a time `ahead` samples into the block."""
        return float(np.sqrt([1, ahead] @ self._covariance @ [1, ahead])) / self._step

    def update(self, delay: float, variance: float) -> None:
        """Take a measured `delay`. After a jump, the rate is learned anew as well."""
        # The beacon's own timing is no steadier than this, since its antennas' weights change.
        variance += (0.005 * self._step) ** 2
        if (delay - self.delay) ** 2 > _JUMP * (self._covariance[0, 0] + variance):
            self.delay, self._covariance = delay, np.diag([variance, (MAX_CLOCK_ERROR / 3) ** 2])
            return
        gains = self._covariance[0] / (self._covariance[0, 0] + variance)
        self.delay, self.stretch = (gains * (delay - self.delay) + [self.delay, self.stretch]).tolist()
        self._covariance = self._covariance - np.outer(gains, self._covariance[0])

    def advance(self, period: int) -> None:
        """Move on to the next block, `period` of the base station's samples later."""
        self.delay += period * self.stretch
        slip = round(self.delay)
        self.origin, self.delay = self.origin + period + slip, self.delay - slip
        motion = np.array([[1, period], [0, 1]])
        self._covariance = motion @ self._covariance @ motion.T + np.diag([0.001 * self._step, 2e-8]) ** 2
