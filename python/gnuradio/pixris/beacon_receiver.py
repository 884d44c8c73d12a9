"""Beacon receiver: a user's radio finds the frame, and gets the downlink's symbols."""

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.findings import Finding
from pixris.link.terminal import Terminal, Timing

from ._framed import BLOCK_TAG
from ._radio import MAX_BATCH, TimedInput, symbol_rate_of
from .user_receiver import LENGTH_TAG

_BATCH_S = 0.4
_EVENTS = {
    "missed_beacon": "a beacon was not heard",
    "missed_announcement": "an announcement could not be read",
    "lost_frame": "lost the frame; searching for the beacon",
    "missing_samples": "a downlink burst lost samples",
}


class beacon_receiver(TimedInput):
    """Takes one stream of a USRP source. It puts out each tagged downlink burst, for a user receiver.

    `timing` tells the user transmitter when the next block starts, and the carrier offset. Without a `frame`
    it goes by the base station's announcements, as `user`, with a radio at `sample_rate`.
    """

    def __init__(
        self, frame: Frame | None, samples_per_symbol: int = 4, *, sample_rate: float = 240e3, user: int = 0
    ) -> None:
        self._symbol_rate = symbol_rate_of(frame, sample_rate, samples_per_symbol)
        self.terminal = Terminal(frame, samples_per_symbol, self._symbol_rate, user)
        super().__init__(
            "beacon_receiver", 1, self._symbol_rate * samples_per_symbol, np.complex64, ["timing"]
        )
        self._reported: set[str] = set()
        self._give_batches(max(round(_BATCH_S * self._symbol_rate), MAX_BATCH), samples_per_symbol)

    @property
    def findings(self) -> list[Finding]:
        return self.terminal.findings

    def _samples_wanted(self) -> int:
        return self.terminal.samples_wanted

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        for found in self.terminal.feed(first_sample, samples[:, 0]):
            if isinstance(found, Timing):
                self._send_timing(found)
            else:
                tags = {BLOCK_TAG: found.block, LENGTH_TAG: len(found.symbols)}
                self._emit(found.symbols, [(0, key, pmt.from_uint64(value)) for key, value in tags.items()])
        self._count(self.terminal.events, _EVENTS)
        # A finding is counted once, when it arises.
        findings = {finding.kind: finding.text for finding in self.findings}
        for kind in findings.keys() - self._reported:
            self._fault(kind, findings[kind])
        self._reported = set(findings)

    def _send_timing(self, timing: Timing) -> None:
        self._send(
            "timing",
            np.frombuffer(timing.announcement.pack(), np.uint8) if timing.announcement else [],
            block=timing.block,
            sample=timing.origin,
            delay=timing.delay,
            stretch=timing.stretch,
            offset_hz=timing.frequency * self._symbol_rate,
            advance=timing.advance,
            sample_rate=self._sample_rate,
        )
