"""What the base station tells its users in every block, so that nothing has to be set alike by hand."""

from dataclasses import dataclass

import numpy as np

from pixris.errors import InputError
from pixris.link.frame import Frame
from pixris.link.layout import (
    ANNOUNCEMENT_BYTES,
    LENGTH_UNIT,
    REPEATS,
    SETTLES,
    TONE_SYMBOLS,
    Layout,
    announced_frame,
)
from pixris.packets import decode_short, encode_short, short_length

VERSION = 1
BLOCK_NUMBERS = 2**24
LONGEST = short_length(ANNOUNCEMENT_BYTES, REPEATS[-1])
"""Symbols after the beacon that an announcement can take."""

_KEY = 1000
_NO_ADVANCE = 2**15
# Bits of each field, from the top.
_RUN = {"version": 2, "block": 24, "session": 10, "users": 8, "antennas": 8, "length": 16}
_LAYOUT = {"slots": 5, "settle": 8, "repeats": 2, "waits": 1}
_USER = {"user": 8, "advance": 16, "is_twin": 1}
_WIDTHS = [*_RUN.values(), *_LAYOUT.values(), *_LAYOUT.values(), *_USER.values()]
SESSIONS = 2 ** _RUN["session"]


@dataclass(frozen=True)
class Announcement:
    """A `block`'s layout and the next one's, within the run's frame, and a word to one `user`.

    The `session` changes when the base station is started anew. That user is to send `advance` quarter
    symbols early, or with None has not been heard yet. `is_twin` says that two users send under its number.
    """

    block: int
    session: int
    run: Frame
    layout: Layout
    next_layout: Layout
    user: int = 0
    advance: int | None = None
    is_twin: bool = False

    @property
    def frame(self) -> Frame:
        return self.layout.of(self.run)

    @property
    def next_frame(self) -> Frame:
        return self.next_layout.of(self.run)

    def pack(self) -> bytes:
        run = self.run
        values = [VERSION, self.block % BLOCK_NUMBERS, self.session, run.users - 1]
        values += [run.calibration // TONE_SYMBOLS - 1, run.length // LENGTH_UNIT]
        for slots, settle, repeats, waits in (self.layout, self.next_layout):
            values += [slots, SETTLES.index(settle), REPEATS.index(repeats), waits]
        values += [self.user, _NO_ADVANCE if self.advance is None else self.advance % 2**16, self.is_twin]
        packed = 0
        for value, width in zip(values, _WIDTHS, strict=True):
            if not 0 <= value < 2**width:
                raise InputError(f"{value} does not fit in {width} bits of the announcement")
            packed = packed << width | int(value)
        return (packed << 8 * ANNOUNCEMENT_BYTES - sum(_WIDTHS)).to_bytes(ANNOUNCEMENT_BYTES)

    def symbols(self) -> np.ndarray:
        """The coded symbols [frame.announcement], of unit power."""
        return encode_short(self.pack(), _KEY, self.layout.repeats)


def unpack_announcement(data: bytes, symbol_rate: float) -> Announcement | None:
    """None for bytes of another version, or whose layouts do not fit their frame."""
    packed, left, values = int.from_bytes(data), 8 * ANNOUNCEMENT_BYTES, []
    for width in _WIDTHS:
        left -= width
        values.append(packed >> left & 2**width - 1)
    version, block, session, users, antennas, length, *rest, user, advance, is_twin = values
    if len(data) != ANNOUNCEMENT_BYTES or version != VERSION:
        return None
    now, then = (
        Layout(slots, SETTLES[settle], REPEATS[repeats], bool(waits))
        for slots, settle, repeats, waits in (rest[: len(_LAYOUT)], rest[len(_LAYOUT) :])
    )
    try:
        run = announced_frame(users + 1, antennas + 1, symbol_rate, length * LENGTH_UNIT)
        now.of(run), then.of(run)
    except InputError:
        return None
    signed = None if advance == _NO_ADVANCE else (advance + 2**15) % 2**16 - 2**15
    return Announcement(block, session, run, now, then, user, signed, bool(is_twin))


def read_announcement(symbols: np.ndarray, symbol_rate: float = 60e3) -> Announcement | None:
    """Decode the symbols [up to LONGEST] that follow a beacon, trying the shortest code first."""
    for repeats in REPEATS:
        length = short_length(ANNOUNCEMENT_BYTES, repeats)
        if length <= len(symbols) and (
            data := decode_short(symbols[:length], ANNOUNCEMENT_BYTES, _KEY, repeats)
        ):
            return unpack_announcement(data, symbol_rate)
    return None
