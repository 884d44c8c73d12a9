"""What a receiver can say of its radios: the cause, and what to change."""

from typing import NamedTuple

import numpy as np

FULL_SCALE = 0.98
_HEADROOM_DB = 6.0


class Finding(NamedTuple):
    """A `kind` for programs and a `text` for people. One that is no fault has been corrected already."""

    kind: str
    text: str
    is_fault: bool = True


def overload_db(samples: np.ndarray) -> float:
    """By how much to turn down a signal [..., n] so that no row clips: 0 if none does.

    A steady envelope A spends the share p = (2/π) arccos(1/A) of its time beyond full scale.
    """
    share = np.mean(abs(np.ascontiguousarray(samples).view(np.float32)) >= FULL_SCALE, axis=-1).max(initial=0)
    return _HEADROOM_DB - 20 * float(np.log10(np.cos(np.pi / 2 * min(share, 0.98)))) if share else 0.0


def decibels(ratio: float) -> float:
    return 10 * float(np.log10(max(ratio, 1e-10)))
