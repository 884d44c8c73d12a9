"""A user's packets as one stream of bytes, in which each follows its length.

Runs of the stream are acknowledged and sent again, so a retry can be cut to fit any mode and any burst.
"""

import heapq
from collections.abc import Iterator

from pixris.packets.formats import CHUNK_OVERHEAD, MAX_CHUNK_BYTES, MAX_PACKET_BYTES, OFFSETS, WINDOW_BYTES

QUEUE_BYTES = 2**21
_PREFIX = 2

Run = tuple[int, int]
"""The offsets of a first byte, and of the one after the last."""


def _whole_packets(stream: bytearray, stop: int) -> Iterator[Run]:
    """Where the packets lie that end by `stop`."""
    at = 0
    while at + _PREFIX <= stop:
        start, at = at + _PREFIX, at + _PREFIX + (stream[at] << 8 | stream[at + 1])
        if at <= stop:
            yield start, at


class Outgoing:
    """Holds each packet until all of it is acknowledged. `queued` counts their bytes."""

    def __init__(self) -> None:
        self.queued = 0
        self._stream = bytearray()
        self._lost: list[Run] = []
        # Offsets of the first byte held, the first not acknowledged, and the first never sent.
        self._base = self._acknowledged = self._sent = 0

    def put(self, packet: bytes) -> None:
        self._stream += len(packet).to_bytes(_PREFIX) + packet
        self.queued += len(packet)

    @property
    def _limit(self) -> int:
        return min(self._base + len(self._stream), self._acknowledged + WINDOW_BYTES)

    @property
    def waiting(self) -> int:
        """The room that what could be sent now would take."""
        return self._limit - self._sent + sum(stop - start + CHUNK_OVERHEAD for start, stop in self._lost)

    def take(self, room: int) -> list[tuple[int, bytes]]:
        """Chunks of offset and bytes that fill `room`, with retries first."""
        chunks = []
        while room > CHUNK_OVERHEAD and (self._lost or self._sent < self._limit):
            start, end = heapq.heappop(self._lost) if self._lost else (self._sent, self._limit)
            stop = min(end, start + min(room - CHUNK_OVERHEAD, MAX_CHUNK_BYTES))
            if start == self._sent:
                self._sent = stop
            elif stop < end:
                heapq.heappush(self._lost, (stop, end))
            chunks.append((start, bytes(self._stream[start - self._base : stop - self._base])))
            room -= CHUNK_OVERHEAD + stop - start
        return chunks

    def lose(self, runs: list[Run]) -> bool:
        """Have these runs sent again. False if all were acknowledged meanwhile."""
        missing = [
            (max(start, self._acknowledged), stop) for start, stop in runs if stop > self._acknowledged
        ]
        for run in missing:
            heapq.heappush(self._lost, run)
        return bool(missing)

    def lose_the_rest(self) -> None:
        """With nothing on its way, send again what is still not acknowledged, whatever was said of it."""
        if not self._lost:
            self.lose([(self._acknowledged, self._sent)])

    def acknowledge(self, offset: int) -> tuple[int, int]:
        """Let go of all below `offset`, as sent on the air. Gives the packets and bytes let go."""
        ahead = (offset - self._acknowledged) % OFFSETS
        if not 0 < ahead <= self._sent - self._acknowledged:
            return 0, 0
        self._acknowledged += ahead
        runs, self._lost = self._lost, []
        self.lose(runs)
        return self._drop(self._acknowledged)

    def restart(self) -> tuple[int, int]:
        """Begin again at offset 0 for a new receiver. Gives the packets and bytes given up.

        Those are the ones sent whole and not acknowledged: the last receiver may have delivered them.
        """
        given_up = self._drop(self._sent)
        self._base = self._acknowledged = self._sent = 0
        self._lost = []
        return given_up

    def _drop(self, offset: int) -> tuple[int, int]:
        count = end = 0
        for run in _whole_packets(self._stream, offset - self._base):
            count, end = count + 1, run[1]
        del self._stream[:end]
        self._base += end
        self.queued -= end - _PREFIX * count
        return count, end - _PREFIX * count


class Incoming:
    """Puts chunks in order. Nothing below `offset` is missing."""

    def __init__(self) -> None:
        self.offset = 0
        self._stream = bytearray()
        self._early: dict[int, bytes] = {}
        self._early_bytes = 0

    @property
    def held(self) -> int:
        """Bytes that wait for others."""
        return len(self._stream) + self._early_bytes

    def add(self, offset: int, data: bytes) -> None:
        """Take a chunk at an `offset` as sent on the air."""
        start = self.offset + (offset - self.offset + OFFSETS // 2) % OFFSETS - OFFSETS // 2
        growth = len(data) - len(self._early.get(start, b""))
        fits = start <= self.offset or self._early_bytes + growth <= 4 * WINDOW_BYTES
        if self.offset < start + len(data) <= self.offset + WINDOW_BYTES and growth > 0 and fits:
            self._early[start] = data
            self._early_bytes += growth

    def packets(self) -> list[bytes]:
        """The packets that have become whole since the last call."""
        for start in sorted(self._early):
            if start > self.offset:
                break
            data = self._early.pop(start)
            self._early_bytes -= len(data)
            self._stream += data[self.offset - start :]
            self.offset = max(self.offset, start + len(data))
        runs = list(_whole_packets(self._stream, len(self._stream)))
        packets = [bytes(self._stream[start:stop]) for start, stop in runs]
        del self._stream[: runs[-1][1] if runs else 0]
        return [packet for packet in packets if 0 < len(packet) <= MAX_PACKET_BYTES]
