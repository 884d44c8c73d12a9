"""The bytes on the air. Each field is given with its bits.

A burst's header: mode 4, segments 4, burst 8, session 32, check 24.
A segment: runs of offset 24, length 16 and bytes; a check of 32 that also covers user, session and receiver.
The feedback: receiver 24, session 16, burst 8, SINR 8, offset 24, two bursts' passed segments 32, check 24.

Each end draws its number, the session or the receiver, as it starts. That is how the other notices a restart.
"""

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from pixris.packets.modes import MODES

MAX_PACKET_BYTES = 1500
MAX_SEGMENTS = 16
BURST_NUMBERS = 256
OFFSETS = 2**24
"""Stream offsets go on the air modulo this."""
WINDOW_BYTES = 2**20
"""How far a sender may run ahead of what is acknowledged."""

_HEADER = struct.Struct(">BBI")
_FEEDBACK = struct.Struct(">3sHBb3sHH")
_IDLE = 0xF0
HEADER_BYTES, FEEDBACK_BYTES = _HEADER.size, _FEEDBACK.size
CHUNK_OVERHEAD, SEGMENT_OVERHEAD = 5, 4
MAX_CHUNK_BYTES = 2**16 - 1


def with_check(data: bytes, size: int, context: bytes) -> bytes:
    """`data`, then `size` bytes of a CRC-32 that also covers a `context` which is not sent."""
    return data + zlib.crc32(data, zlib.crc32(context)).to_bytes(4, "little")[:size]


def checked(word: bytes, size: int, context: bytes) -> bytes | None:
    """The data of `with_check`, if the check holds."""
    return word[:-size] if len(word) >= size and with_check(word[:-size], size, context) == word else None


class Header(NamedTuple):
    """The first `segments` of burst number `burst` carry data in `MODES[mode]`; an idle burst has none."""

    session: int
    burst: int
    mode: int = 0
    segments: int = 0

    def pack(self) -> bytes:
        form = self.mode << 4 | self.segments - 1 if self.segments else _IDLE
        return _HEADER.pack(form, self.burst % BURST_NUMBERS, self.session)


def parse_header(data: bytes) -> Header | None:
    if len(data) != HEADER_BYTES:
        return None
    form, burst, session = _HEADER.unpack(data)
    if form == _IDLE:
        return Header(session, burst)
    return Header(session, burst, form >> 4, (form & 15) + 1) if form >> 4 < len(MODES) else None


class Feedback(NamedTuple):
    """What a receiver knows, whole, so that any one feedback replaces all before it.

    `receiver` is drawn at its start. `session` is the low 16 bits of the last one heard, and the rest refers
    to that: the last `burst`, its `sinr_db`, the `offset` below which nothing is missing, and a bit for each
    segment that `passed` in that burst and in the one before.
    """

    receiver: int
    session: int
    burst: int
    sinr_db: float
    offset: int
    passed: tuple[int, int]

    def pack(self) -> bytes:
        level = round(4 * (min(max(self.sinr_db, -16), 47.75) - 16))
        receiver, offset = self.receiver.to_bytes(3), (self.offset % OFFSETS).to_bytes(3)
        return _FEEDBACK.pack(receiver, self.session & 0xFFFF, self.burst, level, offset, *self.passed)


def parse_feedback(data: bytes) -> Feedback | None:
    if len(data) != FEEDBACK_BYTES:
        return None
    receiver, session, burst, level, offset, last, before = _FEEDBACK.unpack(data)
    number = int.from_bytes
    return Feedback(number(receiver), session, burst, level / 4 + 16, number(offset), (last, before))


def segment_context(user: int, session: int, receiver: int) -> bytes:
    """A segment passes its check only at the very receiver, and in the session, that it was made for."""
    return struct.pack(">HII", user, session, receiver)


def pack_segment(chunks: Iterable[tuple[int, bytes]], size: int, context: bytes) -> bytes:
    """`size` bytes that hold runs of the stream, each given as its offset and its bytes."""
    body = b"".join((at % OFFSETS).to_bytes(3) + len(data).to_bytes(2) + data for at, data in chunks)
    return with_check(body.ljust(size - SEGMENT_OVERHEAD, b"\0"), SEGMENT_OVERHEAD, context)


def parse_segment(word: bytes, context: bytes) -> list[tuple[int, bytes]] | None:
    body = checked(word, SEGMENT_OVERHEAD, context)
    if body is None:
        return None
    chunks, at = [], 0
    while at + CHUNK_OVERHEAD < len(body) and (count := int.from_bytes(body[at + 3 : at + 5])):
        start = at + CHUNK_OVERHEAD
        if start + count > len(body):
            return None
        chunks.append((int.from_bytes(body[at : at + 3]), body[start : start + count]))
        at = start + count
    return chunks
