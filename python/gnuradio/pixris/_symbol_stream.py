"""An announced frame's soundings as the tagged symbol stream that a Recorder takes."""

from collections import deque

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.pilots import pilot_matrix

from ._block import MAX_BACKLOG, Block, rows, symbols
from ._framed import BLOCK_TAG, INVALID_TAG, NOISE_TAG
from .pdu import Message


class SymbolStream(Block):
    """Writes each message on `soundings` as one block of `frame`. Slots that it lacks are invalid."""

    def __init__(self, frame: Frame, antenna_count: int) -> None:
        super().__init__("symbol_stream", outputs=[symbols(antenna_count)])
        self._frame, self._antennas = frame, antenna_count
        self._waiting: deque[Message] = deque(maxlen=MAX_BACKLOG)
        self._restart()
        self._listen("soundings", self._waiting.append)

    def _restart(self) -> None:
        self._unsent = np.zeros((0, self._antennas), np.complex64)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not len(self._unsent) and self._waiting:
            self._begin(self._waiting.popleft())
        count = min(len(self._unsent), len(output_items[0]))
        rows(output_items[0])[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _begin(self, message: Message) -> None:
        frame, first = self._frame, self.nitems_written(0)
        channels = dict(zip(np.ravel(message.meta["slots"]).tolist(), message.data, strict=True))
        self._unsent = np.zeros((frame.length, self._antennas), np.complex64)
        self.add_item_tag(0, first, BLOCK_TAG, pmt.from_uint64(message.block))
        if noise_power := message.power("noise_power"):
            self.add_item_tag(0, first, NOISE_TAG, pmt.from_double(noise_power))
        for slot in frame.slots:
            if slot.label in channels:
                passes = self._unsent[slot.pilots : slot.stop].reshape(-1, frame.users, self._antennas)
                passes[:] = pilot_matrix(frame.users) @ channels[slot.label].T
            else:
                self.add_item_tag(0, first + slot.start, INVALID_TAG, pmt.from_uint64(slot.stop - slot.start))
