"""Reciprocity calibrator: measures how the transmit chains differ from the receive chains."""

import numpy as np

from pixris.errors import InputError
from pixris.files.output import CALIBRATION, check_output
from pixris.link import Frame
from pixris.link.bursts import check_radio_frame
from pixris.link.calibration import Calibrator, save_calibration
from pixris.link.findings import Finding
from pixris.link.reciprocity import MAX_ERROR, Calibration
from pixris.scenario import Scenario

from ._layout import read_layout
from ._radio import MAX_BATCH, TimedInput
from .pdu import Message


class reciprocity_calibrator(TimedInput):
    """Listens to the calibration tones on M streams, and sends the ratios [M] after each block.

    With them go the transmit channels' `skew` [M] in samples and the radio's `loop_delay_s`. `users` takes
    the radio receiver's, for the receive skew, and `plan` each block's layout if the frame is announced.
    The last good result is stored in `file`, if one is named, when the flowgraph stops.
    """

    def __init__(self, scenario: Scenario, frame: Frame, samples_per_symbol: int = 4, file: str = "") -> None:
        check_radio_frame(frame, samples_per_symbol)
        if file:
            check_output(file, CALIBRATION)
        self._calibrator = Calibrator(frame, scenario.antenna_count, samples_per_symbol)
        rate = frame.symbol_rate * samples_per_symbol
        super().__init__("reciprocity_calibrator", scenario.antenna_count, rate, sends=["calibration"])
        self._take_batches(frame.length * samples_per_symbol if frame.announcement else 2 * MAX_BATCH)
        self._frame, self._antennas = frame, scenario.antenna_count
        self._file, self._frequency_hz = file, scenario.frequency_hz
        self._result: Calibration | None = None
        self._listen("plan", self._on_plan)
        self._listen("users", self._on_users)

    @property
    def findings(self) -> list[Finding]:
        return self._calibrator.findings

    def _on_plan(self, message: Message) -> None:
        self._calibrator.plan(message.block, read_layout(message, self._frame))
        self._pace()

    def _on_users(self, message: Message) -> None:
        skew = message.array(self._antennas, key="skew").real
        self._calibrator.receive_skew = skew if skew.any() else None

    def _samples_wanted(self) -> int:
        return self._calibrator.samples_wanted

    def _pass_over(self, first_sample: int, count: int) -> int:
        return self._calibrator.pass_over(first_sample, count)

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        for block, result in self._calibrator.feed(first_sample, samples):
            causes = [finding.text for finding in self.findings if finding.is_fault]
            if result.error <= MAX_ERROR:
                self._publish(block, result)
            if causes:
                self._fault("not_calibrated", causes[0])
        if self._calibrator.clipped > self.faults["clipping"]:
            self._fault_total("clipping", self._calibrator.last_fault, self._calibrator.clipped)

    def _publish(self, block: int, result: Calibration) -> None:
        self._result = result
        self._send(
            "calibration",
            result.ratios,
            block=block,
            error=result.error,
            gain_db=20 * np.log10(abs(result.ratios)),
            phase_deg=np.angle(result.ratios, True),
            skew=result.skew,
            loop_delay_s=None if result.loop_delay is None else max(result.loop_delay, 0) / self._sample_rate,
            steps=self._calibrator.steps,
        )

    def stop(self) -> bool:
        if self._file and self._result is not None:
            try:
                save_calibration(self._file, self._result, self._frequency_hz)
            except InputError as error:
                self._fault("failure", str(error))
        return super().stop()
