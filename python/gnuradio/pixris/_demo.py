"""Running the demo's flowgraph to its end and recording each block."""

import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gnuradio.gr as gr

from pixris.control import ControllerProcess
from pixris.study.demo_run import DemoRun

from ._closed_loop import ClosedLoop, Tap
from ._demo_watch import Watch
from .pdu import Message
from .recorder import recorder
from .standin_link import standin_link

_PATIENCE_S = 60.0
# With the link cut nothing is worth waiting long for.
_CUT_PATIENCE_S = 0.3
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
            stack.enter_context(_without_warnings())
            _run_radios(run, endpoints, on_block, "search")
            if run.reports:
                run.fixed = run.again(min(len(run.reports), _FIXED_BLOCKS))
                # A controller of its own, since the stand-in reads block numbers from the surface's log.
                other = stack.enter_context(ControllerProcess())
                _run_radios(run.fixed, [other.endpoint, other.surface_endpoint], lambda _: None, "fixed")


@contextmanager
def _without_warnings() -> Iterator[None]:
    log = logging.getLogger("gnuradio.pixris")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _run_until(graph: Any, wait: Callable[[], Any]) -> None:
    graph.start()
    try:
        wait()
    finally:
        with _without_warnings():  # A file has arrived before its last packets are acknowledged.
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
    watch = Watch(run, loop, loop.precoder, loop.precoder.sender, on_block)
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
    watch = Watch(run, graph, link, scheduler.sender, on_block)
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
