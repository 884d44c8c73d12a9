"""Radio transmitter: the base station's beacon and downlink, as timed bursts for a USRP sink."""

import gnuradio.gr as gr
import numpy as np

from pixris.checks import check_number
from pixris.link import Frame
from pixris.link.bursts import check_radio_frame, opening_symbols, transmission
from pixris.link.calibration import check_ratios, load_calibration
from pixris.scenario import Scenario

from ._block import check_users, rows, symbols
from ._framed import BLOCK_TAG, tag_number
from ._radio import BurstOutput
from .pdu import Message


class radio_transmitter(BurstOutput):
    """Sends the beacon of each `next` block on `beacon`, and each tagged burst from the precoder, if any.

    `amplitude` is that of a symbol of power 1, in full scale. The downlink is divided by the reciprocity
    ratios [M] from `calibration_file`, or from the last message on `calibration`.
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
        check_number("amplitude", amplitude, 1e-6, 1)
        check_number("calibration_level", calibration_level, 1e-6, 4)
        antennas = scenario.antenna_count
        opening_symbols(frame, 0, antennas, calibration_level)
        rate = frame.symbol_rate * samples_per_symbol
        super().__init__("radio_transmitter", antennas, rate, gr.py_io_signature(0, 1, [symbols(antennas)]))
        self._frame, self._step = frame, samples_per_symbol
        self._amplitude, self._calibration_level = amplitude, calibration_level
        self._ratios = np.ones(antennas)
        if calibration_file:
            self._ratios = load_calibration(calibration_file, antennas, scenario.frequency_hz)
        self._downlink = np.zeros((frame.downlink, antennas), np.complex64)
        self._block: int | None = None
        self._filled = 0
        self._newest_beacon = -1
        self._listen("beacon", self._on_beacon)
        self._listen("calibration", self._on_calibration)

    def _restart(self) -> None:
        super()._restart()
        self._block = None

    def _on_calibration(self, message: Message) -> None:
        self._ratios = check_ratios(message.array(None), len(self._ratios))

    def _on_beacon(self, message: Message) -> None:
        self._follow_rate(message)
        self._newest_beacon = block = message.integer("next")
        opening = opening_symbols(self._frame, block, len(self._ratios), self._calibration_level)
        self._transmit(block, self._frame.beacon_start, opening)

    def _transmit(self, block: int, start: int, sent: np.ndarray) -> None:
        origin = (block * self._frame.length + start) * self._step
        self._queue(transmission(self._amplitude * sent, 0, self._step, origin=origin))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._bursts else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if input_items:
            self._collect(rows(input_items[0]))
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
            self._transmit(block, self._frame.downlink_start, (self._downlink / self._ratios).T)
