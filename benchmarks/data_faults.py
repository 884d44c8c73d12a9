"""The traffic and the faults of the soak's data link. Run alone, it soaks the link without a flowgraph.

Bursts lose samples, feedback is lost, bad packets and a full queue are met, and user 1 leaves and restarts.
Alone, the surface also drops to a poor state now and then, unseen by the precoder, as when its controller is
killed.
"""

import argparse
import contextlib
import os
import sys
from collections import deque
from pathlib import Path

import numpy as np

from pixris.link.noise import complex_noise
from pixris.packets import Receiver, Refused, Sender
from pixris.study.goodput import Traffic

PACKET_BYTES = 100
OVERFLOW_SHARE, FEEDBACK_LOSS = 0.03, 0.05
CYCLE, AWAY, RESTART_AT, OUTAGE = 500, range(100, 140), 300, range(400, 410)
MAX_STALL_BLOCKS = 50
MAX_GROWTH_BYTES_PER_BLOCK = 100


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def growth(marks: list[int], memory_mib: list[float]) -> float:
    """Bytes a block. The first quarter fills bounded histories, and by the last mark the run is closing."""
    slope = np.polyfit(marks[4:-1], memory_mib[4:-1], 1)[0] * 2**20
    print(f"growth after block {marks[4]}: {slope:.0f} bytes a block")
    return slope


class DataFaults:
    """For a `sender` and two `receivers`. Its record is allocated at the start, so it adds no growth."""

    def __init__(self, sender: Sender, receivers: list[Receiver], blocks: int) -> None:
        self._sender, self._receivers, self._hear = sender, receivers, sender.feedback
        self._traffic, self._rng = Traffic(2, PACKET_BYTES), np.random.default_rng(0)
        self._arrivals, self._block = np.full((blocks, 2), 0), 0

    def spoil(self, block: int, bursts: np.ndarray) -> np.ndarray:
        """Bring on a block's faults, and give what is left of its `bursts` [2, length]."""
        self._block = block
        self._traffic.top_up(self._sender, 10_000)
        for burst in bursts:
            if self._rng.random() < OVERFLOW_SHARE:
                burst[self._rng.integers(len(burst)) :][:180] = np.nan
        if block % CYCLE in AWAY:
            bursts[1] = np.nan
        if block % CYCLE == RESTART_AT:
            self._receivers[1] = Receiver(1)
            for user, size in [(0, 0), (0, 1501), (2, 1)]:
                with contextlib.suppress(Refused):
                    self._sender.put(user, bytes(size))
        if block == 0:
            with contextlib.suppress(Refused):
                self._traffic.top_up(self._sender, 2**22)
        return bursts

    def feedback(self, user: int, data: bytes) -> None:
        if self._rng.random() >= FEEDBACK_LOSS and not (user == 1 and self._block % CYCLE in AWAY):
            self._hear(user, data)

    def take(self, block: int, user: int, packet: bytes) -> None:
        self._traffic.take(user, packet)
        self._arrivals[block, user] += 1

    def check(self) -> bool:
        """Print what became of the packets, and say whether all is well."""
        is_well = self._traffic.wrong == 0
        for user, link in enumerate(self._sender.users):
            arrived, counts = self._arrivals[:, user], link.counts
            stall = np.diff(np.flatnonzero([1, *arrived, 1])).max() - 1
            excused = link.queued // PACKET_BYTES + counts["given_up"]
            missing = max(counts["accepted"] - excused - arrived.sum(), 0)
            print(f"user {user}: {arrived.sum()} arrived, {missing} went missing unreported; {dict(counts)}")
            print(f"  at most {stall} blocks without a packet")
            is_well &= missing == 0 and stall <= MAX_STALL_BLOCKS + user * len(AWAY)
        print(
            f"wrong, repeated or out of order: {self._traffic.wrong}; refused: {dict(self._sender.refused)}"
        )
        return is_well


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=20_000)
    blocks, rng = parser.parse_args().blocks, np.random.default_rng(1)
    sender, receivers = Sender(2, "rzf"), [Receiver(0), Receiver(1)]
    faults, returning = DataFaults(sender, receivers, blocks), deque([[], []])
    marks, memory = [blocks * step // 20 for step in range(1, 21)], []
    for block in range(blocks):
        if block % 50 == 0:
            channel = 8 * np.eye(2) + 3 * complex_noise(rng, (2, 2))
        true = 2 * complex_noise(rng, (2, 2)) if block % CYCLE in OUTAGE else channel
        precoder, symbols, _ = sender.transmit(channel, 1.0, 512 + 16 * (block % 3))
        bursts = faults.spoil(block, true.T @ precoder @ symbols + complex_noise(rng, symbols.shape))
        for user, receiver in enumerate(receivers):
            for packet in receiver.receive(bursts[user]).packets:
                faults.take(block, user, packet)
        returning.append([receiver.feedback() for receiver in receivers])
        for user, data in enumerate(returning.popleft()):
            faults.feedback(user, data)
        if block + 1 in marks:
            memory.append(resident_mib(os.getpid()))
            print(f"block {block + 1:5d}: {memory[-1]:.1f} MiB", flush=True)
    is_flat = growth(marks, memory) <= MAX_GROWTH_BYTES_PER_BLOCK
    return int(not (faults.check() and is_flat))


if __name__ == "__main__":
    sys.exit(main())
