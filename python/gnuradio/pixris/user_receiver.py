"""User receiver: decodes the downlink and measures its quality."""

from collections.abc import Iterable

import numpy as np
import pmt

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.alignment import burst_shift, shift_text
from pixris.link.downlink import downlink_burst, receive
from pixris.packets.burst import MAX_LENGTH, MIN_LENGTH, layout_for
from pixris.packets.coding import known_symbols

from ._block import rows, symbols
from ._data import ReceivingPorts
from ._framed import FramedBlock, tag_number

_CHECKED = 4096
LENGTH_TAG = pmt.intern("pixris_length")
"""On the first symbol of a data burst whose length is not the frame's. The value is that length."""


class user_receiver(FramedBlock):
    """Decodes one `user`'s bursts, or with −1 all K users' from a stream of vectors.

    `report` has the equalised symbols [U, D], with `sinr_db`, `evm` and `bit_errors` [U] in its metadata.
    `bits` has the decoded bits [U, ...], one a byte.

    With `data` the bursts carry packets, which leave on that port, and `feedback` has what the base station
    needs to hear after each. One user needs no `frame` then, if tags give the lengths. `seed` is the
    `pixris.packets.Receiver`'s.
    """

    def __init__(
        self, frame: Frame | None, user: int = -1, data: bool = False, seed: int | None = None
    ) -> None:
        if frame is None and not data:
            raise InputError("the test pattern needs a frame")
        users, length = (256, MIN_LENGTH) if frame is None else (frame.users, frame.downlink)
        check_number("user", user, 0 if frame is None else -1, users - 1, whole=True)
        self._users = list(range(users)) if user < 0 else [user]
        if data:
            layout_for(length)  # Refuses a burst that is too short.
        sends = ["bits"] if data else ["report", "bits"]
        super().__init__("user_receiver", length, symbols(len(self._users)), sends=sends)
        self._frame = frame
        self._received = np.zeros((length, len(self._users)), np.complex64)
        self._data = ReceivingPorts(self, self._users, seed) if data else None

    def start(self) -> bool:
        if self._data is not None:
            self._data.send_feedback(self._block)
        return super().start()

    def _begin(self, block: int | None) -> None:
        super()._begin(block)
        if self._data is None or block is None:
            return
        tags = self.get_tags_in_window(0, 0, 1, LENGTH_TAG)
        usual = None if self._frame is None else self._frame.downlink
        length = tag_number(tags[0]) if tags else usual
        if length is None or not MIN_LENGTH <= length <= MAX_LENGTH:
            self._fault("bad_tag", f"block {block}: no pixris_length tag gives a usable length")
            self._position = self._length
        elif length != self._length:
            self._length, self._received = length, np.zeros((length, len(self._users)), np.complex64)

    def _process(self, block: int, position: int, given: np.ndarray, out: np.ndarray) -> int:
        self._received[position : position + len(given)] = rows(given)
        if position + len(given) == len(self._received):
            self._decode(block)
        return len(given)

    def _check_alignment(self, known: Iterable[np.ndarray]) -> None:
        if shift := max(map(burst_shift, np.nan_to_num(self._received[:_CHECKED].T), known), key=abs):
            self._fault("misaligned", shift_text(shift))

    def _pilots(self, user: int) -> np.ndarray:
        pilots, places = np.zeros(self._length, np.complex64), layout_for(self._length).pilots
        pilots[places] = known_symbols(user, self._length)[places]
        return pilots[:_CHECKED]

    def _decode(self, block: int) -> None:
        if self._data is not None:
            self._data.receive(block, self._received.T)
            if block % 16 == 1:  # a shift lasts
                self._check_alignment(map(self._pilots, self._users))
            return
        assert self._frame is not None
        if not np.isfinite(self._received).all():
            self._fault("bad_burst", f"block {block}: the burst holds NaN or infinite samples")
            return
        reception = receive(self._received.T, self._frame, self._users)
        if reception.sinr.max() < 0.1:
            self._check_alignment(downlink_burst(self._frame).symbols[self._users, :_CHECKED])
        self._send("bits", reception.bits, block=block, users=self._users)
        self._send(
            "report",
            reception.symbols,
            block=block,
            users=self._users,
            sinr_db=10 * np.log10(np.maximum(reception.sinr, 1e-10)),
            evm=reception.evm,
            bit_errors=reception.bit_errors,
            bits=reception.bits.shape[1],
        )
