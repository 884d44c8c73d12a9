"""Radio transmitter: the base station's beacon and downlink, as timed bursts for a USRP sink."""

import gnuradio.gr as gr
import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.base_bursts import BaseBursts
from pixris.link.bursts import check_radio_frame
from pixris.link.calibration import check_ratios, load_calibration
from pixris.scenario import Scenario

from ._block import check_users, rows, symbols
from ._burst_output import BurstOutput
from ._framed import BLOCK_TAG, tag_number
from ._layout import LAYOUT_TAG, read_layout
from .pdu import Message


class radio_transmitter(BurstOutput):
    """Sends the beacon of each `next` block on `beacon`, and each tagged burst from the precoder, if any.

    `amplitude` is that of a symbol of power 1, in full scale. The downlink is divided by the reciprocity
    ratios [M] from `calibration_file`, or from the last message on `calibration`.

    With an announced frame, all that it sends comes from the link scheduler on `bursts`.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        samples_per_symbol: int = 4,
        amplitude: float = 0.2,
        calibration_level: float = 0.1,
        calibration_file: str = "",
    ) -> None:
        check_users(scenario, frame)
        check_radio_frame(frame, samples_per_symbol)
        antennas = scenario.antenna_count
        self._sent = BaseBursts(antennas, samples_per_symbol, amplitude, calibration_level)
        self._sent.opening(0, frame)  # refuses a frame with too little calibration
        rate = frame.symbol_rate * samples_per_symbol
        super().__init__("radio_transmitter", antennas, rate, gr.py_io_signature(0, 1, [symbols(antennas)]))
        self._frame = frame
        if calibration_file:
            self._sent.ratios = load_calibration(calibration_file, antennas, scenario.frequency_hz)
        self._downlink = np.zeros((frame.downlink, antennas), np.complex64)
        self._block: int | None = None
        self._filled = 0
        self._newest_beacon = -1
        self._listen("beacon", self._on_beacon)
        self._listen("bursts", self._on_burst)
        self._listen("calibration", self._on_calibration)
        self._layout_tags: dict[int, list[int]] = {}
        if frame.announcement:
            # A whole block then leaves in a call or two, and the sink never waits for Python.
            for antenna in range(antennas):
                self.set_min_output_buffer(antenna, 2 * frame.length * samples_per_symbol)

    def _restart(self) -> None:
        super()._restart()
        self._block = None
        self._layout_tags.clear()

    def _on_calibration(self, message: Message) -> None:
        antennas = len(self._sent.ratios)
        self._sent.ratios = check_ratios(message.array(None), antennas)
        if "skew" in message.meta:
            self._sent.skew = message.array(antennas, key="skew").real

    def _on_beacon(self, message: Message) -> None:
        self._follow_rate(message)
        self._newest_beacon = block = message.integer("next")
        self._queue(self._sent.opening(block, self._frame))

    def _on_burst(self, message: Message) -> None:
        self._follow_rate(message)
        block, frame, antennas = message.block, read_layout(message, self._frame), len(self._sent.ratios)
        if "precoder" in message.meta:
            precoder = message.array(antennas, frame.users, key="precoder")
            self._queue(
                self._sent.downlink(block, frame, message.array(frame.users, frame.downlink), precoder)
            )
            return
        phases = message.array(antennas, key="phases")
        burst = self._sent.opening(block, frame, message.array(frame.announcement), phases)
        self._queue(burst)
        if self._bursts and self._bursts[-1] is burst:
            layout = [frame.soundings, frame.settle, frame.announcement, frame.gap, frame.turnaround]
            self._layout_tags[burst.first] = layout

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._bursts else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if input_items:
            self._collect(rows(input_items[0]))
        if self._bursts and (layout := self._layout_tags.pop(self._bursts[0].first, None)):
            self.add_item_tag(0, self.nitems_written(0), LAYOUT_TAG, pmt.init_s32vector(len(layout), layout))
        return self._write(output_items)

    def _collect(self, given: np.ndarray) -> None:
        first = self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, len(given), BLOCK_TAG):
            if tag.offset == first:
                self._block, self._filled = tag_number(tag), 0
            else:
                given = given[: tag.offset - first]
        if self._block is not None:
            part = given[: len(self._downlink) - self._filled]
            self._downlink[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if self._filled == len(self._downlink):
                self._send_downlink(self._block)
                self._block = None
        self.consume_each(len(given))

    def _send_downlink(self, block: int) -> None:
        if block < self._newest_beacon:
            self._fault("late_burst", f"block {block}: the precoder missed the turnaround")
        elif not np.isfinite(self._downlink).all():
            self._fault("bad_burst", f"block {block}: the burst holds NaN or infinite samples")
        else:
            self._queue(self._sent.downlink(block, self._frame, self._downlink.T))
