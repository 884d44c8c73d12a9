"""Running flowgraphs in tests, on the real scheduler and with timeouts."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

pmt = pytest.importorskip("pmt")
from gnuradio import blocks, gr, pixris  # noqa: E402
from gnuradio.pixris._closed_loop import Tap  # noqa: E402

from pixris import Scenario  # noqa: E402

ROOT = Path(__file__).resolve().parents[1]
SMALL = Scenario(users=2, antennas=(3, 1), rows=4, columns=4, base_station_direction=(0.5, 2.9), snr_db=10)
SHORT = pixris.Frame(users=2, soundings=6, gap=9, confirmation_repeats=4, turnaround=5, downlink=256)


def small_room(folder):
    """The path of a scenario file for a surface that is quickly learned."""
    path = folder / "small.toml"
    path.write_text("users = 2\nsurface = {rows = 4, columns = 4}\nbase_station.antennas = [2, 1]\n")
    return str(path)


def collect(graph, block, port):
    """A list that fills with the messages from a block's port."""
    messages = []
    graph.msg_connect(block, port, Tap(messages.append), "in")
    return messages


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


@contextmanager
def running(graph, max_items=10_000_000):
    graph.start(max_items)
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": pmt.from_uint64(value)})


def tagged_source(symbols, length, first_block=0, tags=()):
    """A source of symbols [n, width] with a block tag every `length`."""
    starts = [tag(at, "pixris_block", first_block + at // length) for at in range(0, len(symbols), length)]
    return blocks.vector_source_c(np.ravel(symbols).tolist(), False, symbols.shape[1], [*starts, *tags])


def run_python(*arguments, cwd=None):
    """What a new interpreter prints. It must end well."""
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
