"""What a laboratory does to the closed loop: real scheduler, real controller process, time in blocks."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from flowgraphs import SHORT, SMALL, collect, pixris, running, small_room, wait_until
from gnuradio.pixris._closed_loop import ClosedLoop
from sharing import examples

from pixris.channel import Drop, channel_of
from pixris.control import StateClient
from pixris.control.held_state import HeldState

# At this SNR a sounding under any other state is hundreds of noise deviations away.
LOUD = replace(SMALL, snr_db=60)
SEED, PATIENCE_S, RECOVERY_BLOCKS = 3, 3.0, 3
CHOSEN = SHORT.soundings

SILENT_BOARD = """
import os
import time

from pixris.control.drivers.virtual import VirtualSurface


class SilentBoard(VirtualSurface):
    instant = False

    def latch(self, states, label):
        # While the file exists, its text says how the board fails.
        try:
            with open(os.path.join(os.path.dirname(__file__), "fault")) as file:
                fault = file.read()
        except FileNotFoundError:
            return super().latch(states, label)
        if fault == "half" and label.slot % 2:
            return super().latch(states, label)
        if fault == "mute":
            super().latch(states, label)
        time.sleep(0.005)
        raise TimeoutError("the board did not confirm")
"""


class Bench:
    """A loop that runs until it is stopped, and everything that it sent."""

    def __init__(self, stack, **options):
        self._stack = stack
        self.endpoint, self.surface_endpoint = self._vacant_endpoint(), self._vacant_endpoint()
        endpoints = self.endpoint, self.surface_endpoint
        self.loop = loop = ClosedLoop(
            LOUD, SHORT, *endpoints, blocks=0, seed=SEED, patience_s=PATIENCE_S, **options
        )
        self.paired = collect(loop, loop.buffer, "paired")
        self.choices = collect(loop, loop.beamformer, "state")
        self.acks = collect(loop, loop.publisher, "acks")
        self.truths = collect(loop, loop.downlink, "truth")
        self.reports = collect(loop, loop.receivers, "report")

    def _vacant_endpoint(self):
        """A port that refuses connections unless our controller is up, and that no other test is given."""
        holder = self._stack.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{holder.getsockname()[1]}"

    def start_controller(self, driver="virtual"):
        controller = pixris.ControllerProcess(f"{driver}:{self.surface_endpoint}", self.endpoint)
        return self._stack.enter_context(controller)

    @property
    def block(self):
        """The block in progress."""
        return self.reports[-1].block + 1 if self.reports else 0

    def run_for(self, blocks):
        until = self.block + blocks
        wait_until(lambda: self.block >= until)

    def is_whole(self, block):
        """Every sounding was paired, and the users were served under the state chosen from them."""
        paired, choices, truths = (
            [message for message in messages if message.block == block]
            for messages in (self.paired, self.choices, self.truths)
        )
        if not (paired and choices and truths):
            return False
        return len(paired[0].data) == SHORT.soundings and (truths[0].meta["states"] == choices[0].data).all()

    def expect_recovery(self):
        """Call as the cause ends."""
        back = self.block + RECOVERY_BLOCKS
        wait_until(lambda: self.block > back + 3)
        wait_until(
            lambda: min(seen[-1].block for seen in (self.paired, self.choices, self.truths)) > back + 2
        )
        assert [self.is_whole(block) for block in range(back, back + 3)] == [True] * 3, self.loop.faults()

    def worst_pairing_error(self, shift=0):
        """The largest distance of a sounding from the true channel under its state, in noise deviations."""
        drop, errors = Drop(LOUD, SEED), []
        for message in self.paired:
            table = drop.table(message.block)
            states = np.roll(message.meta["states"].reshape(len(message.data), -1), shift, axis=0)
            errors.append(abs(message.data - [channel_of(table, state) for state in states]).max())
        return max(errors)


@contextmanager
def bench_with(**options):
    """On leaving, checks what must hold under every fault."""
    with ExitStack() as stack:
        bench = Bench(stack, **options)
        yield bench
    assert bench.worst_pairing_error() < 5 < 100 < bench.worst_pairing_error(shift=1)
    latched = {(ack.block, ack.meta["slot"]) for ack in bench.acks if ack.meta["status"] == "latched"}
    # The taps may have missed the last acknowledgements at the stop.
    finished = [message for message in bench.paired if message.block < max(latched)[0]]
    assert {(message.block, slot) for message in finished for slot in message.meta["slots"]} <= latched
    counts = bench.loop.publisher.counts
    assert counts["sent"] == counts["latched"] + counts["lost"]
    assert counts["lost"] == bench.loop.publisher.faults["lost"]
    assert not [name for name in bench.loop.faults() if name.endswith(("failure", "bad_message", "learning"))]


@pytest.mark.parametrize("slot", [2, CHOSEN], ids=["while sounding", "before the downlink"])
def test_the_controller_is_killed_and_restarted(slot, caplog):
    with bench_with() as bench:
        controller, killed = bench.start_controller(), threading.Event()

        def kill(ack):
            if (ack.block, ack.meta["slot"]) == (3, slot):
                os.kill(controller.pid, signal.SIGKILL)
                killed.set()

        bench.loop.tap(bench.loop.publisher, "acks", kill)
        with running(bench.loop):
            wait_until(killed.is_set)
            bench.run_for(4)
            outage = bench.block - 1
            bench.start_controller()
            bench.expect_recovery()
    assert not bench.is_whole(outage)
    assert bench.loop.faults()["publisher.lost"] > 0
    assert "the surface did not switch" in caplog.text
    assert "state_publisher" in caplog.text


def test_the_controller_starts_late(caplog):
    with bench_with() as bench, running(bench.loop):
        bench.run_for(3)
        assert not bench.paired
        bench.start_controller()
        bench.expect_recovery()
    assert bench.loop.faults()["publisher.lost"] >= SHORT.soundings
    assert "the controller did not answer" in caplog.text


@pytest.mark.parametrize(
    ("fault", "report"),
    [("deaf", "uplink.missed_state"), ("half", "despreader.bad_slot"), ("mute", "buffer.unconfirmed")],
    ids=["takes nothing", "takes every other state", "switches without confirming"],
)
def test_the_board_falls_silent(fault, report, tmp_path, monkeypatch, caplog):
    (tmp_path / "silent_board.py").write_text(SILENT_BOARD)
    (package := tmp_path / "silent_board-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: silent-board\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[pixris.drivers]\nsilent = silent_board:SilentBoard\n")
    (tmp_path / "coming").write_text(fault)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with bench_with() as bench:
        bench.start_controller("silent")
        with running(bench.loop):
            bench.run_for(3)
            (tmp_path / "coming").rename(tmp_path / "fault")
            wait_until(lambda: report in bench.loop.faults())
            bench.run_for(1)
            (tmp_path / "fault").unlink()
            bench.expect_recovery()
    assert bench.loop.faults()["publisher.lost"] > 0
    assert "the board did not confirm" in caplog.text


def test_the_controller_freezes_and_goes_on(caplog):
    with bench_with() as bench:
        controller = bench.start_controller()
        with running(bench.loop):
            bench.run_for(3)
            os.kill(controller.pid, signal.SIGSTOP)
            try:
                wait_until(lambda: "publisher.lost" in bench.loop.faults())
                bench.run_for(3)
            finally:
                os.kill(controller.pid, signal.SIGCONT)
            bench.expect_recovery()
    assert "state_publisher" in caplog.text


def test_the_estimator_is_slower_than_the_frames():
    with bench_with(repeatable=False) as bench:
        bench.start_controller()
        estimator, stuck, released = bench.loop.estimator, threading.Event(), threading.Event()
        estimates, advise = collect(bench.loop, estimator, "estimate"), estimator._advise

        def slow_advice(question):
            if question.wants_estimate:
                stuck.set()
                released.wait(100)
            return advise(question)

        estimator._advise = slow_advice
        with running(bench.loop):
            try:
                wait_until(stuck.is_set)
                first = bench.block
                bench.expect_recovery()
                assert all(estimate.data.ndim == 3 for estimate in estimates)
            finally:
                released.set()
            wait_until(lambda: estimates[-1].data.ndim == 4)
            bench.expect_recovery()
    assert first not in [choice.block for choice in bench.choices]
    assert bench.loop.faults()["uplink.missed_state"] >= 1


def test_slow_learning_does_not_hold_up_the_frames():
    with bench_with(repeatable=False) as bench:
        bench.start_controller()
        estimator, released = bench.loop.estimator, threading.Event()
        advise = estimator._advise
        estimator._advise = lambda question: released.wait(100) and advise(question)
        with running(bench.loop):
            try:
                bench.expect_recovery()
                assert estimator.report is None
            finally:
                released.set()
            wait_until(lambda: estimator.report is not None)
            bench.expect_recovery()


def test_a_state_that_comes_too_late_makes_the_channel_patient_again(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("pixris.control.held_state.time", clock)

    def gives_up(block, after_s):
        assert held.poll(block, 0, may_wait=False) is None
        clock.now += after_s
        return held.poll(block, 0, may_wait=False) is not None

    with (
        pixris.ControllerProcess() as controller,
        StateClient(controller.endpoint, timeout_s=30) as client,
        closing(HeldState(controller.surface_endpoint, 100)) as held,
    ):
        assert gives_up(0, after_s=101)
        assert gives_up(1, after_s=10)
        client.send([1], block=0, slot=0)
        assert held.watcher.wait_for(0, 0, 30) == (1,)
        assert not gives_up(2, after_s=10)


def children_of(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for path in lists for child in path.read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def interrupt(arguments, cue, number, folder):
    """Signal a command as a terminal would, once it prints `cue`. Returns its status and output."""
    log = folder / "output.txt"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-u", *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            # A job in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_until(lambda: cue in log.read_text() or process.poll() is not None, 180)
        assert process.poll() is None, log.read_text()
        children = children_of(process.pid)
        assert children, "the controller should be running"
        os.killpg(process.pid, number)
        process.wait(30)
        wait_until(lambda: all(map(has_ended, children)), 30)
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text()
    return process.returncode, log.read_text()


needs_proc = pytest.mark.skipif(
    not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="needs Linux's list of children"
)
each_signal = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])


@needs_proc
@each_signal
def test_an_interrupted_demo_leaves_no_process_and_no_results(number, tmp_path):
    demo = ["-m", "pixris", "demo", "--scenario", small_room(tmp_path), "--blocks", "100", "--out", tmp_path]
    status, output = interrupt(demo, "block 10 of", number, tmp_path)
    assert status == (130 if number == signal.SIGINT else -number), output
    assert not (tmp_path / "summary.json").exists()


@needs_proc
@each_signal
def test_an_interrupted_flowgraph_leaves_no_process(number, tmp_path):
    command = [examples() / "closed_loop.py", "--block-count", "0"]
    status, output = interrupt(command, "users  block 2", number, tmp_path)
    assert status == 0, output
