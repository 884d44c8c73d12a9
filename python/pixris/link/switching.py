"""When each state may go to the surface, and whether its acknowledgement came in time to trust the slot."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pixris.errors import InputError
from pixris.link.frame import Frame

MAX_WAITING = 4096


class Switch(NamedTuple):
    """The `states` [N] for a slot. It may happen from symbol `start` and must have by `deadline`."""

    block: int
    slot: int
    states: np.ndarray
    start: int
    deadline: int
    is_vital: bool = False
    """Whether it is better sent late than never."""


class SwitchTimer:
    """Times are symbols on the radio's clock, on which block t starts at t × frame.length.

    "timed" sends each state ahead, to be applied at its slot's start, and needs the acknowledgement by then.
    "stepped" sends one state at a time, each once the slot before is over, and needs the acknowledgement
    before the slot's settling time ends. Every offered state gets exactly one verdict.
    """

    def __init__(self, frame: Frame, mode: str) -> None:
        if mode not in ("timed", "stepped"):
            raise InputError(f"switching must be 'timed' or 'stepped', not {mode!r}")
        self._frame, self.is_timed = frame, mode == "timed"
        self._waiting: deque[Switch] = deque()
        self._sent: dict[tuple[int, int], Switch] = {}
        self._answers: deque[tuple[tuple[int, int], str]] = deque(maxlen=MAX_WAITING)
        self._verdicts: list[tuple[Switch, str]] = []
        self._last_offered = (-1, -1)
        self._unanswered: tuple[int, int] | None = None

    def offer(self, block: int, slot: int, states: np.ndarray, layout: Frame | None = None) -> None:
        """Queue a slot's `states` [N]. A block of an announced frame has its own `layout`."""
        frame = layout or self._frame
        if slot >= len(frame.slots):
            raise InputError(f"slot {slot} is past the frame's last, {len(frame.slots) - 1}")
        start = block * frame.length + frame.slots[slot].start
        switch = Switch(block, slot, states, start, start + (0 if self.is_timed else frame.settle))
        if slot == frame.chosen_label and not self.is_timed:
            switch = switch._replace(start=block * frame.length + frame.gap_start)
        if slot == frame.chosen_label and layout and not layout.gap:
            # The downlink is already precoded for this state. With no time to settle, it is only repeated.
            deadline = switch.deadline if frame.settle else (block + 1) * frame.length
            switch = switch._replace(deadline=deadline, is_vital=True)
        # The surface takes states in the order sent, so one that was overtaken would spoil later slots.
        if (block, slot) <= self._last_offered or len(self._waiting) == MAX_WAITING:
            self._verdicts.append((switch, "late"))
        else:
            self._last_offered = (block, slot)
            self._waiting.append(switch)

    def answer(self, block: int, slot: int, status: str) -> None:
        """Note an acknowledgement. It is dated by the next `update`, which can only make it later."""
        self._answers.append(((block, slot), status))

    @property
    def next_event(self) -> float:
        """The time before which an `update` has nothing to do, unless something is offered or answered."""
        if self._answers or self._verdicts:
            return -np.inf
        times = [switch.deadline for switch in self._sent.values()]
        if self._waiting:
            first = self._waiting[0]
            times.append(first.start if self._unanswered is None else first.deadline)
        return min(times, default=np.inf)

    def restart(self) -> None:
        """Forget the order and fail what is open, after the radio's clock was set back."""
        self._verdicts += [(switch, "late") for switch in (*self._sent.values(), *self._waiting)]
        self._sent, self._waiting, self._last_offered = {}, deque(), (-1, -1)

    def update(
        self, earliest: float, latest: float, is_fresh: bool = True
    ) -> tuple[list[Switch], list[tuple[Switch, str]]]:
        """Given bounds on the time now, return the states to send, and the verdicts on others.

        Acknowledgements wait for bounds that are fresh: newer than they are.
        """
        verdicts, self._verdicts = self._verdicts, []
        while is_fresh and self._answers:
            label, status = self._answers.popleft()
            if label == self._unanswered:
                self._unanswered = None
            if (switch := self._sent.pop(label, None)) is not None:
                verdicts.append(
                    (switch, "late" if status == "latched" and latest > switch.deadline else status)
                )
        for label in [label for label, switch in self._sent.items() if latest > switch.deadline]:
            verdicts.append((self._sent.pop(label), "late"))
        due = []
        while self._waiting:
            switch = self._waiting[0]
            if latest > switch.deadline:
                verdicts.append((self._waiting.popleft(), "late"))
                due += [switch] if switch.is_vital else []
            elif self.is_timed or (earliest >= switch.start and self._unanswered is None):
                self._unanswered = switch[:2]
                self._sent[switch[:2]] = self._waiting.popleft()
                due.append(switch)
            else:
                break
        return due, verdicts


class RadioClock:
    """An upper bound on the radio's time, although samples may have queued on their way to us.

    The samples that came most promptly tie the radio's clock to the host's.
    """

    _DRIFT = 2e-4

    def __init__(self) -> None:
        self._offset_s = -np.inf
        self._read_at_s = 0.0

    def latest(self, sample_time_s: float, host_time_s: float) -> float:
        aged = self._offset_s - self._DRIFT * (host_time_s - self._read_at_s)
        self._offset_s, self._read_at_s = max(aged, sample_time_s - host_time_s), host_time_s
        return host_time_s + self._offset_s
