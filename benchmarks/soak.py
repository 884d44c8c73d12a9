"""Carry data through the simulated closed loop for 20,000 blocks, with faults. Needs Linux's /proc.

The controller is killed now and then. Bursts lose samples, feedback is lost, bad PDUs come in, and user 1
leaves and restarts. It exits 1 unless memory stays flat, every state and packet is accounted for, no packet
is wrong, user 0 never stalls, and the loop recovers from a new controller in three blocks.
"""

import argparse
import logging
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio.pixris._closed_loop import ClosedLoop
from gnuradio.pixris.pdu import Message, make_pdu

from pixris.control import ControllerProcess
from pixris.link import Frame
from pixris.packets import Receiver
from pixris.scenario import Scenario
from pixris.study.goodput import Traffic

SCENARIO = Scenario(
    users=2, antennas=(2, 1), rows=2, columns=4, element_source="phase:4", snr_db=15, still=True
)
FRAME = Frame(users=2, soundings=4, gap=4, confirmation_repeats=2, turnaround=4, downlink=512)
PATIENCE_S = 3.0
OUTAGE_BLOCKS = 5
MAX_RECOVERY_BLOCKS = 3
MAX_GROWTH_BYTES_PER_BLOCK = 100
STALL_S = 60.0
OVERFLOW_SHARE, FEEDBACK_LOSS = 0.03, 0.05
CYCLE, AWAY, RESTART_AT = 500, range(100, 140), 300
MAX_STALL_BLOCKS = 50


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


