"""Raw replay source: a recording in place of the USRP source and the controller."""

from typing import Any

import numpy as np
import pmt

from pixris.link import Frame
from pixris.recording import RecordedBlock
from pixris.scenario import Scenario

from ._radio import RX_RATE, RX_TIME, sample_to_time
from ._replay import ReplayBlock, open_matching

_RX_FREQ = pmt.intern("rx_freq")


class raw_replay_source(ReplayBlock):
    """Plays a recording of raw samples as M streams, with UHD's tags at the start and after each gap.

    `acks`, `advance` and `wait_s` are as the replay source's. For an announced frame, `plan` has each
    block's layout for the radio receiver.
    """

    def __init__(self, scenario: Scenario, frame: Frame, path: str, wait_s: float = 60.0) -> None:
        recording = open_matching(path, scenario, frame, raw=True)
        super().__init__("raw_replay_source", [np.complex64] * scenario.antenna_count, recording, wait_s)
        self._rate = float(recording.frame.symbol_rate * (recording.samples_per_symbol or 1))
        self._frequency_hz = float(scenario.frequency_hz)
        self._expected: int | None = None
        self._layouts = {block.number: block.layout for block in recording.blocks if block.layout}
        self.message_port_register_out(pmt.intern("plan"))

    def _restart(self) -> None:
        super()._restart()
        self._expected = None

    def _tags_of(self, block: RecordedBlock) -> list[tuple[int, Any, Any]]:
        # As in a live run a plan goes a block ahead, so that the samples cannot overtake it.
        for number in (block.number, block.number + 1):
            if number in self._layouts:
                self._send("plan", [], block=number, layout=self._layouts.pop(number))
        tags, position = [], 0
        for first, samples in self.recording.runs(block):
            if first != self._expected:
                tags += [
                    (position, RX_TIME, sample_to_time(first, self._rate)),
                    (position, RX_RATE, pmt.from_double(self._rate)),
                    (position, _RX_FREQ, pmt.from_double(self._frequency_hz)),
                ]
            position, self._expected = position + len(samples), first + len(samples)
        return tags

    def _emit(self, samples: np.ndarray, output_items: list[np.ndarray]) -> None:
        for channel, out in zip(samples.T, output_items, strict=True):
            out[: len(channel)] = channel
