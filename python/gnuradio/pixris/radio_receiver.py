"""Radio receiver: the base station's raw samples in, the tagged symbol stream or the soundings out."""

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.findings import Finding
from pixris.link.piece import Piece
from pixris.link.uplink_receiver import UplinkReceiver
from pixris.packets import FEEDBACK_BYTES, decode_short
from pixris.scenario import Scenario

from ._block import check_users, symbols
from ._framed import BLOCK_TAG, INVALID_TAG, NOISE_TAG
from ._layout import read_layout
from ._radio import TimedInput
from .pdu import Message

_EVENTS = {
    "clipping": "slots were clipped and left out; lower the receive gain",
    "missing_samples": "slots lost samples and were left out",
    "interference": "slots met interference and were left out",
    "late_users": "the radios' delays make the users miss the surface's slots, so soundings were left out; "
    "Base Station and User Terminal correct that",
    "user_absent": "a user's ranging was not heard",
}


class radio_receiver(TimedInput):
    """Removes the DC offset and each user's delay and carrier offset from M streams of a USRP source.

    `users` reports, for each block, who is `present` and their `delay` in symbols and `offset_hz` [K].

    With an announced frame it takes each block's layout on `plan`, and has no output stream. `soundings` then
    has the channels in the slots, and `users` has those and the feedback too, for the link scheduler.
    """

    def __init__(self, scenario: Scenario, frame: Frame, samples_per_symbol: int = 4) -> None:
        check_users(scenario, frame)
        antennas = scenario.antenna_count
        self.uplink = UplinkReceiver(frame, antennas, samples_per_symbol)
        rate, stream = (
            frame.symbol_rate * samples_per_symbol,
            None if frame.announcement else symbols(antennas),
        )
        super().__init__("radio_receiver", antennas, rate, stream, ["users", "soundings"])
        self._frame, self._step = frame, samples_per_symbol
        self._sounded: int | None = None
        self._listen("plan", self._on_plan)
        if frame.announcement:
            self._take_batches(frame.length * samples_per_symbol)

    @property
    def findings(self) -> list[Finding]:
        return self.uplink.findings

    def _on_plan(self, message: Message) -> None:
        self.uplink.plan(message.block, read_layout(message, self._frame))
        self._pace()

    def _samples_wanted(self) -> int:
        return self.uplink.samples_wanted

    def _pass_over(self, first_sample: int, count: int) -> int:
        return self.uplink.pass_over(first_sample, count)

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        for piece in self.uplink.feed(first_sample, samples):
            (self._publish if self._frame.announcement else self._stream)(piece)
        self._count(self.uplink.events, _EVENTS)

    def _stream(self, piece: Piece) -> None:
        tags = [(offset, INVALID_TAG, pmt.from_uint64(count)) for offset, count in piece.invalid_runs]
        if piece.position == 0:
            noise = [(0, NOISE_TAG, pmt.from_double(piece.noise_power))] if piece.noise_power else []
            tags = [(0, BLOCK_TAG, pmt.from_uint64(piece.block)), *noise, *tags]
        else:
            self._report(piece, [])
        self._emit(piece.symbols, tags)

    def _publish(self, piece: Piece) -> None:
        meta = {"slots": piece.labels, "noise_power": piece.noise_power}
        if piece.is_final:
            words = [
                None if heard is None else decode_short(heard, FEEDBACK_BYTES, user)
                for user, heard in enumerate(piece.feedback)
            ]
            self._report(
                piece,
                piece.channels,
                feedback=np.frombuffer(b"".join(word or bytes(FEEDBACK_BYTES) for word in words), np.uint8),
                has_feedback=[word is not None for word in words],
                is_ranged=[advance is not None for advance in self.uplink.advances],
                advances=[advance or 0 for advance in self.uplink.advances],
                twins=self.uplink.twins,
                sample_rate=self._sample_rate,
                **meta,
            )
        # A block that waits for the search gave its soundings earlier.
        if piece.block != self._sounded and piece.channels.any():
            self._sounded = piece.block
            self._send(
                "soundings", piece.channels, block=piece.block, repeats=self._frame.pilot_repeats, **meta
            )

    def _report(self, piece: Piece, data: object, **meta: object) -> None:
        uplink = self.uplink
        self._send(
            "users",
            data,
            block=piece.block,
            present=uplink.present,
            delay=[offset.delay.value / self._step for offset in uplink.offsets],
            offset_hz=[offset.frequency.value * self._frame.symbol_rate for offset in uplink.offsets],
            noise_dbfs=piece.noise_power and 10 * np.log10(piece.noise_power),
            skew=uplink.skew,
            **meta,
        )