class Soak:
    """The loop and its controller. Its records are allocated at the start, so they add no growth."""

    def __init__(self, blocks: int) -> None:
        self.controller = ControllerProcess()
        endpoints = self.controller.endpoint, self.controller.surface_endpoint
        self.loop = ClosedLoop(SCENARIO, FRAME, *endpoints, blocks=blocks, patience_s=PATIENCE_S, data=True)
        self.done = 0
        self.traffic, self.rng = Traffic(2, packet_bytes=100), np.random.default_rng(0)
        self.arrivals = np.full((blocks, 2), 0)
        self.sender, self.users = self.loop.precoder.sender, self.loop.receivers._data
        self._receive, self.users.receive = self.users.receive, self._receive_with_faults
        self._hear, self.sender.feedback = self.sender.feedback, self._hear_with_faults
        self.loop.tap(self.loop.receivers, "data", self._on_data)
        self.paired = np.full(blocks, 0)
        self.chosen = np.full(blocks, False)
        self.loop.tap(self.loop.receivers, "report", self._on_report)
        self.loop.tap(self.loop.buffer, "paired", self._on_paired)
        self.loop.tap(self.loop.publisher, "acks", self._on_ack)

    def _receive_with_faults(self, block: int, bursts: np.ndarray) -> None:
        for burst in bursts:
            if self.rng.random() < OVERFLOW_SHARE:
                burst[self.rng.integers(len(burst)) :][:180] = np.nan
        if block % CYCLE in AWAY:
            bursts[1] = np.nan
        if block % CYCLE == RESTART_AT:
            self.users.receivers[1] = Receiver(1)
            for size, user in [(0, 0), (1501, 0), (1, 2)]:
                self.loop.precoder._post(pmt.intern("data"), make_pdu(np.zeros(size, np.uint8), user=user))
        self._receive(block, bursts)

    def _hear_with_faults(self, user: int, data: bytes) -> None:
        if self.rng.random() >= FEEDBACK_LOSS and not (user == 1 and self.done % CYCLE in AWAY):
            self._hear(user, data)

    def _on_data(self, message: Message) -> None:
        self.traffic.take(message.meta["user"], message.data.tobytes())
        self.arrivals[message.block, message.meta["user"]] += 1

    def _on_report(self, message: Message) -> None:
        self.done = message.block + 1
        self.traffic.top_up(self.sender, 10_000)

    def check_packets(self) -> bool:
        """Print what became of the packets, and say whether all is well."""
        is_well = self.traffic.wrong == 0
        for user, link in enumerate(self.sender.users):
            arrived, counts = self.arrivals[:, user], link.counts
            stall = np.diff(np.flatnonzero([1, *arrived, 1])).max() - 1
            # Only a packet that was given up, or is still queued, may be missing.
            unreported = max(counts["accepted"] - link.queued // 100 - counts["given_up"] - arrived.sum(), 0)
            print(f"user {user}: {arrived.sum()} arrived, {unreported} missing unreported; {dict(counts)}")
            print(f"  at most {stall} blocks without a packet")
            is_well &= unreported == 0 and stall <= MAX_STALL_BLOCKS + user * len(AWAY)
        print(f"wrong, repeated or out of order: {self.traffic.wrong}")
        return is_well

    def _on_paired(self, message: Message) -> None:
        self.paired[message.block] = len(message.data)

    def _on_ack(self, message: Message) -> None:
        if message.meta["slot"] == FRAME.soundings:
            self.chosen[message.block] = message.meta["status"] == "latched"

    def run_to(self, blocks: int) -> None:
        seen, since = self.done, time.monotonic()
        while self.done < blocks:
            time.sleep(0.02)
            if self.done > seen:
                seen, since = self.done, time.monotonic()
            elif time.monotonic() - since > STALL_S:
                sys.exit(f"stalled in block {seen}: {self.loop.faults()}")

    def restart_controller(self) -> int:
        """Kill the controller, and return the block in which the next one was ready."""
        old = self.controller
        os.kill(old.pid, signal.SIGKILL)
        old.stop()
        self.run_to(self.done + OUTAGE_BLOCKS)
        self.controller = ControllerProcess(f"virtual:{old.surface_endpoint}", old.endpoint)
        return self.done


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=20_000, help="at least 1000 (default: 20000)")
    blocks = parser.parse_args().blocks
    if blocks < 1000:
        parser.error("--blocks must be at least 1000")
    logging.getLogger("gnuradio.pixris").setLevel(logging.ERROR)  # The faults are printed at the end.
    soak, marks, memory, returns = Soak(blocks), [blocks * step // 20 for step in range(1, 21)], [], []
    started, cpu_started = time.monotonic(), time.process_time()
    soak.loop.start()
    try:
        print("block  loop (MiB)  controller (MiB)")
        for step, mark in enumerate(marks, 1):
            soak.run_to(mark)
            memory.append(resident_mib(os.getpid()))
            print(f"{mark:5d}  {memory[-1]:10.1f}  {resident_mib(soak.controller.pid):16.1f}", flush=True)
            if step in (2, 6, 10, 14):
                returns.append(soak.restart_controller())
    finally:
        soak.loop.stop()
        soak.loop.wait()
        soak.controller.stop()

    counts = soak.loop.publisher.counts
    unsettled = counts["sent"] - counts["latched"] - counts["refused"] - counts["lost"]
    whole = (soak.paired == FRAME.soundings) & soak.chosen
    recoveries = [int(np.append(whole[block:], True).argmax()) for block in returns]
    # The first quarter fills the bounded logs and histories, and by the last mark the loop is closing.
    growth = np.polyfit(marks[4:-1], memory[4:-1], 1)[0] * 2**20
    print(f"{time.monotonic() - started:.0f} s, of which {time.process_time() - cpu_started:.0f} s of CPU")
    print(f"growth after block {marks[4]}: {growth:.0f} bytes a block")
    print(f"states: {dict(counts)}, {unsettled} unaccounted for")
    print(f"whole blocks: {whole.sum()} of {blocks}; blocks to recover from each restart: {recoveries}")
    print(f"faults: {soak.loop.faults()}")
    is_well = soak.check_packets() and unsettled == 0 and max(recoveries) <= MAX_RECOVERY_BLOCKS
    return int(growth > MAX_GROWTH_BYTES_PER_BLOCK or not is_well)


if __name__ == "__main__":
    sys.exit(main())
