"""Carry data through the simulated closed loop for 20,000 blocks, killing its controller now and then.

It adds the faults of data_faults.py, and needs Linux's /proc. It exits 1 unless memory stays flat, every
state and packet is accounted for, nobody stalls, and the loop recovers in three blocks.
"""

import argparse
import logging
import os
import signal
import sys
import time

import numpy as np
from data_faults import MAX_GROWTH_BYTES_PER_BLOCK, DataFaults, growth, resident_mib
from gnuradio.pixris._closed_loop import ClosedLoop
from gnuradio.pixris.pdu import Message

from pixris.control import ControllerProcess
from pixris.link import Frame
from pixris.scenario import Scenario

SCENARIO = Scenario(
    users=2, antennas=(2, 1), rows=2, columns=4, element_source="phase:4", snr_db=15, still=True
)
FRAME = Frame(users=2, soundings=4, gap=4, confirmation_repeats=2, turnaround=4, downlink=512)
PATIENCE_S = 3.0
OUTAGE_BLOCKS = 5
MAX_RECOVERY_BLOCKS = 3
STALL_S = 60.0


class Soak:
    """The loop and its controller. Its records are allocated at the start, so they add no growth."""

    def __init__(self, blocks: int) -> None:
        self.controller = ControllerProcess()
        endpoints = self.controller.endpoint, self.controller.surface_endpoint
        self.loop = ClosedLoop(SCENARIO, FRAME, *endpoints, blocks=blocks, patience_s=PATIENCE_S, data=True)
        sender, users = self.loop.precoder.sender, self.loop.receivers._data
        self.data, receive = DataFaults(sender, users.receivers, blocks), users.receive
        sender.feedback = self.data.feedback
        users.receive = lambda block, bursts: receive(block, self.data.spoil(block, bursts))
        self.loop.tap(self.loop.receivers, "data", self._on_data)
        self.done = 0
        self.paired = np.full(blocks, 0)
        self.chosen = np.full(blocks, False)
        self.loop.tap(self.loop.receivers, "report", self._on_report)
        self.loop.tap(self.loop.buffer, "paired", self._on_paired)
        self.loop.tap(self.loop.publisher, "acks", self._on_ack)

    def _on_data(self, message: Message) -> None:
        self.data.take(message.block, message.meta["user"], message.data.tobytes())

    def _on_report(self, message: Message) -> None:
        self.done = message.block + 1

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
    print(f"{time.monotonic() - started:.0f} s, of which {time.process_time() - cpu_started:.0f} s of CPU")
    is_flat = growth(marks, memory) <= MAX_GROWTH_BYTES_PER_BLOCK
    print(f"states: {dict(counts)}, {unsettled} unaccounted for")
    print(f"whole blocks: {whole.sum()} of {blocks}; blocks to recover from each restart: {recoveries}")
    print(f"faults: {soak.loop.faults()}")
    is_well = soak.data.check() and unsettled == 0 and max(recoveries) <= MAX_RECOVERY_BLOCKS
    return int(not (is_well and is_flat))


if __name__ == "__main__":
    sys.exit(main())
