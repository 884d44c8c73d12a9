"""UHD's side of our GNU Radio blocks: its tags and times, and timed sample streams in."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame

from ._block import Block

RX_TIME, RX_RATE, TX_TIME = pmt.intern("rx_time"), pmt.intern("rx_rate"), pmt.intern("tx_time")
LENGTH_TAG = pmt.intern("packet_len")
ASYNC_KEY, EVENT_KEY = pmt.intern("uhd_async_msg"), pmt.intern("event_code")
LATE_EVENTS = ("time_error", "underflow", "underflow_in_packet")
SIMULATED_TIME_TAG = pmt.intern("pixris_simulated_time")
"""Says that the radio's clock stops while the computer works, so the host's clock tells nothing of it."""
RATE_TOLERANCE = 1e-5
"""Of a radio's true rate. The other end follows it as it would a clock's error."""
MAX_BATCH = 2048
"""Samples that a GNU Radio block may let gather in a stream's usual buffer: well under half of it."""


def time_to_sample(value: Any, sample_rate: float) -> int:
    """The sample number of UHD's time tuple. Exact, since a float cannot count samples since 1970."""
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        raise InputError("a time must be a tuple of whole seconds (uint64) and a fraction (double)")
    whole, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    if not (pmt.is_uint64(whole) or pmt.is_integer(whole)) or not pmt.is_real(fraction):
        raise InputError("a time must be a tuple of whole seconds (uint64) and a fraction (double)")
    seconds = pmt.to_uint64(whole) if pmt.is_uint64(whole) else pmt.to_long(whole)
    if seconds < 0 or not abs(pmt.to_double(fraction)) < 1e9:
        raise InputError("a time must be finite and not negative")
    return round((seconds + Fraction(pmt.to_double(fraction))) * Fraction(sample_rate))


def sample_to_time(sample: int, sample_rate: float) -> Any:
    whole, fraction = divmod(sample / Fraction(sample_rate), 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(fraction)))


def async_events(message: Any) -> list[str]:
    """The codes in one of a USRP sink's async messages."""
    if not (pmt.is_pair(message) and pmt.eq(pmt.car(message), ASYNC_KEY)):
        raise InputError("not one of UHD's async messages")
    events = pmt.dict_ref(pmt.cdr(message), EVENT_KEY, pmt.PMT_NIL)
    return [pmt.symbol_to_string(pmt.nth(index, events)) for index in range(pmt.length(events))]


def symbol_rate_of(frame: Frame | None, sample_rate: float, samples_per_symbol: int) -> float:
    """The frame's, or for a user that is told its frame, what its radio's `sample_rate` gives."""
    check_number("samples_per_symbol", samples_per_symbol, 2, 64, whole=True)
    if frame is not None:
        return frame.symbol_rate
    check_number("sample_rate", sample_rate, 1e4 * samples_per_symbol, 1e6 * samples_per_symbol)
    return sample_rate / samples_per_symbol


