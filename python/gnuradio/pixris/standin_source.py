"""Stand-in USRP source."""

import time

import numpy as np
import pmt

from pixris.standin.surface import BAD_STATE

from ._block import Block
from ._radio import ASYNC_KEY, RX_RATE, RX_TIME, SIMULATED_TIME_TAG, sample_to_time
from .standin_air import find_radio

# As gr-uhd's default logging interval.
_REPORT_INTERVAL_S = 0.75
_MOST_UNREAD, _POLL_S, _MOST_POLLS = 8192, 0.004, 50


class standin_source(Block):
    """Has a USRP source's streams, tags and `async_msgs`, for the base station (`user` −1) or a user."""

    def __init__(self, channels: int = 1, user: int = -1, air: str = "air") -> None:
        self._air, self._radio = find_radio(air, user, channels)
        super().__init__("standin_source", outputs=[np.complex64] * channels, sends=["async_msgs"])
        self._drives_clock = user < 0
        self._next_sample: int | None = None
        self._share_of_one = 1.0
        self._overflows, self._reported_at = 0, time.monotonic()
        self._listen_raw("command", lambda message: self._fault("command", "the stand-in ignores commands"))
        self.set_blkd_input_timer_value(1)

    def start(self) -> bool:
        if self._next_sample is not None:
            self._air.restart(self._radio)
        self._next_sample, self._share_of_one = None, 1.0
        self._radio.is_listening = True
        return super().start()

    def stop(self) -> bool:
        self._radio.is_listening = False
        return super().stop()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._drives_clock and not self._radio.backlog:
            self._air.step()
            self._fault_total("bad_state", BAD_STATE, self._air.surface.bad_states)
        elif not self._drives_clock and self._air.is_patient:
            self._wait_for_reader()
        piece = self._radio.take(min(map(len, output_items)), 0 if self._drives_clock else 0.05)
        if piece is None:
            return 0
        first, samples = piece
        if first != self._next_sample:
            self._tag(first)
        self._next_sample = first + samples.shape[1]
        for out, channel in zip(output_items, samples, strict=True):
            out[: len(channel)] = channel
        return int(samples.shape[1])

    def _wait_for_reader(self) -> None:
        """A patient clock waits for samples left in the radio, so a long buffer must not hide a slow user."""
        detail = self.detail()
        for _ in range(_MOST_POLLS):
            # Only the performance counters show how full a buffer is.
            detail.start_perf_counters()
            detail.stop_perf_counters(0, 0)
            share = detail.pc_output_buffers_full(0)
            # An empty buffer counts as holding one item. Newer GNU Radios give its size in no other way.
            self._share_of_one = min(self._share_of_one, share)
            if share <= _MOST_UNREAD * self._share_of_one:
                return
            time.sleep(_POLL_S)

    def _tag(self, sample: int) -> None:
        tags = [
            (RX_TIME, sample_to_time(sample, self._air.sample_rate)),
            (RX_RATE, pmt.from_double(self._air.sample_rate)),
            (pmt.intern("rx_freq"), pmt.from_double(self._air.frequency_hz)),
        ]
        if self._air.is_patient:
            tags.append((SIMULATED_TIME_TAG, pmt.PMT_T))
        for channel in range(self._radio.channels):
            for key, value in tags:
                self.add_item_tag(channel, self.nitems_written(channel), key, value)
        self._overflows += self._next_sample is not None
        if self._overflows and time.monotonic() - self._reported_at > _REPORT_INTERVAL_S:
            count = pmt.dict_add(pmt.make_dict(), pmt.intern("overflows"), pmt.from_uint64(self._overflows))
            self.message_port_pub(pmt.intern("async_msgs"), pmt.cons(ASYNC_KEY, count))
            self._overflows, self._reported_at = 0, time.monotonic()
