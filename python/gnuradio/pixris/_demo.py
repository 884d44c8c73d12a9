"""Running the demo's flowgraph to its end and recording each block."""

import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from pixris.control import ControllerProcess
from pixris.packets import Sender
from pixris.study.demo import DemoRun
from pixris.study.goodput import Traffic

from ._closed_loop import ClosedLoop, Tap
from .file_sender import file_sender
from .pdu import Message
from .recorder import recorder

_PATIENCE_S = 60.0
# With the link cut nothing is worth waiting long for.
_CUT_PATIENCE_S = 0.3
_STALL_BLOCKS = 200


def loop_for(run: DemoRun, endpoint: str, surface_endpoint: str, **options: Any) -> ClosedLoop:
    """The closed loop with a run's settings. `options` are further arguments of `ClosedLoop`."""
    return ClosedLoop(
        run.scenario,
        run.frame,
        endpoint,
        surface_endpoint,
        blocks=run.blocks,
        seed=run.seed,
        estimator=run.estimator,
        method=run.beamformer,
        precoding=run.precoder,
        user_weights=run.user_weights,
        fair=run.fair,
        data=True,
        modulation=run.modulation,
        **options,
    )


def keep_busy(graph: Any, station: Any) -> Traffic:
    """Keep the queues of a `station`, which has a `sender` and a port `queue`, full of test traffic."""
    sender: Sender = station.sender
    traffic = Traffic(len(sender.users))
    traffic.top_up(sender)
    graph.msg_connect(station, "queue", Tap(lambda _: traffic.top_up(sender)), "in")
    return traffic


class _Watch:
    """Feeds a flowgraph's `station` with the run's file or test traffic, and notes what its users get."""

    def __init__(self, run: DemoRun, graph: Any, station: Any, on_block: Callable[[int], None]) -> None:
        self._run, self._graph, self._on_block = run, graph, on_block
        self._sender: Sender = station.sender
        self._last_arrival = 0
        self.is_over = threading.Event()
        self._sink = run.copies or keep_busy(graph, station)
        sources = [file_sender(run.copies.source, k) for k in range(run.scenario.users)] if run.copies else []
        for source in sources:
            graph.msg_connect(source, "data", station, "data")
            graph.msg_connect(station, "queue", source, "queue")

    def listen(self, receivers: list[Any]) -> None:
        # One tap for all, so that one thread writes, and a report follows its block's packets.
        tap = Tap(lambda message: (self._on_report if "sinr_db" in message.meta else self._on_data)(message))
        for receiver in receivers:
            self._graph.msg_connect(receiver, "data", tap, "in")
            self._graph.msg_connect(receiver, "report", tap, "in")

    def _on_data(self, message: Message) -> None:
        run, user = self._run, message.integer("user")
        if not self.is_over.is_set():
            self._sink.take(user, message.data.tobytes())
            run.delivered.setdefault(message.block, np.zeros(run.scenario.users, int))[user] += len(
                message.data
            )
            self._last_arrival = message.block

    def _on_report(self, message: Message) -> None:
        run, done = self._run, message.block + 1
        if self.is_over.is_set():
            return
        run.add_report(message.block, message.meta, message.data)
        if message.block in run.reports:
            self._on_block(done)
            is_sent = run.copies and (run.copies.is_complete or done - self._last_arrival > _STALL_BLOCKS)
            if is_sent or done >= run.blocks > 0:
                self.is_over.set()

    def finish(self) -> None:
        self._run.links = self._sender.users
        if isinstance(self._sink, Traffic):
            self._run.wrong_packets = self._sink.wrong


def run_demo(run: DemoRun, on_block: Callable[[int], None], record: str | None = None) -> None:
    """Fill in `run` from a real flowgraph and controller. `on_block` gets the count of blocks done.

    `record` names a SigMF recording to make of the uplink.
    """
    with ExitStack() as stack:
        controller = stack.enter_context(ControllerProcess())
        endpoint, patience_s = controller.endpoint, _PATIENCE_S
        if run.link_cut:
            dead_end = stack.enter_context(socket.socket())
            dead_end.bind(("127.0.0.1", 0))  # ours, and not listening
            endpoint = f"tcp://127.0.0.1:{dead_end.getsockname()[1]}"
            patience_s = _CUT_PATIENCE_S
        loop = loop_for(run, endpoint, controller.surface_endpoint, patience_s=patience_s)
        if record is not None:
            loop.recorder = recorder(run.scenario, run.frame, record)
            loop.connect(loop.uplink, loop.recorder)
            loop.msg_connect(loop.publisher, "acks", loop.recorder, "acks")

        def on_weights(message: Message) -> None:
            run.weights[message.block] = message.data
            run.weights_of_users[message.block] = message.meta["user_weights"]

        loop.tap(loop.downlink, "truth", lambda message: run.channels.update({message.block: message.data}))
        loop.tap(loop.precoder, "weights", on_weights)
        watch = _Watch(run, loop, loop.precoder, on_block)
        watch.listen([loop.receivers])
        loop.start()
        try:
            if run.copies is None:
                loop.wait()
            else:
                watch.is_over.wait()
        finally:
            loop.stop()
            loop.wait()
        watch.finish()
        run.states_sent = loop.publisher.counts["sent"]
        run.states_acknowledged = loop.publisher.counts["latched"]
        run.faults = loop.faults()
