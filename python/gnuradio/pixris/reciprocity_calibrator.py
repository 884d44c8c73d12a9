"""Reciprocity calibrator: measures how the transmit chains differ from the receive chains."""

import numpy as np

from pixris.errors import InputError
from pixris.files.output import CALIBRATION, check_output
from pixris.link import Frame
from pixris.link.bursts import check_radio_frame
from pixris.link.calibration import MAX_ERROR, Calibration, Calibrator, save_calibration
from pixris.scenario import Scenario

from ._radio import MAX_BATCH, TimedInput


class reciprocity_calibrator(TimedInput):
    """Listens to the calibration tones on M streams, and sends the ratios [M] after each block.

    The last good result is stored in `file`, if one is named, when the flowgraph stops.
    """

    def __init__(self, scenario: Scenario, frame: Frame, samples_per_symbol: int = 4, file: str = "") -> None:
        check_radio_frame(frame, samples_per_symbol)
        if file:
            check_output(file, CALIBRATION)
        self._calibrator = Calibrator(frame, scenario.antenna_count, samples_per_symbol)
        rate = frame.symbol_rate * samples_per_symbol
        super().__init__("reciprocity_calibrator", scenario.antenna_count, rate, sends=["calibration"])
        # The scheduler then wakes this block a few times a frame, and not for every packet.
        self.set_output_multiple(MAX_BATCH)
        self._file, self._frequency_hz = file, scenario.frequency_hz
        self._result: Calibration | None = None
        self._failures = 0

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        for block, result in self._calibrator.feed(first_sample, samples):
            self._failures = self._failures + 1 if result.error > MAX_ERROR else 0
            if self._failures == 0:
                self._result = result
                meta = {
                    "gain_db": 20 * np.log10(abs(result.ratios)),
                    "phase_deg": np.angle(result.ratios, True),
                }
                self._send("calibration", result.ratios, block=block, error=result.error, **meta)
            elif self._failures > 2:  # the first blocks pass before any tone is sent
                self._fault(
                    "not_calibrated", "the antennas do not all hear each other; raise the tones' level"
                )
        self._fault_total(
            "clipping", "the calibration tones clip; lower their level", self._calibrator.clipped
        )

    def stop(self) -> bool:
        if self._file and self._result is not None:
            try:
                save_calibration(self._file, self._result, self._frequency_hz)
            except InputError as error:
                self._fault("failure", str(error))
        return super().stop()
