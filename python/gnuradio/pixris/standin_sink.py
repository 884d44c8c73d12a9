"""Stand-in USRP sink."""

from typing import Any

import numpy as np
import pmt

from pixris.errors import InputError
from pixris.link.bursts import Transmission

from ._block import Block
from ._layout import LAYOUT_TAG
from ._radio import ASYNC_KEY, EVENT_KEY, LENGTH_TAG, TX_TIME, sample_to_time, time_to_sample
from .standin_air import find_radio

MAX_BURST = 2**24


class standin_sink(Block):
    """Takes bursts as a USRP sink with the length tag `packet_len` does, and sends only the faultless.

    A late burst is a `time_error` on `async_msgs`, and one that is not whole by its time an `underflow`.
    Samples outside a burst and bursts without a proper `tx_time` are dropped and counted.
    """

    def __init__(self, channels: int = 1, user: int = -1, air: str = "air") -> None:
        self._air, self._radio = find_radio(air, user, channels)
        super().__init__("standin_sink", [np.complex64] * channels, sends=["async_msgs"])
        self._burst: Transmission | None = None
        self._filled = 0
        self._began_in_time = False
        self._listen_raw("command", lambda message: self._fault("command", "the stand-in ignores commands"))

    def _restart(self) -> None:
        self._burst = None

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count, first = min(map(len, input_items)), self.nitems_read(0)
        tags = {}
        for tag in self.get_tags_in_window(0, 0, count):
            if tag.offset == first:
                tags[pmt.symbol_to_string(tag.key)] = tag.value
            elif pmt.eq(tag.key, LENGTH_TAG):
                count = min(count, tag.offset - first)
        if str(LENGTH_TAG) in tags:
            try:
                self._begin(tags[str(LENGTH_TAG)], tags.get(str(TX_TIME), pmt.PMT_NIL))
                if self._burst is not None and pmt.is_s32vector(tags.get(str(LAYOUT_TAG), pmt.PMT_NIL)):
                    layout = pmt.s32vector_elements(tags[str(LAYOUT_TAG)])
                    self._air.patience.note_layout(self._burst.first, layout[:5])
            except InputError as error:
                self._fault("bad_burst", str(error))
        if self._burst is None:
            self._fault("tag_gap", "dropped samples that belong to no burst")
        else:
            count = min(count, self._burst.samples.shape[1] - self._filled)
            self._burst.samples[:, self._filled : self._filled + count] = [x[:count] for x in input_items]
            self._filled += count
            if self._filled == self._burst.samples.shape[1]:
                self._finish(self._burst)
        self.consume_each(count)
        return 0

    def _begin(self, length: Any, time: Any) -> None:
        if self._burst is not None:
            self._fault("preempted", "a burst began before the one ahead of it was whole")
        self._burst, self._filled = None, 0
        if not pmt.is_integer(length) or not 0 < pmt.to_long(length) <= MAX_BURST:
            raise InputError(f"packet_len must be an integer from 1 to {MAX_BURST}")
        first = time_to_sample(time, self._air.sample_rate)
        self._burst = Transmission(first, np.empty((self._radio.channels, pmt.to_long(length)), np.complex64))
        self._began_in_time = first >= max(self._radio.now, self._radio.queued_until)

    def _finish(self, burst: Transmission) -> None:
        self._burst = None
        parts = burst.samples.view(np.float32)
        if not -1 <= parts.min() <= parts.max() <= 1:
            parts[:] = np.clip(np.nan_to_num(parts), -1, 1)
        event = (
            "burst_ack" if self._radio.submit(burst) else "underflow" if self._began_in_time else "time_error"
        )
        if event != "burst_ack":
            self._fault(event, "a burst came too late, and was not sent")
        time = sample_to_time(burst.first, self._air.sample_rate)
        when = pmt.cons(pmt.from_long(pmt.to_uint64(pmt.tuple_ref(time, 0))), pmt.tuple_ref(time, 1))
        report = pmt.dict_add(pmt.make_dict(), EVENT_KEY, pmt.list1(pmt.intern(event)))
        report = pmt.dict_add(report, pmt.intern("time_spec"), when)
        report = pmt.dict_add(report, pmt.intern("channel"), pmt.from_uint64(0))
        self.message_port_pub(pmt.intern("async_msgs"), pmt.cons(ASYNC_KEY, report))
