"""How much a channel changes from one block to the next."""

from collections import deque

import numpy as np

FADING, STILL = 0.05, 0.02
_BLOCKS = 7


def changed_share(old: np.ndarray, new: np.ndarray, error_power: float) -> np.ndarray:
    """Each user's share [K] of power that differs between two channels [M, K], whatever its phase did.

    It is min over φ of ‖new − e^{jφ} old‖², less the `error_power` in each entry, over their mean power. That
    is also about the interference of precoding for one and sending through the other.
    """
    power = np.sum(abs(old) ** 2 + abs(new) ** 2, axis=0)
    change = power - 2 * abs(np.sum(old.conj() * new, axis=0)) - 2 * len(old) * error_power
    return 2 * change / np.maximum(power, 1e-300)


class Fading:
    """Whether the room changes in most blocks, and not once, as when a user is moved or a chain steps."""

    def __init__(self) -> None:
        self._changes: deque[float] = deque(maxlen=_BLOCKS)
        self.is_fading = False

    def compare(self, old: np.ndarray, new: np.ndarray, error_power: float) -> None:
        """Take two blocks' channels [M, K] under one state. A user who was not heard has zeros."""
        both = old.any(axis=0) & new.any(axis=0)
        if both.any():
            shares = changed_share(old[:, both], new[:, both], error_power)
            self._changes.append(float(np.average(shares, weights=np.sum(abs(old[:, both]) ** 2, axis=0))))
        if len(self._changes) > _BLOCKS // 2:
            self.is_fading = bool(np.median(self._changes) > (STILL if self.is_fading else FADING))
