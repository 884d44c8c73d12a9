"""The stand-in's air and the users, each in a process of its own, as a bench has them off this computer.

Stock ZMQ blocks carry each radio's samples, tags and async messages, in place of UHD's transport.
"""

import logging
import multiprocessing
from contextlib import contextmanager
from typing import NamedTuple

from gnuradio import gr, pixris, zeromq

_BUFFER, _TIMEOUT_MS = 2**19, 100
THREADS = ("push_sink", "pull_source", "pull_msg")


class Air(NamedTuple):
    """Its `now` in samples, and for each of the base station's bursts the first sample and those to spare."""

    now: int
    bursts: list[tuple[int, int]]


def _stream(kind, address):
    return kind(gr.sizeof_gr_complex, 1, address, _TIMEOUT_MS, True, -1)


def _bridge(graph, heard, target, source, sent, channels):
    for channel in range(channels):
        socket = _stream(zeromq.pull_source, f"{heard}{channel}")
        socket.set_min_output_buffer(0, _BUFFER)
        socket.set_blkd_input_timer_value(1)  # or it would sleep for 250 ms after every silence
        graph.connect(socket, (target, channel))
        graph.connect((source, channel), _stream(zeromq.push_sink, f"{sent}{channel}"))


def attach(graph, end, folder, user, channels):
    """Connect the base station (`user` −1) or a user's terminal to its radio."""
    radio = f"ipc://{folder}/{user}"
    _bridge(graph, f"{radio}rx", end, end, f"{radio}tx", channels)
    graph.msg_connect(zeromq.pull_msg_source(f"{radio}async", _TIMEOUT_MS), "out", end, "async_msgs")


def serve_air(graph, folder, scenario, frame, surface_endpoint, patience_s):
    settings = {"profile": "b210", "patience_s": patience_s, "overflows_per_s": 0}
    air = pixris.standin_air(scenario, frame, surface_endpoint, **settings)
    bursts, submit = [], air.base.submit

    def noting_submit(burst):
        spare, is_sent = burst.first - air.base.now, submit(burst)
        bursts.append((burst.first, spare if is_sent else min(spare, -1)))
        return is_sent

    air.base.submit = noting_submit
    for user in range(-1, scenario.users):
        channels, radio = scenario.antenna_count if user < 0 else 1, f"ipc://{folder}/{user}"
        source, sink = pixris.standin_source(channels, user), pixris.standin_sink(channels, user)
        for channel in range(channels):
            source.set_min_output_buffer(channel, _BUFFER)
        _bridge(graph, f"{radio}tx", sink, source, f"{radio}rx", channels)
        graph.msg_connect(sink, "async_msgs", zeromq.push_msg_sink(f"{radio}async", _TIMEOUT_MS), "in")
    return lambda: Air(air.now, list(bursts))


def serve_users(graph, folder, users, sample_rate):
    for user in range(users):
        attach(graph, pixris.user_terminal(user, sample_rate=sample_rate), folder, user, 1)
    return bool


def _run(pipe, serve, arguments):
    logging.disable(logging.WARNING)
    graph = gr.top_block()
    read = serve(graph, *arguments)
    graph.start()
    while pipe.recv():
        pipe.send(read())


@contextmanager
def elsewhere(serve, *arguments):
    """Run the flowgraph that `serve` builds. Gives a function that calls its result, and the process's id."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(theirs, serve, arguments), daemon=True)
    process.start()
    theirs.close()

    def read():
        ours.send(True)
        return ours.recv()

    try:
        read()
        yield read, process.pid
    finally:
        process.kill()
        process.join()
