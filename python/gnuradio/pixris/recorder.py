"""Recorder: the tagged symbol stream and the acknowledged states, as SigMF."""

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.layout import symbol_frame
from pixris.recording import SymbolWriter
from pixris.scenario import Scenario

from ._block import check_users, rows, symbols
from ._framed import INVALID_TAG, NOISE_TAG, FramedBlock, tag_number
from ._recorder import WritingBlock, store_ack


class recorder(FramedBlock, WritingBlock):
    """Records what the despreader takes, and the `acks` that the sounding buffer takes, in `path`.

    If that exists, `if_exists` says to "refuse", or to "number" the new one; `writer.name` is the name taken.
    """

    def __init__(self, scenario: Scenario, frame: Frame, path: str, if_exists: str = "refuse") -> None:
        check_users(scenario, frame)
        frame = symbol_frame(frame)
        super().__init__("recorder", frame.length, symbols(scenario.antenna_count))
        self._invalid_until = 0
        self._write_with(
            lambda if_exists: SymbolWriter(path, scenario, frame, if_exists),
            if_exists,
            "acks",
            lambda message: store_ack(self.writer, scenario, message),
        )

    def stop(self) -> bool:
        self._position, self._invalid_until = self._length, 0  # a new recording starts with a new block
        return super().stop()

    def _process(self, block: int, position: int, given: np.ndarray, out: np.ndarray) -> int:
        first = self.nitems_read(0)
        if position == 0:
            noise = [
                tag.value for tag in self.get_tags_in_window(0, 0, 1, NOISE_TAG) if pmt.is_real(tag.value)
            ]
            self.writer.begin_block(block, pmt.to_double(noise[-1]) if noise else None)
            self._mark_invalid(0, self._invalid_until - first)
        for tag in self.get_tags_in_window(0, 0, len(given), INVALID_TAG):
            count = tag_number(tag) or 0
            self._mark_invalid(position + tag.offset - first, count)
            self._invalid_until = max(self._invalid_until, tag.offset + count)
        self.writer.write(rows(given))
        self._report_error()
        return len(given)

    def _mark_invalid(self, position: int, count: int) -> None:
        if count > 0:
            self.writer.mark_invalid(position, min(count, self._length - position))
