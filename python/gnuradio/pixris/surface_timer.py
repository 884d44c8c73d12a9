"""Surface timer: ties the blocks of time and the surface's switching to the radio's clock."""

import time
from itertools import groupby

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.layout import MAX_SLOTS
from pixris.link.switching import RadioClock, Switch, SwitchTimer
from pixris.scenario import Scenario

from ._block import MAX_BACKLOG
from ._layout import read_layout
from ._radio import TimedInput
from .pdu import Message


class surface_timer(TimedInput):
    """Sits between the sources of `states` and the state publisher, and reads the time from one channel.

    `switching` is "timed" or "stepped". `latency_s` is the longest that samples take to reach the flowgraph,
    plus the surface's settling time after an acknowledgement. `checked` repeats each acknowledgement, with
    the status "late" if it did not come in time. With an announced frame each message of states has its
    `layout`, and nothing is sent on `advance`.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        samples_per_symbol: int = 4,
        switching: str = "timed",
        latency_s: float = 0.002,
    ) -> None:
        check_number("samples_per_symbol", samples_per_symbol, 2, 64, whole=True)
        check_number("latency_s", latency_s, 0, 1)
        self._timer = SwitchTimer(frame, switching)
        self._latency = latency_s * frame.symbol_rate
        if switching == "stepped" and frame.settle <= 2 * self._latency:
            raise InputError(
                f"stepped switching needs the frame's settle to be over {2 * self._latency:.0f} symbols, "
                "twice the latency, plus the board's own time"
            )
        rate = frame.symbol_rate * samples_per_symbol
        super().__init__("surface_timer", 1, rate, sends=["due", "checked", "advance"])
        self._frame, self._step = frame, samples_per_symbol
        self._element_count, self._state_count = scenario.element_count, scenario.state_count
        self._clock = RadioClock()
        self._now = -1.0
        self._announced: int | None = None
        self._first_announced = 0
        self._listen("states", self._on_states)
        self._listen("acks", self._on_ack, backlog=MAX_BACKLOG * max(len(frame.slots), MAX_SLOTS))
        if frame.announcement:
            self._take_batches(frame.length * samples_per_symbol)

    def _on_states(self, message: Message) -> None:
        shape = (None, self._element_count) if message.data.ndim == 2 else (self._element_count,)
        block, slot = message.block, message.integer("slot")
        layout = read_layout(message, self._frame) if self._frame.announcement else None
        # The frame scheduler starts with block 0, before anyone knows the radio's time.
        if layout or (self._announced is not None and self._first_announced <= block <= self._announced):
            for row, states in enumerate(np.atleast_2d(message.states(self._state_count, *shape))):
                self._timer.offer(block, slot + row, states, layout)
            self._update(self._now, is_fresh=False)
            self._pace()

    def _on_ack(self, message: Message) -> None:
        if "block" in message.meta and "slot" in message.meta:
            self._timer.answer(message.block, message.integer("slot"), str(message.meta.get("status")))
            self._pace()

    def _samples_wanted(self) -> int:
        frame = self._frame
        if frame.announcement:
            # The clock is read a few times a block, so that a state is dated well when it comes.
            due = self._now + frame.length / 4
        else:
            due = 0 if self._announced is None else self._announced * frame.length + frame.downlink_start
        return round(max((min(due, self._timer.next_event - self._latency) - self._now) * self._step, 1))

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        now = (first_sample + len(samples)) / self._step
        if now < self._now:
            self._timer.restart()
            self._clock, self._announced = RadioClock(), None
        self._now = now
        self._update(now, is_fresh=True)
        if self._frame.announcement:
            return
        # The next block is announced once this one's downlink is on its way, so that all stays in order.
        block = int((now - self._frame.downlink_start) // self._frame.length) + 1
        if block != self._announced and block * self._frame.length > now:
            if self._announced is None:
                self._first_announced = block
            self._announced = block
            self._send("advance", [], block=block - 1, next=block, sample_rate=self._sample_rate)

    def _update(self, now: float, is_fresh: bool) -> None:
        rate, latest = self._frame.symbol_rate, now
        if not self._is_simulated:
            latest = rate * self._clock.latest(now / rate, time.monotonic())
        due, verdicts = self._timer.update(now, latest + self._latency, is_fresh)
        for _, run in groupby(enumerate(due), lambda item: (item[1].block, item[1].slot - item[0])):
            self._release([switch for _, switch in run])
        for switch, status in verdicts:
            if status == "late":
                self._fault("late", f"block {switch.block}, slot {switch.slot}: not confirmed in time")
            self._send("checked", switch.states, block=switch.block, slot=switch.slot, status=status)

    def _release(self, run: list[Switch]) -> None:
        times = (
            [switch.start * self._step / self._sample_rate for switch in run]
            if self._timer.is_timed
            else None
        )
        self._send(
            "due", [switch.states for switch in run], block=run[0].block, slot=run[0].slot, times=times
        )
