"""User transmitter: one user's ranging, feedback and pilots, as timed bursts for a USRP sink."""

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.announcement import unpack_announcement
from pixris.link.bursts import check_radio_frame, transmission, user_part
from pixris.link.tracking import MAX_CLOCK_ERROR
from pixris.packets import FEEDBACK_BYTES, encode_short

from ._burst_output import BurstOutput
from ._radio import symbol_rate_of
from .pdu import Message


class user_transmitter(BurstOutput):
    """Sends one burst for each message on `timing`, on the base station's time and carrier.

    `amplitude` is that of a symbol of power 1, in full scale. Without a `frame`, each message brings the
    announced one, and the burst carries the last bytes that came on `feedback`.
    """

    def __init__(
        self,
        frame: Frame | None,
        user: int,
        samples_per_symbol: int = 4,
        amplitude: float = 0.2,
        *,
        sample_rate: float = 240e3,
    ) -> None:
        self._symbol_rate = symbol_rate_of(frame, sample_rate, samples_per_symbol)
        if frame is not None:
            check_radio_frame(frame, samples_per_symbol)
        check_number("user", user, 0, 255 if frame is None else frame.users - 1, whole=True)
        check_number("amplitude", amplitude, 1e-6, 1)
        super().__init__("user_transmitter", 1, self._symbol_rate * samples_per_symbol)
        self._frame = None if frame is None or frame.announcement else frame
        self._user, self._step, self._amplitude = user, samples_per_symbol, amplitude
        # Not seeded: two users with one number must choose differently to be told apart.
        self._rng = np.random.default_rng()
        self._feedback: np.ndarray | None = None
        self._listen("timing", self._on_timing)
        self._listen("feedback", self._on_feedback)

    def _on_feedback(self, message: Message) -> None:
        self._feedback = encode_short(message.array(FEEDBACK_BYTES).astype(np.uint8).tobytes(), self._user)

    def _on_timing(self, message: Message) -> None:
        self._follow_rate(message)
        delay, offset_hz, stretch = (message.meta.get(key, 0.0) for key in ("delay", "offset_hz", "stretch"))
        check_number("delay", delay, -1e6, 1e6)
        check_number("offset_hz", offset_hz, -self._sample_rate / 2, self._sample_rate / 2)
        check_number("stretch", stretch, -MAX_CLOCK_ERROR, MAX_CLOCK_ERROR)
        advance = message.meta.get("advance")
        check_number("advance", advance or 0, -(2**15), 2**15, whole=True)
        frame, variant = self._frame or self._announced(message), int(self._rng.integers(2))
        start, symbols = user_part(
            frame, self._user, advance, variant, self._feedback if frame.feedback else None
        )
        position = delay + start * self._step * (1 + stretch)
        # One oscillator serves both directions, so the offset that was heard is the one to add.
        frequency, origin = offset_hz / self._symbol_rate, message.integer("sample")
        self._queue(
            transmission(self._amplitude * symbols[None], position, self._step, frequency, origin, stretch)
        )

    def _announced(self, message: Message) -> Frame:
        words = unpack_announcement(message.array(None).astype(np.uint8).tobytes(), self._symbol_rate)
        if words is None or self._user >= words.run.users:
            raise InputError("it brings no announcement of a frame that has this user")
        return words.next_frame

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._write(output_items)
