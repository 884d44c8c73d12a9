"""Pilot despreader: received symbols in, channel soundings out."""

import numpy as np
import pmt

from pixris.checks import check_number
from pixris.link import Frame
from pixris.link.alignment import shift_text
from pixris.link.despreader import Despreader, Measurement
from pixris.link.layout import symbol_frame
from pixris.scenario import Scenario

from ._block import check_users, rows, symbols
from ._framed import INVALID_TAG, NOISE_TAG, FramedBlock, tag_number


class pilot_despreader(FramedBlock):
    """Sends each block's `soundings` [S, M, K] and its `confirmation` [M, K].

    Slots with NaN or invalid symbols are left out. `noise_power` is that of one symbol on one antenna;
    0 takes it from the stream's tags, or else estimates it from the confirmation pilots.
    """

    def __init__(self, scenario: Scenario, frame: Frame, noise_power: float = 0.0) -> None:
        frame = symbol_frame(frame)
        check_users(scenario, frame)
        check_number("noise_power", noise_power, 0, 1e30)
        stream = symbols(scenario.antenna_count)
        super().__init__("pilot_despreader", frame.length, stream, sends=["soundings", "confirmation"])
        self._frame = frame
        self._despreader = Despreader(frame, scenario.antenna_count, noise_power or None)
        self._invalid_until = self._blocks_seen = 0

    def _restart(self) -> None:
        super()._restart()
        self._invalid_until = 0

    def _process(self, block: int, position: int, given: np.ndarray, out: np.ndarray) -> int:
        first = self.nitems_read(0)
        invalid = [(0, max(self._invalid_until - first, 0))]
        for tag in self.get_tags_in_window(0, 0, len(given), INVALID_TAG):
            invalid.append((tag.offset - first, tag_number(tag) or 0))
        self._invalid_until = first + max(offset + count for offset, count in invalid)
        tags = self.get_tags_in_window(0, 0, len(given), NOISE_TAG)
        levels = [pmt.to_double(tag.value) for tag in tags if pmt.is_real(tag.value)]
        noise_power = next((level for level in reversed(levels) if 0 < level < np.inf), None)
        for measurement in self._despreader.feed(block, position, rows(given), invalid, noise_power):
            self._publish(measurement)
        if position < self._frame.slots[-1].stop <= position + len(given):
            self._check_alignment()
        return len(given)

    def _check_alignment(self) -> None:
        # A shift lasts, so a few blocks are enough to find it.
        self._blocks_seen += 1
        if (self._blocks_seen < 4 or self._blocks_seen % 32 == 0) and (shift := self._despreader.shift()):
            self._fault("misaligned", shift_text(shift))

    def _publish(self, measurement: Measurement) -> None:
        block, slots, y, noise_power, repeats, is_confirmation = measurement
        missing = (1 if is_confirmation else self._frame.chosen_label) - len(slots)
        if missing:
            self._fault("bad_slot", f"block {block}: left out {missing} slots with unusable samples", missing)
        if not is_confirmation:
            self._send("soundings", y, block=block, slots=slots, noise_power=noise_power, repeats=repeats)
        elif not missing:
            self._send("confirmation", y[0], block=block, noise_power=noise_power, repeats=repeats)
