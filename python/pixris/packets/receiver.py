"""A user's end of the data link."""

import random
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.modulation import ORDERS, demodulate, points
from pixris.packets import burst, formats
from pixris.packets.coding import known_symbols
from pixris.packets.formats import BURST_NUMBERS, HEADER_BYTES, Feedback, Header
from pixris.packets.modes import MODES, Mode
from pixris.packets.short import decode_word, encode_word
from pixris.packets.stream import Incoming

_DENSE_ORDER = 6  # From here up, the pilots alone follow the phase too coarsely.
_TOO_LOW = 1e-10


class Reception(NamedTuple):
    """What one burst brought: whole `packets` in order, and its equalised payload `symbols` [D].

    `sinr`, a power ratio, and `evm` are measured on all symbols that are known or were decoded. `bit_errors`
    counts the wrong ones among the `bits` of those in the payload, before decoding. `mode` is None without
    data.
    """

    packets: list[bytes]
    symbols: np.ndarray
    sinr: float
    evm: float
    bit_errors: int
    bits: int
    mode: Mode | None


class Receiver:
    """Decodes one `user`'s bursts. One thread calls `receive`, and any may call `feedback`.

    `seed` is as the `Sender`'s.

    `counts` has the "packets" and "bytes" delivered, the "segments" heard, the "bad_segments" and
    "bad_headers" that failed their checks, and the "abandoned_bytes" that a restart of the base station left
    incomplete.
    """

    def __init__(self, user: int, seed: int | None = None) -> None:
        check_number("user", user, 0, 2**16 - 1, whole=True)
        self.user = user
        self.counts: Counter[str] = Counter()
        self._stream = Incoming()
        self._session: int | None = None
        self._ended: deque[int | None] = deque(maxlen=16)
        self._heard: int | None = None
        self._feedback = Feedback(random.Random(seed).getrandbits(24), 0, 0, -np.inf, 0, (0, 0))

    def feedback(self) -> bytes:
        """The FEEDBACK_BYTES to return in every block, from the very start: they also open the session."""
        return self._feedback.pack()

    def receive(self, symbols: np.ndarray) -> Reception:
        """Decode a burst [length] of any gain and phase. Symbols that are missing may be NaN."""
        if np.ndim(symbols) != 1:
            raise InputError(f"a burst must have shape [length], not {list(np.shape(symbols))}")
        layout = burst.layout_for(len(symbols))
        sent = known_symbols(self.user, layout.length)
        heard = burst.equalise(np.asarray(symbols), layout, sent)
        header = self._read_header(heard, sent, layout)
        payload, sent_payload = heard[layout.payload], sent[layout.payload]
        mode, used, passed, packets = None, 0, 0, []
        if header is None:
            sent_payload[:] = 0
        elif header.segments:
            mode = MODES[header.mode]
            used, passed = self._read_segments(header, layout, payload, sent_payload)
            packets = self._stream.packets()
            self.counts.update(packets=len(packets), bytes=sum(map(len, packets)))
        heard[layout.payload], sent[layout.payload] = payload, sent_payload
        sinr, evm = _quality(heard, sent)
        self._acknowledge(header, passed, sinr)
        counts = _bit_errors(payload[used:], sent_payload[used:], "qpsk")
        if mode is not None:
            counts += _bit_errors(payload[:used], sent_payload[:used], mode.modulation)
        return Reception(packets, payload, sinr, evm, int(counts[0]), int(counts[1]), mode)

    def _read_header(self, heard: np.ndarray, sent: np.ndarray, layout: burst.Layout) -> Header | None:
        """Also writes its symbols into `sent`, or 0 if it fails."""
        data = decode_word(heard[layout.header], HEADER_BYTES, self.user)
        header = None if data is None else formats.parse_header(data)
        if header is not None and header.segments:
            count, size = layout.segments(MODES[header.mode])
            header = header if header.segments <= count and size > formats.SEGMENT_OVERHEAD else None
        self.counts["bad_headers"] += header is None
        sent[layout.header] = (
            0 if header is None else encode_word(header.pack(), len(layout.header), self.user)
        )
        return header

    def _read_segments(
        self, header: Header, layout: burst.Layout, payload: np.ndarray, sent: np.ndarray
    ) -> tuple[int, int]:
        """Gives the symbols that they take, and a bit for each that passed. Writes those into `sent`."""
        code = layout.code(MODES[header.mode])
        used = header.segments * code.length
        if ORDERS[code.modulation] >= _DENSE_ORDER:
            payload[:used] = burst.refine(payload[:used], code.modulation)
        words = code.decode(payload[:used].reshape(header.segments, -1), self.user)
        context = formats.segment_context(self.user, header.session, self._feedback.receiver)
        segments = [formats.parse_segment(word.tobytes(), context) for word in words]
        is_good = np.array([chunks is not None for chunks in segments]) & (header.session not in self._ended)
        sent[:used] = (code.encode(words, self.user) * is_good[:, None]).ravel()
        self.counts.update(segments=len(words), bad_segments=int((~is_good).sum()))
        if is_good.any():
            # Only a segment, with its longer check, is trusted to end a session.
            if header.session != self._session:
                self.counts["abandoned_bytes"] += self._stream.held
                self._ended.append(self._session)
                self._session, self._stream = header.session, Incoming()
            for chunks in filter(None, segments):
                for offset, data in chunks:
                    self._stream.add(offset, data)
        return used, sum(1 << int(index) for index in np.flatnonzero(is_good))

    def _acknowledge(self, header: Header | None, passed: int, sinr: float) -> None:
        last = self._feedback
        following = (last.burst + 1) % BURST_NUMBERS
        # A burst whose header is lost was most likely the next, and saying so brings its retry sooner.
        session, number = (self._heard, following) if header is None else (header.session, header.burst)
        before = last.passed[0] if (session, number) == (self._heard, following) else 0
        offset = self._stream.offset if session == self._session else 0
        self._heard = session
        self._feedback = Feedback(
            last.receiver, session or 0, number, 10 * np.log10(sinr), offset, (passed, before)
        )


def _quality(heard: np.ndarray, sent: np.ndarray) -> tuple[float, float]:
    """SINR and EVM over the symbols that are not 0 in either."""
    is_known = (sent != 0) & (heard != 0)
    heard, sent = heard[is_known], sent[is_known]
    if not len(sent):
        return _TOO_LOW, 1.0
    energy = float(np.vdot(sent, sent).real)
    gain = complex(np.vdot(sent, heard)) / energy
    rest, error = heard - np.complex64(gain) * sent, heard - sent
    sinr = abs(gain) ** 2 * energy / max(float(np.vdot(rest, rest).real), _TOO_LOW * energy)
    return max(sinr, _TOO_LOW), float(np.sqrt(np.vdot(error, error).real / energy))


def _bit_errors(heard: np.ndarray, sent: np.ndarray, modulation: str) -> np.ndarray:
    """The wrong bits, and all bits, of the symbols that are not 0 in either."""
    is_known = (sent != 0) & (heard != 0)
    # Only a symbol that is half the least distance from its own can be nearer to another.
    is_doubtful = is_known & (abs(heard - sent) > 0.99 * abs(points(modulation).real).min())
    wrong = 0
    if is_doubtful.any():
        bits = demodulate(np.stack([heard[is_doubtful], sent[is_doubtful]]), modulation)
        wrong = np.count_nonzero(bits[0] != bits[1])
    return np.array([wrong, ORDERS[modulation] * np.count_nonzero(is_known)])
