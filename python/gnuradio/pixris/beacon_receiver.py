"""Beacon receiver: a user's radio finds the frame, and gets the downlink's symbols."""

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.terminal import Terminal, Timing

from ._framed import BLOCK_TAG
from ._radio import TimedInput

_EVENTS = {
    "missed_beacon": "a beacon was not heard",
    "lost_frame": "lost the frame; searching for the beacon",
    "missing_samples": "a downlink burst lost samples and was left out",
}


class beacon_receiver(TimedInput):
    """Takes one stream of a USRP source. It puts out each tagged downlink burst, for a user receiver.

    `timing` tells the user transmitter when the next block starts, and the carrier offset.
    """

    def __init__(self, frame: Frame, samples_per_symbol: int = 4) -> None:
        self._terminal = Terminal(frame, samples_per_symbol)
        super().__init__(
            "beacon_receiver", 1, frame.symbol_rate * samples_per_symbol, np.complex64, ["timing"]
        )
        self._symbol_rate = frame.symbol_rate
        # A user sends a whole block after the beacon, so it need not hurry.
        self._batch = frame.length * samples_per_symbol // 16

    def _samples_wanted(self) -> int:
        return self._batch

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        for found in self._terminal.feed(first_sample, samples[:, 0]):
            if isinstance(found, Timing):
                meta = {"delay": found.delay, "offset_hz": found.frequency * self._symbol_rate}
                self._send(
                    "timing",
                    [],
                    block=found.block,
                    sample=found.origin,
                    sample_rate=self._sample_rate,
                    **meta,
                )
            else:
                self._emit(found.symbols, [(0, BLOCK_TAG, pmt.from_uint64(found.block))])
        self._count(self._terminal.events, _EVENTS)
