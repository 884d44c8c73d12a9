"""Stopping the stand-in's clock until the flowgraph has done what the frame makes due.

That stands for a computer that is always fast enough, so that a run on a busy machine still means something.
It decides only when the clock runs, never what is heard.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pixris.link.frame import PAUSE, Frame
from pixris.standin.radio import Radio
from pixris.standin.surface import SimulatedSurface

SHORT_STEP_S = 0.002
"""No longer than the surface timer's default latency, which it stands for."""
_LONG_STEP_S = 0.02
"""While nothing has to be answered within the block."""
# What did not come last time is not waited for as long.
_IMPATIENCE = 0.1


class _Due(NamedTuple):
    sample: int
    kind: str
    has_come: Callable[[], bool]


class Patience:
    """Says how far the clock may run. With `patience_s` 0 it never stops, and late is late."""

    def __init__(
        self,
        frame: Frame,
        step: int,
        patience_s: float,
        base: Radio,
        users: Sequence[Radio],
        surface: SimulatedSurface,
    ) -> None:
        self._frame, self._step, self.patience_s = frame, step, patience_s
        self._period = frame.length * step
        self._base, self._users, self._surface = base, users, surface
        self._layouts: dict[int, Frame] = {}
        self._dues: deque[_Due] = deque()
        self._block = -1
        self._hurried = range(0)
        self._excused_until = 0
        self._waiting_since: float | None = None
        self._missed_in: dict[str, int] = {}
        self._last_downlink = -2
        self.is_working: Callable[[], bool] = bool
        """Whether there is slow work to wait for, which the frame does not make due."""

    def note_layout(self, sample: int, layout: Sequence[int]) -> None:
        """Take the arguments of `Frame.varied` for the block whose opening burst starts at `sample`."""
        if (block := sample // self._period) > self._block:
            self._layouts[block] = self._frame.varied(*layout)

    def excuse(self, until: int) -> None:
        """Expect nothing before sample `until`, since a flowgraph that was stopped has lost its place."""
        self._excused_until = until

    def limit(self, now: int) -> int:
        """The sample up to which the clock may run from `now`: `now` itself while something is awaited."""
        if now // self._period != self._block:
            self._block = now // self._period
            self._plan(self._block, self._layouts.pop(self._block, None))
        if self.patience_s and self.is_working():
            return now
        while self._dues and self._dues[0].sample <= now:
            if self._is_awaited(self._dues[0]):
                return now
            self._waiting_since = None
            self._dues.popleft()
        is_hurried = now in self._hurried or not self._frame.announcement
        step = round((SHORT_STEP_S if is_hurried else _LONG_STEP_S) * self._frame.symbol_rate * self._step)
        ends = [now + max(step, 1), (self._block + 1) * self._period, self._hurried.start]
        ends += [self._dues[0].sample] if self._dues else []
        return min(end for end in ends if end > now)

    def _is_awaited(self, due: _Due) -> bool:
        if due.has_come():
            self._missed_in.pop(due.kind, None)
        elif due.sample >= self._excused_until:
            self._waiting_since = self._waiting_since or time.monotonic()
            missed_in = self._missed_in.get(due.kind)
            share = 1 if missed_in is None else 0 if missed_in == self._block else _IMPATIENCE
            if time.monotonic() - self._waiting_since < share * self.patience_s:
                return True
            self._missed_in[due.kind] = self._block
        return False

    def _plan(self, block: int, layout: Frame | None) -> None:
        """Each wait is some way after its cause, so that samples lost in an overflow do not hide that."""
        frame, surface = layout or self._frame, self._surface
        is_laid_out = layout is not None or not frame.announcement

        def at(symbol: int) -> int:
            return (block * frame.length + symbol) * self._step

        def latched(label: tuple[int, int], only_if_timed: bool | None = None) -> bool:
            is_excused = not surface.endpoint or only_if_timed == (not surface.is_timed)
            return is_excused or surface.newest_label >= label

        def queued(symbol: int) -> bool:
            return self._base.queued_until >= at(symbol)

        def downlink_is_ready() -> bool:
            if queued(frame.length - PAUSE):
                self._last_downlink = block
            # A base station with nobody to serve need not send.
            return self._last_downlink == block or (
                frame.announcement > 0 and self._last_downlink < block - 1
            )

        def users_are_ready() -> bool:
            # A user that sent in this block is expected to send in the next.
            ends = [(user.true_sample(user.queued_until), user.backlog) for user in self._users]
            return not any(backlog or at(0) < end < at(frame.length) for end, backlog in ends)

        dues = []
        if is_laid_out:
            is_stepped = not surface.is_timed or (frame.announcement > 0 and surface.newest_label[0] < 0)
            switched = frame.slots if frame.soundings and not frame.gap else frame.sounding_slots
            for slot in switched if is_stepped else ():
                due = partial(latched, (block, slot.label))
                dues.append(_Due(at(slot.start + frame.settle // 2), "sounding", due))
            if block and frame.confirmation_repeats:
                if frame.gap or not frame.announcement:
                    chosen = partial(latched, (block, frame.chosen_label))
                    dues.append(_Due(at(frame.gap_start + frame.gap // 3), "chosen", chosen))
                dues.append(_Due(at(frame.downlink_start - PAUSE), "downlink", downlink_is_ready))
            is_hurried = frame.gap or (is_stepped and frame.soundings)
            self._hurried = range(at(frame.slots_start), at(frame.downlink_start if is_hurried else 0))
        ahead = at(frame.downlink_start + frame.downlink * (2 if frame.announcement else 1) // 3)
        next_label = (block + 1, 0 if frame.announcement else frame.chosen_label - 1)
        dues += [
            _Due(ahead, "beacon", partial(queued, frame.length + frame.beacon)),
            _Due(ahead, "sounding", partial(latched, next_label, True)),
            _Due(ahead, "users", users_are_ready),
        ]
        self._dues = deque(dues)
