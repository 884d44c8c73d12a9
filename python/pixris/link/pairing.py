"""Pairing soundings with the states that the surface confirmed."""

from dataclasses import dataclass, field

import numpy as np

from pixris.link.despreader import Measurement
from pixris.link.drift import remove_drift
from pixris.link.frame import Frame

MAX_OPEN_BLOCKS = 64


@dataclass
class _OpenBlock:
    measurement: Measurement | None = None
    states: dict[int, np.ndarray | None] = field(default_factory=dict)


class SoundingPairer:
    """Holds a block until every measured slot's state is either confirmed or known not to be.

    Measurements and outcomes may come in any order. `abandoned` counts the blocks that never completed.
    If the `frame` repeats a reference state, the users' drift is removed and the repeats are merged.
    """

    def __init__(self, frame: Frame | None = None) -> None:
        self._frame = frame
        self._open: dict[int, _OpenBlock] = {}
        self.abandoned = 0
        self.unconfirmed = 0

    def add_measurement(self, measurement: Measurement) -> None:
        self._entry(measurement.block).measurement = measurement

    def add_outcome(self, block: int, slot: int, states: np.ndarray | None) -> None:
        """Note the states [N] latched for a slot, or None if they were not."""
        self._entry(block).states[slot] = states

    def add_ack(self, block: int, slot: int, status: object, states: np.ndarray) -> None:
        """Note an acknowledgement. The chosen state's sounds nothing."""
        if self._frame is None or slot < self._frame.chosen_label:
            self.add_outcome(block, slot, states if status == "latched" else None)

    def pop(self, block: int) -> tuple[Measurement, np.ndarray] | None:
        """The block's confirmed soundings and their states [S, N], or None while it must wait."""
        entry = self._open.get(block)
        if entry is None or entry.measurement is None:
            return None
        measurement = entry.measurement
        if not entry.states.keys() >= set(measurement.slots.tolist()):
            return None
        del self._open[block]
        states = [entry.states[slot] for slot in measurement.slots.tolist()]
        confirmed = np.array([row is not None for row in states], bool)
        self.unconfirmed += int((~confirmed).sum())
        # Messages in a flowgraph are in single precision. Rounding alike gives a replay the same bits.
        slots, y = measurement.slots[confirmed], measurement.y[confirmed].astype(np.complex64)
        # A user who was not heard is recorded as zeros, and comes back as the others' rounding.
        peaks = abs(y).max(axis=(0, 1), initial=0)
        y[..., peaks < 1e-6 * peaks.max()] = 0
        kept = np.array([row for row in states if row is not None])
        if self._frame is not None and self._frame.reference_every:
            slots, y, kept = remove_drift(slots, y, kept)
        return measurement._replace(slots=slots, y=y.astype(np.complex64)), kept

    def _entry(self, block: int) -> _OpenBlock:
        if block not in self._open and len(self._open) == MAX_OPEN_BLOCKS:
            self.abandoned += self._open.pop(next(iter(self._open))).measurement is not None
        return self._open.setdefault(block, _OpenBlock())
