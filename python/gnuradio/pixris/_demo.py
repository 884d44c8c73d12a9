"""Running the demo's flowgraph to its end and recording each block."""

import logging
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import gnuradio.gr as gr
import numpy as np

from pixris.control import ControllerProcess
from pixris.packets import Sender
from pixris.study.demo import DemoRun
from pixris.study.goodput import Traffic

from ._closed_loop import ClosedLoop, Tap
from .file_sender import file_sender
from .pdu import Message
from .recorder import recorder
from .standin_link import standin_link

_PATIENCE_S = 60.0
# With the link cut nothing is worth waiting long for.
_CUT_PATIENCE_S = 0.3
_STALL_BLOCKS = 200  # Without a packet of the file.
_SILENT_BLOCKS = 60  # Without a report from every user.
_JOINING_BLOCKS, _FIXED_BLOCKS = 16, 20
_AIR_SPEED = 20.0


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


def keep_busy(graph: Any, station: Any, sender: Sender) -> Traffic:
    """Keep the queues of a `sender` full of test traffic, as often as its `station` reports on `queue`."""
    traffic = Traffic(len(sender.users))
    traffic.top_up(sender)
    graph.msg_connect(station, "queue", Tap(lambda _: traffic.top_up(sender)), "in")
    return traffic


class _Watch:
    """Feeds a flowgraph's `station` with the run's file or test traffic, and notes what its users get."""

    def __init__(
        self, run: DemoRun, graph: Any, station: Any, sender: Sender, on_block: Callable[[int], None]
    ) -> None:
        self._run, self._graph, self._on_block = run, graph, on_block
        self._sender = sender
        self._last_arrival = self.last_progress = self.first_block = 0
        self.is_over = threading.Event()
        self._sink = run.copies or keep_busy(graph, station, sender)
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
            if self.is_over.wait(5 * _PATIENCE_S):
                return

    def finish(self, states: Mapping[str, int], faults: dict[str, int]) -> None:
        self._run.links, self._run.faults = self._sender.users, faults
        self._run.states_sent, self._run.states_acknowledged = states["sent"], states["latched"]
        if isinstance(self._sink, Traffic):
            self._run.wrong_packets = self._sink.wrong


def run_demo(run: DemoRun, on_block: Callable[[int], None], record: str | None = None) -> None:
    """Fill in `run` from a real flowgraph and controller. `on_block` gets the count of blocks done.

    `record` names a SigMF recording to make of the uplink.
    """
    with ExitStack() as stack:
        controller = stack.enter_context(ControllerProcess())
        endpoints = [controller.endpoint, controller.surface_endpoint]
        if run.link_cut:
            dead_end = stack.enter_context(socket.socket())
            dead_end.bind(("127.0.0.1", 0))  # ours, and not listening
            endpoints[0] = f"tcp://127.0.0.1:{dead_end.getsockname()[1]}"
        if run.radio is None:
            _run_loop(run, endpoints, on_block, record)
        else:
            # The stand-ins overflow on purpose, and the summary lists every fault.
            log = logging.getLogger("gnuradio.pixris")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.ERROR)
            _run_radios(run, endpoints, on_block, "search")
            if run.reports:
                run.fixed = run.again(min(len(run.reports), _FIXED_BLOCKS))
                # A controller of its own, since the stand-in reads block numbers from the surface's log.
                other = stack.enter_context(ControllerProcess())
                _run_radios(run.fixed, [other.endpoint, other.surface_endpoint], lambda _: None, "fixed")


def _run_until(graph: Any, wait: Callable[[], Any]) -> None:
    graph.start()
    try:
        wait()
    finally:
        graph.stop()
        graph.wait()


def _run_loop(
    run: DemoRun, endpoints: list[str], on_block: Callable[[int], None], record: str | None
) -> None:
    loop = loop_for(run, *endpoints, patience_s=_CUT_PATIENCE_S if run.link_cut else _PATIENCE_S)
    if record is not None:
        loop.recorder = recorder(run.scenario, run.frame, record)
        loop.connect(loop.uplink, loop.recorder)
        loop.msg_connect(loop.publisher, "acks", loop.recorder, "acks")

    def on_weights(message: Message) -> None:
        run.weights[message.block] = message.data
        run.weights_of_users[message.block] = message.meta["user_weights"]

    loop.tap(loop.downlink, "truth", lambda message: run.channels.update({message.block: message.data}))
    loop.tap(loop.precoder, "weights", on_weights)
    assert loop.precoder.sender is not None
    watch = _Watch(run, loop, loop.precoder, loop.precoder.sender, on_block)
    watch.listen(loop.receivers, "data")
    _run_until(loop, loop.wait if run.copies is None else watch.wait)
    watch.finish(loop.publisher.counts, loop.faults())


def _run_radios(run: DemoRun, endpoints: list[str], on_block: Callable[[int], None], surface: str) -> None:
    assert run.radio is not None
    graph, states = gr.top_block("pixris demo"), {}
    graph.handle_sigint = False
    link = standin_link(
        run.scenario,
        endpoints[0],
        endpoints[1],
        run.radio,
        seed=run.seed,
        air={"speed": _AIR_SPEED, "patience_s": _CUT_PATIENCE_S if run.link_cut else _PATIENCE_S},
        surface=surface,
        estimator=run.estimator,
        precoder=run.precoder,
        fair=run.fair,
        user_weights=run.user_weights,
        modulation=run.modulation,
    )
    run.frame, scheduler = link.frame, link.base.scheduler
    watch = _Watch(run, graph, link, scheduler.sender, on_block)
    watch.listen(link, "received")
    # The run's blocks count from when the users have joined. Its air time counts from the start.
    watch.first_block = _JOINING_BLOCKS

    def on_queue(message: Message) -> None:
        run.weights_of_users[message.block + 1] = message.meta["user_weights"]
        if message.meta["present"].all():
            watch.first_block = min(watch.first_block, message.block)
        if message.block > watch.last_progress + _SILENT_BLOCKS:
            watch.is_over.set()

    graph.msg_connect(link, "queue", Tap(on_queue), "in")
    graph.msg_connect(link, "state", Tap(lambda message: states.update({message.block: message.data})), "in")
    graph.msg_connect(link, "status", Tap(lambda message: setattr(run, "status", message.meta["text"])), "in")
    _run_until(graph, watch.wait)
    assert link.base.publisher is not None
    watch.finish(link.base.publisher.counts, dict(link.faults))
    run.data_share = scheduler.counts["downlink"] / max(scheduler.counts["symbols"], 1)
    run.add_truth(states)
