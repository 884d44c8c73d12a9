import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris.control import Driver, StateClient, protocol
from pixris.control.dispatcher import Dispatcher
from pixris.errors import InputError

ROOT = Path(__file__).parents[2]


@pytest.fixture
def wire(serve, board):
    """A bare socket on a controller."""
    controller = serve(board)
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.rcvtimeo, socket.linger, socket.xpub_verbose = 10_000, 0, 1
        socket.connect(controller.endpoint)
        assert socket.recv() == b"\1"
        yield socket, controller


def state(sequence, states=(0, 1, 2, 3), **fields):
    return {"pixris": 1, "type": "state", "session": "s", "sequence": sequence, "states": states} | fields


def test_version_1_conversation_still_holds(wire, board):
    socket, _ = wire
    for step in json.loads((ROOT / "tests/fixtures/protocol-v1.json").read_text()):
        socket.send_json(step["send"])
        assert socket.recv_json().items() >= step["reply"].items()
    assert board.latched == [(0, 1, 0, 3), (2, 2, 2, 2), (3, 2, 1, 0)]


def test_the_documented_client_works(serve, board):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL)[1]
    code = code.replace("tcp://127.0.0.1:5570", serve(board).endpoint)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=30)
    assert done.stdout == "latched\n" and board.latched == [(0, 1, 0, 3)]


def test_malformed_frames_are_counted_and_the_next_state_goes_through(wire, board):
    socket, controller = wire
    frames = [b"", b"\xff\xfe", b"{", b"3", b"[]", b"[" * 50_000, b"{}", b'{"session":"s","sequence":1.5}']
    for frame in frames:
        socket.send(frame)
    socket.send_multipart([json.dumps(state(0)).encode(), *[b"more" * 1000] * 300])
    socket.send_json([state(1), state(2, [3, 3, 3, 3])])
    assert [socket.recv_json()["sequence"] for _ in range(2)] == [1, 2]
    assert controller.counts == {"malformed": len(frames) + 1, "latched": 2}
    assert board.latched == [(0, 1, 2, 3), (3, 3, 3, 3)]


def test_an_oversized_frame_costs_only_its_connection(wire, board):
    socket, controller = wire
    socket.send_json(state(0, padding="x" * protocol.MAX_FRAME_BYTES))
    assert socket.recv() == b"\1"  # Subscribed again, on a new connection.
    with StateClient(controller.endpoint, timeout_s=10) as client:
        client.send([1, 1, 1, 1])
        client.flush()
    assert board.latched == [(1, 1, 1, 1)]


@pytest.mark.parametrize(
    "states",
    [[], [0.0], [True], [-1], [65536], [[0]], "01", None, [0] * 65537, np.eye(2, dtype=int)],
    ids=type,
)
def test_bad_states_are_refused(states):
    with pytest.raises(InputError):
        protocol.check_states(states)


def test_numpy_integers_become_plain_ones():
    for states in (np.arange(3, dtype=np.uint8), list(np.arange(3))):
        assert json.dumps(protocol.check_states(states)) == "[0, 1, 2]"


class Recorder(Driver):
    def __init__(self):
        self.latched = []

    def latch(self, states, label):
        self.latched.append((label.session, states))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 12)), max_size=40))
def test_any_order_of_arrival_latches_only_rising_sequences(arrivals):
    dispatcher = Dispatcher(driver := Recorder())
    expected, highest = [], {"a": -1, "b": -1}
    for session, sequence in arrivals:
        dispatcher.handle(state(sequence, [sequence], session=session))
        if sequence > highest[session]:
            highest[session] = sequence
            expected.append((session, (sequence,)))
    assert driver.latched == expected


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("ab"), st.lists, max_leaves=4
)
FIELDS = ["pixris", "type", "session", "sequence", "states", "block", "expires", "timeout_s", "requires"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(FIELDS), JSON)
def test_the_surface_moves_exactly_when_the_answer_says_so(field, value):
    reply = Dispatcher(driver := Recorder()).handle(state(0) | {field: value})
    status = reply and reply["status"]
    assert status != "failed" and len(driver.latched) == (status == "latched")


@pytest.mark.parametrize(
    ("latch_s", "statuses"), [(0.9, ["latched"] * 3), (1.1, ["latched", "stale", "stale"])]
)
def test_a_queue_stays_valid_only_while_the_board_answers_in_time(board, latch_s, statuses):
    now = [0.0]
    board.before_latch = lambda _: now.append(now[-1] + latch_s)
    dispatcher = Dispatcher(board, clock=lambda: now[-1])
    assert [dispatcher.handle(state(n, expires=1.0, timeout_s=1.0))["status"] for n in range(3)] == statuses
