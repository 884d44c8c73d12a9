"""When to tell the user that the soundings are not a sum over elements."""

from collections import deque

import numpy as np

# The share of the signal that must be unexplained, and the share of the noise, which is seldom known better.
_LEAST_MISFIT, _NOISE_DOUBT = 0.04, 0.3
# A young fit's misfit leaps about, so this share of the last so many soundings must agree.
_MAJORITY, _SPAN = 0.9, 192
# The memory's weight is averaged over this many blocks.
_BLOCKS = 8


class Additivity:
    """Warns of a misfit that lasts, in a room that stays. The warning ends once either has halved."""

    def __init__(self) -> None:
        self._misfits, self._limits = np.zeros(_SPAN), np.full(_SPAN, _LEAST_MISFIT)
        self._remembered: deque[float] = deque(maxlen=_BLOCKS)
        self._is_warning = False

    def add(self, count: int, misfit: float, noise: float) -> None:
        """Note the `misfit` and the `noise`, as shares of the signal, after `count` more soundings."""
        self._misfits = np.append(self._misfits, [misfit] * count)[-_SPAN:]
        self._limits = np.append(self._limits, [max(_LEAST_MISFIT, _NOISE_DOUBT * noise)] * count)[-_SPAN:]

    def judge(self, remembered: float) -> None:
        """Note the memory's weight in a block's estimate. That tells fading from a misfit of the surface."""
        self._remembered.append(remembered)
        ratios, weight = self._misfits / self._limits, np.mean(self._remembered)
        if self._is_warning:
            self._is_warning = bool(weight > 0.25 and np.mean(ratios < 0.5) < _MAJORITY)
        else:
            self._is_warning = bool(weight > 0.5 and np.mean(ratios > 1) >= _MAJORITY)

    def warnings(self) -> dict[str, str]:
        """As in `Report`."""
        if not self._is_warning:
            return {}
        misfit = np.quantile(self._misfits, _MAJORITY)
        return {
            "not_additive": f"The soundings are not a sum over elements: such a model leaves {misfit:.0%} of "
            "their power unexplained. If the elements couple, give surface.multiport; otherwise check the "
            "wiring, the noise power, that each state had settled, and that the room is still."
        }
