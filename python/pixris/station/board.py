"""What the acknowledgements tell of the surface's controller: whether it answers, and how fast."""

from collections import deque

import numpy as np

from pixris.link.frame import Frame
from pixris.link.layout import STEPPED_SLOT_S, announceable_settle

_SILENT_BLOCKS = 3
_MARGIN = 1.25
_ROUND_TRIPS = 48
_FEWEST_TRIPS = 4
# The slack settles where about one stepped state in twenty is late.
_SLACK_UP, _SLACK_DOWN, _MOST_SLACK = 1.1, 0.995, 4.0


class Board:
    """Sizes the slots' settling time. `latency_s` is the surface timer's.

    Attributes:
        loop_delay: the base station's transmit and receive delays together, in symbols.
        refusal: why the controller refused its last state, if it did.
        late_share: of the recent states, while the controller answered.
    """

    def __init__(self, frame: Frame, switching: str, latency_s: float) -> None:
        self._frame, self._latency_s = frame, latency_s
        self.is_timed = switching == "timed"
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)
        self._silent_blocks = _SILENT_BLOCKS
        self._slack, self._overdue = 1.0, 0
        self.loop_delay = float(frame.delay)
        self.refusal = ""
        self.late_share = 0.0

    @property
    def is_answering(self) -> bool:
        return self._silent_blocks < _SILENT_BLOCKS

    def count_block(self) -> None:
        self._silent_blocks += 1
        if not self.is_answering:
            self._overdue = 0

    def hear(self, status: str, round_trip_s: float | None, reason: str) -> None:
        """Take the controller's answer to one state."""
        if status == "latched":
            self._silent_blocks, self.refusal = 0, ""
            for _ in range(self._overdue):
                self._count(is_late=True)
            self._overdue = 0
            if round_trip_s is not None:
                self._round_trips.append(round_trip_s)
        elif status == "refused":
            self.refusal = reason or "it gave no reason"
        elif status == "lost":
            self.refusal = ""

    def judge(self, status: str) -> None:
        """Take the surface timer's verdict on a state that had a deadline.

        A late one counts only when the controller answers again, since it may be dead and not slow.
        """
        if self.is_answering and status == "late":
            self._overdue += 1
        elif self.is_answering and status == "latched":
            self._count(is_late=False)

    def _count(self, is_late: bool) -> None:
        self.late_share += 0.05 * (is_late - self.late_share)
        self._slack = float(np.clip(self._slack * (_SLACK_UP if is_late else _SLACK_DOWN), 1, _MOST_SLACK))

    @property
    def settle(self) -> int:
        """Symbols from a slot's start to its pilots."""
        # Pilots pass the surface before their timestamp, by the receiver's share of the loop's delay.
        delay = min(self.loop_delay, self._frame.delay)
        if self.is_timed:
            return announceable_settle(delay + 2)
        seconds = STEPPED_SLOT_S
        if len(self._round_trips) >= _FEWEST_TRIPS:
            # A state is sent up to one latency late, and its acknowledgement is dated up to two late.
            seconds = _MARGIN * float(np.quantile(self._round_trips, 0.75)) + 3 * self._latency_s
        return announceable_settle(self._slack * seconds * self._frame.symbol_rate + delay)