class TimedInput(Block):
    """Hands `_receive` the samples of a USRP source, with their numbers on the radio's clock.

    An output, if there is one, carries whatever was given to `_emit`. `_sample_rate` follows the rate that
    the radio reports, which is seldom quite the one asked for.
    """

    _batch = 0

    def __init__(
        self, name: str, channels: int, sample_rate: float, output: Any = None, sends: Sequence[str] = ()
    ) -> None:
        super().__init__(name, [np.complex64] * channels, [] if output is None else [output], sends)
        self._sample_rate = self._nominal_rate = sample_rate
        self._next_sample: int | None = None
        self._rate_is_right, self._is_simulated = True, False
        self._unsent: deque[np.ndarray] = deque()
        self._emitted = 0
        self._tags: deque[tuple[int, Any, Any]] = deque()

    def _restart(self) -> None:
        self._next_sample, self._emitted = None, 0
        self._unsent.clear()
        self._tags.clear()

    def _take_batches(self, samples: int) -> None:
        """For a GNU Radio block without an output: do not be called until `_samples_wanted` have come.

        The scheduler asks a Python block for its forecast at every packet, which takes the interpreter lock.
        It does not ask a sink that has less than its output multiple. That multiple also sizes the buffers
        before the block, so they hold twice `samples` while the computer is busy elsewhere.
        """
        self._batch = samples
        self._set_multiple(samples)

    def _give_batches(self, items: int, samples_per_item: int) -> None:
        """For a block with an output: wait for room for this many `items`, and buffer twice their samples.

        Without a multiple, the scheduler asks for a dozen forecasts at every packet, halving its request.
        """
        self._set_multiple(items)
        self.set_relative_rate(1, samples_per_item)

    def _set_multiple(self, items: int) -> None:
        self.set_output_multiple(items)
        # A flowgraph's own limit, if it were lower, would round every request down to nothing.
        self.set_max_noutput_items(2 * items)

    def _pace(self) -> None:
        if self._batch:
            self.set_output_multiple(min(max(self._samples_wanted(), 1), self._batch // 2))

    def start(self) -> bool:
        if self._batch:
            self.set_output_multiple(1)
        return super().start()

    def stop(self) -> bool:
        if self._batch:
            self.set_output_multiple(self._batch)
        return super().stop()

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        """Handle samples [n, channels] that have no gap."""
        raise NotImplementedError

    def _samples_wanted(self) -> int:
        """How many samples may gather before there is anything to do: each call has its price."""
        return 1

    def _pass_over(self, first_sample: int, count: int) -> int:
        """How many of these samples, from the first, need not even be copied."""
        return 0

    def _emit(self, items: np.ndarray, tags: Sequence[tuple[int, Any, Any]]) -> None:
        """Queue output items, with tags (offset among them, key, value) in order."""
        self._tags.extend((self._emitted + offset, key, value) for offset, key, value in tags)
        self._unsent.append(items)
        self._emitted += len(items)

    def _count(self, events: Counter[str], texts: Mapping[str, str]) -> None:
        """Turn a library object's running counts into faults."""
        for kind, text in texts.items():
            self._fault_total(kind, text, events[kind])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._batch:
            return [1] * ninputs
        return [0 if self._unsent else max(min(self._samples_wanted(), MAX_BATCH), 1)] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._unsent:
            self._take(input_items)
            self._pace()
        if not self._unsent:
            return 0
        out, items = output_items[0], self._unsent.popleft()
        if len(items) > len(out):
            self._unsent.appendleft(items[len(out) :])
        count = min(len(items), len(out))
        out[:count] = items[:count].reshape(out[:count].shape)
        while self._tags and self._tags[0][0] < self.nitems_written(0) + count:
            self.add_item_tag(0, *self._tags.popleft())
        return count

    def _take(self, input_items: list[np.ndarray]) -> None:
        count, first = min(map(len, input_items)), self.nitems_read(0)
        # The rate must be known before a time is turned into samples.
        for tag in sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: pmt.eq(tag.key, RX_TIME)):
            if tag.offset > first and pmt.eq(tag.key, RX_TIME):
                count = min(count, tag.offset - first)
            elif tag.offset == first:
                self._read_tag(tag)
        if self._next_sample is None:
            self._fault("no_time", "the stream has no rx_time tag yet; it must come from a USRP source")
        elif count:
            if self._rate_is_right and (start := self._pass_over(self._next_sample, count)) < count:
                samples = np.array([items[start:count] for items in input_items])
                self._receive(self._next_sample + start, samples.T)
            self._next_sample += count
        self.consume_each(count)

    def _read_tag(self, tag: Any) -> None:
        if pmt.eq(tag.key, SIMULATED_TIME_TAG):
            self._is_simulated = True
        elif pmt.eq(tag.key, RX_RATE) and pmt.is_real(tag.value):
            rate = pmt.to_double(tag.value)
            self._rate_is_right = abs(rate / self._nominal_rate - 1) < RATE_TOLERANCE
            if self._rate_is_right:
                self._sample_rate = rate
            else:
                text = (
                    f"the radio gives {rate:.3f} S/s, not {self._nominal_rate:.3f}; set its master clock rate"
                )
                self._fault("wrong_rate", text)
        elif pmt.eq(tag.key, RX_TIME):
            try:
                sample = time_to_sample(tag.value, self._sample_rate)
            except InputError as error:
                self._fault("bad_tag", f"rx_time: {error}")
                return
            if self._next_sample not in (None, sample):
                self._fault(
                    "overflow", f"the radio's time jumped by {sample - (self._next_sample or 0)} samples"
                )
            self._next_sample = sample
