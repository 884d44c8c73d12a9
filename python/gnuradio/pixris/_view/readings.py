"""What the live view remembers, in bounded memory."""

import time
from collections import deque
from typing import NamedTuple

import numpy as np

STATUSES = ("latched", "late", "refused", "lost")
FEWEST_SYMBOLS, MOST_SYMBOLS = 300, 2000
RECENT_ACKS = 200
QUIET_AFTER_S = 3.0
RECENT_BLOCKS = 20


class Delivery(NamedTuple):
    """One user's link at a moment of air time. The counts are totals since the start."""

    time_s: float
    mode: str
    delivered_bytes: float
    segments: float
    retries: float


class Readings:
    """One thread writes and another reads, with no lock for the writer to wait on.

    Values are replaced whole, and a reader takes a deque's `copy`, which is atomic.
    """

    def __init__(self, users: int, history: int) -> None:
        self.state: tuple[int, np.ndarray] | None = None
        self.directions: tuple[int, str, np.ndarray, np.ndarray] | None = None
        self.receptions: list[tuple[float, np.ndarray] | None] = [None] * users
        self.predicted: deque[tuple[int, float, float]] = deque(maxlen=history)
        self.counts = dict.fromkeys(STATUSES, 0)
        self._sinr_db: list[deque[tuple[int, float]]] = [deque(maxlen=history) for _ in range(users)]
        self._acks: deque[tuple[float, str, float | None]] = deque(maxlen=RECENT_ACKS)
        self.deliveries: list[deque[Delivery]] = [deque(maxlen=RECENT_BLOCKS + 1) for _ in range(users)]

    def add_reception(self, block: int, user: int, symbols: np.ndarray, sinr_db: float) -> None:
        count = np.clip(len(symbols) // 6, FEWEST_SYMBOLS, MOST_SYMBOLS)
        self.receptions[user] = sinr_db, symbols[:count].copy()
        self._sinr_db[user].append((block, sinr_db))

    def add_ack(self, status: str, round_trip_s: float | None) -> None:
        self.counts[status] += 1
        self._acks.append((time.monotonic(), status, round_trip_s))

    def add_delivery(self, user: int, delivery: Delivery) -> None:
        recent = self.deliveries[user]
        if recent and (delivery.time_s <= recent[-1].time_s or delivery.segments < recent[-1].segments):
            recent.clear()  # The base station has restarted.
        recent.append(delivery)

    def delivery_text(self, user: int) -> tuple[str, str] | None:
        """The user's mode with its recent goodput, and its retries."""
        recent = self.deliveries[user].copy()
        if len(recent) < 2:
            return None
        first, last = recent[0], recent[-1]
        goodput = 8e-3 * (last.delivered_bytes - first.delivered_bytes) / (last.time_s - first.time_s)
        share = last.retries / max(last.segments, 1)
        return f"{last.mode}, {goodput:.0f} kbit/s", f"{last.retries:.0f} retries ({share:.0%})"

    def measured_rates(self) -> np.ndarray:
        """Rows of block and Σ log₂(1 + SINR), for the blocks in which every user reported."""
        users = [dict(levels.copy()) for levels in self._sinr_db]
        blocks = sorted(set(users[0]).intersection(*users[1:]))
        sinr_db = np.array([[user[block] for block in blocks] for user in users])
        return np.column_stack([blocks, np.logaddexp2(0, sinr_db * np.log2(10) / 10).sum(axis=0)])

    def round_trips_ms(self) -> np.ndarray:
        """Of the recent states that were latched."""
        return 1e3 * np.array(
            [s for _, status, s in self._acks.copy() if status == "latched" and s is not None]
        )

    def link_health(self) -> tuple[bool, str]:
        """Whether all is well with the controller, and a few words on it."""
        acks = self._acks.copy()
        if not acks:
            return False, "no acknowledgement yet"
        quiet_s = time.monotonic() - acks[-1][0]
        if quiet_s > QUIET_AFTER_S:
            return False, f"silent for {quiet_s:.0f} s"
        failed = sum(status != "latched" for _, status, _ in acks)
        return (False, f"{failed} of the last {len(acks)} failed") if failed else (True, "healthy")
