"""Timed bursts for a USRP sink, and its async messages."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from pixris.checks import check_number
from pixris.link.bursts import Transmission

from ._block import Block
from ._radio import LENGTH_TAG, RATE_TOLERANCE, TX_TIME, async_events, sample_to_time
from .pdu import Message

MAX_BURSTS = 8


class BurstOutput(Block):
    """Writes timed bursts for a USRP sink, and counts the errors that it reports on `async_msgs`."""

    def __init__(self, name: str, channels: int, sample_rate: float, inputs: Any = ()) -> None:
        super().__init__(name, inputs, [np.complex64] * channels)
        self._sample_rate = self._nominal_rate = sample_rate
        self._bursts: deque[Transmission] = deque()
        self._written = 0
        self._listen_raw("async_msgs", self._on_async)

    def stop(self) -> bool:
        # GNU Radio notes a buffer's size as its limit, and the next start would then ignore the minimum.
        for port in range(self.output_signature().max_streams()):
            if self.min_output_buffer(port) > 0:
                self.set_max_output_buffer(port, -1)
        return super().stop()

    def _restart(self) -> None:
        self._bursts.clear()
        self._written = 0

    def _follow_rate(self, message: Message) -> None:
        """Keep time at the radio's true rate, which only the receiving side is told."""
        rate, slack = message.meta.get("sample_rate", self._sample_rate), RATE_TOLERANCE * self._nominal_rate
        check_number("sample_rate", rate, self._nominal_rate - slack, self._nominal_rate + slack)
        self._sample_rate = rate

    def _queue(self, burst: Transmission) -> None:
        if len(self._bursts) == MAX_BURSTS:
            self._fault("backlog", "the radio is not taking samples; skipped a burst")
        elif burst.first >= 0:
            self._bursts.append(burst)

    def _write(self, output_items: list[np.ndarray]) -> int:
        if not self._bursts:
            return 0
        first, samples = self._bursts[0]
        if self._written == 0:
            self.add_item_tag(0, self.nitems_written(0), TX_TIME, sample_to_time(first, self._sample_rate))
            self.add_item_tag(0, self.nitems_written(0), LENGTH_TAG, pmt.from_long(samples.shape[1]))
        count = min(samples.shape[1] - self._written, *map(len, output_items))
        for out, channel in zip(output_items, samples, strict=True):
            out[:count] = channel[self._written : self._written + count]
        self._written = (self._written + count) % samples.shape[1]
        if self._written == 0:
            self._bursts.popleft()
        return count

    def _on_async(self, message: Any) -> None:
        for event in async_events(message):
            if event != "burst_ack":
                self._fault(event, "the radio could not send a burst as asked")
