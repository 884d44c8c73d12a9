"""User transmitter: one user's ranging and pilots, as timed bursts for a USRP sink."""

import numpy as np

from pixris.checks import check_number
from pixris.link import Frame
from pixris.link.bursts import check_radio_frame, transmission, user_symbols

from ._radio import BurstOutput
from .pdu import Message


class user_transmitter(BurstOutput):
    """Sends one burst for each message on `timing`, on the base station's time and carrier.

    `amplitude` is that of a symbol of power 1, in full scale.
    """

    def __init__(self, frame: Frame, user: int, samples_per_symbol: int = 4, amplitude: float = 0.2) -> None:
        check_radio_frame(frame, samples_per_symbol)
        check_number("user", user, 0, frame.users - 1, whole=True)
        check_number("amplitude", amplitude, 1e-6, 1)
        super().__init__("user_transmitter", 1, frame.symbol_rate * samples_per_symbol)
        self._symbols = amplitude * user_symbols(frame, user)[None]
        self._start = frame.ranging_start(user) * samples_per_symbol
        self._symbol_rate, self._step = frame.symbol_rate, samples_per_symbol
        self._listen("timing", self._on_timing)

    def _on_timing(self, message: Message) -> None:
        self._follow_rate(message)
        delay, offset_hz = message.meta.get("delay", 0.0), message.meta.get("offset_hz", 0.0)
        check_number("delay", delay, -1e6, 1e6)
        check_number("offset_hz", offset_hz, -self._symbol_rate, self._symbol_rate)
        # One oscillator serves both directions, so the offset that was heard is the one to add.
        frequency, origin = offset_hz / self._symbol_rate, message.integer("sample")
        self._queue(transmission(self._symbols, self._start + delay, self._step, frequency, origin))

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._write(output_items)
