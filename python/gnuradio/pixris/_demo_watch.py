"""Feeding the demo's flowgraph with packets, and noting what its users get."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pixris.link import Frame
from pixris.packets import Sender
from pixris.study.demo_run import DemoRun
from pixris.study.goodput import Traffic, packet_bytes_for

from ._closed_loop import Tap
from .file_sender import file_sender
from .pdu import Message

_STALL_BLOCKS = 200  # Without a packet of the file.
_STANDSTILL_S = 300.0


def keep_busy(graph: Any, station: Any, sender: Sender, frame: Frame) -> Traffic:
    """Keep the queues of a `sender` full of test traffic, as often as its `station` reports on `queue`."""
    traffic = Traffic(frame.users, packet_bytes_for(frame))
    traffic.top_up(sender)
    graph.msg_connect(station, "queue", Tap(lambda _: traffic.top_up(sender)), "in")
    return traffic


class Watch:
    """Feeds a flowgraph's `station` with the run's file or test traffic, and notes what its users get."""

    def __init__(
        self, run: DemoRun, graph: Any, station: Any, sender: Sender, on_block: Callable[[int], None]
    ) -> None:
        self._run, self._graph, self._on_block = run, graph, on_block
        self._sender = sender
        self._last_arrival = self.last_progress = self.first_block = 0
        self.is_over = threading.Event()
        self._sink = run.copies or keep_busy(graph, station, sender, run.frame)
        sources = [file_sender(run.copies.source, k) for k in range(run.scenario.users)] if run.copies else []
        for source in sources:
            graph.msg_connect(source, "data", station, "data")
            graph.msg_connect(station, "queue", source, "queue")

    def listen(self, receivers: Any, data_port: str) -> None:
        # One tap for all, so that one thread writes, and a report follows its block's packets.
        tap = Tap(lambda message: (self._on_report if "sinr_db" in message.meta else self._on_data)(message))
        self._graph.msg_connect(receivers, data_port, tap, "in")
        self._graph.msg_connect(receivers, "report", tap, "in")

    def _on_data(self, message: Message) -> None:
        run, user = self._run, message.integer("user")
        if not self.is_over.is_set():
            self._sink.take(user, message.data.tobytes())
            run.delivered.setdefault(message.block, np.zeros(run.scenario.users, int))[user] += len(
                message.data
            )
            self._last_arrival = message.block

    def _on_report(self, message: Message) -> None:
        run = self._run
        if self.is_over.is_set() or message.block < self.first_block:
            return
        run.add_report(message.block, message.meta, message.data)
        if message.block in run.reports:
            self.last_progress = message.block
            self._on_block(len(run.reports))
            is_stalled = message.block - self._last_arrival > _STALL_BLOCKS
            is_sent = run.copies and len(run.reports) > 1 and (run.copies.is_complete or is_stalled)
            if is_sent or len(run.reports) >= run.blocks > 0:
                self.is_over.set()

    def wait(self) -> None:
        """Until the run is over, or has stood still for longer than anything in it waits."""
        seen = -1
        while seen < self.last_progress:
            seen = self.last_progress
            if self.is_over.wait(_STANDSTILL_S):
                return

    def finish(self, states: Mapping[str, int], faults: dict[str, int]) -> None:
        self._run.links, self._run.faults = self._sender.users, faults
        self._run.states_sent, self._run.states_acknowledged = states["sent"], states["latched"]
        if isinstance(self._sink, Traffic):
            self._run.wrong_packets = self._sink.wrong
