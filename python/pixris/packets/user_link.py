"""The base station's end of one user's link: its session, its mode, and what is on its way."""

import random
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from pixris.packets import formats
from pixris.packets.adaptation import Adaptation
from pixris.packets.burst import Layout, build
from pixris.packets.formats import BURST_NUMBERS, CHUNK_OVERHEAD, SEGMENT_OVERHEAD, Feedback, Header
from pixris.packets.modes import MODES, Mode
from pixris.packets.stream import Outgoing, Run

MAX_DELAY = 32
"""Bursts after which one that nobody spoke of counts as lost."""
MAX_SILENCE = 8
"""Bursts without feedback after which a user counts as absent."""
_LEAST_CHANCE = 0.1


@dataclass
class _Flight:
    number: int
    expected_db: float | None
    mode: int = 0
    segments: list[list[Run]] = field(default_factory=list)


class UserLink:
    """`counts` has the packets "accepted", "delivered" and "given_up", the "delivered_bytes", the "segments"
    sent and the "retries" among them, and the receiver's "restarts".

    `mode` is that of the last burst with data, and `sinr_db` the last reported.
    """

    def __init__(self, user: int, modulation: str | None, source: random.Random) -> None:
        self.counts: Counter[str] = Counter()
        self.mode: Mode | None = None
        self.sinr_db: float | None = None
        self._user, self._stream, self._adaptation = user, Outgoing(), Adaptation()
        self._is_allowed = np.array([modulation in (None, mode.modulation) for mode in MODES])
        self._source, self._session = source, source.getrandbits(32)
        self._receiver: int | None = None
        self._flights: deque[_Flight] = deque()
        self._bursts, self._silence = 0, MAX_SILENCE
        self._rooms = (0, np.zeros(0))

    @property
    def is_present(self) -> bool:
        """Whether its feedback is being heard."""
        return self._silence < MAX_SILENCE

    @property
    def queued(self) -> int:
        """The bytes of the packets that are not yet acknowledged."""
        return self._stream.queued

    @property
    def can_send(self) -> bool:
        return self.is_present and self._stream.waiting > 0

    def put(self, packet: bytes) -> None:
        self._stream.put(packet)
        self.counts["accepted"] += 1

    def hear(self, feedback: Feedback) -> None:
        self._silence = 0
        if feedback.receiver != self._receiver:
            self._meet(feedback.receiver)
        if feedback.session != self._session & 0xFFFF:
            return
        packets, size = self._stream.acknowledge(feedback.offset)
        self.counts.update(delivered=packets, delivered_bytes=size)
        newest = self._bursts - 1 - (self._bursts - 1 - feedback.burst) % BURST_NUMBERS
        while self._flights and self._flights[0].number <= newest:
            flight = self._flights.popleft()
            age = newest - flight.number
            passed = feedback.passed[age] if age < len(feedback.passed) else 0
            self._land(flight, passed)
            if age == 0:
                self._learn(flight, feedback.sinr_db, passed)

    def _meet(self, receiver: int) -> None:
        """A new receiver gets a new session, so nothing meant for the last one can reach it."""
        if self._receiver is not None:
            self.counts.update(restarts=1, given_up=self._stream.restart()[0])
            self._session = self._source.getrandbits(16) << 16 | (self._session + 1) & 0xFFFF
            self._flights.clear()
        self._receiver = receiver

    def _land(self, flight: _Flight, passed: int) -> None:
        for index, runs in enumerate(flight.segments):
            if not passed >> index & 1:
                self.counts["retries"] += self._stream.lose(runs)

    def _learn(self, flight: _Flight, sinr_db: float, passed: int) -> None:
        self.sinr_db = sinr_db
        self._adaptation.report(flight.expected_db, sinr_db)
        if count := len(flight.segments):
            self._adaptation.outcome(flight.mode, sinr_db, (passed % 2**count).bit_count() / count)

    def burst(self, layout: Layout, expected_db: float | None) -> tuple[np.ndarray, bool]:
        """The next burst [length], and whether it carries data."""
        if len(self._flights) >= MAX_DELAY:
            self._land(self._flights.popleft(), 0)
        if not any(flight.segments for flight in self._flights):
            self._stream.lose_the_rest()
        flight, coded = _Flight(self._bursts, expected_db), None
        mode = self._choose(layout, expected_db) if self.can_send else None
        if mode is not None:
            flight.mode, self.mode = mode, MODES[mode]
            coded = layout.code(self.mode).encode(self._fill(flight, *layout.segments(self.mode)), self._user)
        self._flights.append(flight)
        self._bursts, self._silence = self._bursts + 1, self._silence + 1
        header = Header(self._session, flight.number, flight.mode, len(flight.segments))
        return build(layout, self._user, header, coded), coded is not None

    def _choose(self, layout: Layout, expected_db: float | None) -> int | None:
        """The mode that is expected to deliver most; so a little data gets a safer mode than it might."""
        if self._rooms[0] != layout.length:
            counts, sizes = np.array([layout.segments(mode) for mode in MODES]).T
            self._rooms = layout.length, counts * (sizes - SEGMENT_OVERHEAD - CHUNK_OVERHEAD)
        chances = self._adaptation.chances(expected_db) * self._is_allowed
        delivered = np.minimum(self._rooms[1], self._stream.waiting) * chances * (chances > _LEAST_CHANCE)
        if delivered.max() <= 0:
            return None
        # Of modes that are as good, the fastest shows what the link can do.
        return int(np.flatnonzero(delivered >= (1 - 1e-6) * delivered.max())[-1])

    def _fill(self, flight: _Flight, count: int, size: int) -> np.ndarray:
        """Up to `count` segments [S, size]."""
        assert self._receiver is not None
        context = formats.segment_context(self._user, self._session, self._receiver)
        words: list[bytes] = []
        while len(words) < count and (chunks := self._stream.take(size - SEGMENT_OVERHEAD)):
            flight.segments.append([(start, start + len(data)) for start, data in chunks])
            words.append(formats.pack_segment(chunks, size, context))
        self.counts["segments"] += len(words)
        return np.frombuffer(b"".join(words), np.uint8).reshape(-1, size)
