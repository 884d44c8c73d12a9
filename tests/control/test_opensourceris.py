import json
import os
import random
import re
import select
import termios
import threading
import time
import tty

import pytest
import serial
import zmq

from pixris.cli import main
from pixris.control import Label, measure_round_trips, open_driver
from pixris.errors import InputError

HAND = Label("test")


class SerialBoard:
    """The board's rules, on a pty. `delay_s` holds up its replies, and while `deaf` it hears nothing."""

    def __init__(self, path, elements=256):
        self.path, self.elements = path, elements
        self.latched, self.violations = [], []
        self.delay_s, self.deaf, self.ignores_patterns = 0.0, False, False
        self.latency_s = 0.0
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path.symlink_to(os.ttyname(self.slave))
        self.pattern, self.buffer, self.plugged = b"0" * (self.elements // 4), b"", True
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def unplug(self):
        self.plugged = False
        self.thread.join()
        os.close(self.master)
        os.close(self.slave)
        self.path.unlink()

    def serve(self):
        while self.plugged:
            data = os.read(self.master, 4096) if select.select([self.master], [], [], 0.01)[0] else b""
            if not data or self.deaf:
                continue
            _, _, flags, _, _, speed, _ = termios.tcgetattr(self.slave)
            framing = flags & (termios.CSIZE | termios.PARENB | termios.CSTOPB)
            if (speed, framing) != (termios.B115200, termios.CS8):
                self.violations.append("not 115200 8N1")
            for position, byte in enumerate(data.upper()):
                if byte == ord("\n"):
                    self.execute(self.buffer)
                    if data[position + 1 :]:  # The firmware loses what comes while it is busy.
                        self.violations.append("a second command before the reply")
                        self.buffer = b""
                        break
                self.buffer = b"" if byte in b"\r\n" else self.buffer + bytes([byte])

    def execute(self, command):
        if command == b"?PATTERN":
            reply = b"#0X" + self.pattern + b"\n"
        elif re.fullmatch(rb"!0X[0-9A-F]{%d}" % (self.elements // 4), command) and not self.ignores_patterns:
            self.pattern = command[3:]
            octets = bytes.fromhex(self.pattern.decode())
            self.latched.append(tuple(octets[n // 8] >> (7 - n % 8) & 1 for n in range(self.elements)))
            reply = b"#OK\n"
        else:
            return
        delay_s, self.delay_s = self.delay_s + self.latency_s, 0.0
        time.sleep(delay_s)
        os.write(self.master, reply)


@pytest.fixture
def ris(tmp_path):
    board = SerialBoard(tmp_path / "ttyUSB0")
    yield board
    board.unplug()
    assert board.violations == []


@pytest.fixture
def driver(ris):
    with open_driver(f"opensourceris:{ris.path},timeout_s=0.4") as opened:
        yield opened


def pattern(seed):
    return tuple(random.Random(seed).choices((0, 1), k=256))


def test_states_reach_the_board_top_left_first(ris, driver, serve):
    endpoint = serve(driver).endpoint
    for states, status in [("1" + ",0" * 255, 0), ("1,0", 1), ("2" + ",0" * 255, 1)]:
        assert main(["set-state", "--endpoint", endpoint, states]) == status
    assert ris.pattern == b"8" + b"0" * 63 and len(ris.latched) == 1
    serve.stop()
    for seed in range(20):
        driver.latch(pattern(seed), HAND)
    assert ris.latched[1:] == [pattern(seed) for seed in range(20)]


def test_oversized_malformed_stale_and_repeated_messages_never_reach_the_board(ris, driver, serve):
    controller = serve(driver)

    def state(sequence, **fields):
        return {
            "pixris": 1,
            "type": "state",
            "session": "s",
            "sequence": sequence,
            "states": pattern(9),
        } | fields

    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.rcvtimeo, socket.linger, socket.xpub_verbose, socket.immediate = 10_000, 0, 1, 1
        socket.connect(controller.endpoint)
        socket.recv()
        socket.send_json(state(0, padding="x" * 2**20))
        while socket.recv() != b"\1":  # The connection is dropped, and made again.
            pass
        socket.send(json.dumps(state(1)).encode()[:-1])
        socket.send_json([state(n) for n in range(257)])
        for message, status in [
            (state(5, states=pattern(0)), "latched"),
            (state(5), "latched"),
            (state(4), "stale"),
            (state(6, expires=0), "stale"),
            (state(7, controller="earlier"), "stale"),
            (state(8, states=pattern(9) * 2), "refused"),
            (state(9, states=["1"] * 256), "refused"),
            (state(10, at=1.0, requires=["timed"]), "refused"),
            (state(11, states=pattern(1)), "latched"),
        ]:
            socket.send_json(message)
            assert socket.recv_json()["status"] == status
    assert ris.latched == [pattern(0), pattern(1)]
    assert controller.counts == {"malformed": 2, "latched": 2, "repeated": 1, "stale": 3, "refused": 3}


def test_a_late_reply_does_not_confirm_the_next_state(ris, driver):
    ris.delay_s = 0.55
    with pytest.raises(TimeoutError):
        driver.latch(pattern(0), HAND)
    ris.ignores_patterns = True
    with pytest.raises(TimeoutError):
        driver.latch(pattern(1), HAND)
    ris.ignores_patterns = False
    driver.latch(pattern(2), HAND)
    assert ris.latched == [pattern(0), pattern(2)]


def test_a_silent_board_returns_with_half_a_command(ris, driver):
    ris.deaf = True
    with pytest.raises(TimeoutError, match="did not answer"):
        driver.latch(pattern(0), HAND)
    ris.buffer, ris.deaf = b"!0X12", False
    driver.latch(pattern(1), HAND)
    assert ris.latched == [pattern(1)]


def test_what_the_board_says_unasked_confirms_nothing(ris, driver, eventually):
    os.write(ris.master, b"\nOpen Source RIS\n#READY!\n#OK\n")
    eventually(lambda: select.select([ris.slave], [], [], 0)[0])
    ris.ignores_patterns = True
    with pytest.raises(TimeoutError):
        driver.latch(pattern(0), HAND)


def test_an_unplugged_board_is_opened_again(ris, driver):
    driver.latch(pattern(0), HAND)
    ris.unplug()
    with pytest.raises(OSError, match="ttyUSB0"):
        driver.latch(pattern(1), HAND)
    ris.plug()
    driver.latch(pattern(2), HAND)
    ris.unplug()
    ris.plug()
    driver.latch(pattern(3), HAND)
    assert ris.latched == [pattern(0), pattern(2), pattern(3)]


def test_a_board_of_another_size_is_named(ris):
    with open_driver(f"opensourceris:{ris.path},elements=120,timeout_s=0.3") as driver:
        with pytest.raises(TimeoutError):
            driver.latch((1,) * 120, HAND)
        with pytest.raises(InputError, match="elements=256"):
            driver.latch((1,) * 120, HAND)
    assert ris.latched == []


def test_a_missing_or_busy_port_is_refused(ris, driver):
    for path in (ris.path, ris.path.with_name("absent")):
        with pytest.raises(InputError, match="cannot open"):
            open_driver(f"opensourceris:{path}")


def test_low_latency_is_asked_for_at_every_opening(ris, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda port, wanted: asked.append(wanted))
    with open_driver(f"opensourceris:{ris.path},timeout_s=5") as driver:
        ris.unplug()
        ris.plug()
        driver.latch(pattern(0), HAND)
    assert asked == [True, True]


def test_the_board_is_timed_without_moving(ris, serve):
    ris.latency_s = 0.022
    with open_driver(f"opensourceris:{ris.path},timeout_s=5") as driver:
        trips = measure_round_trips(serve(driver).endpoint, 30)
        serve.stop()
    assert 0.022 <= trips.latch_s < trips.switch_s
    assert (trips.elements, trips.state_count, trips.timed, trips.fault) == (256, 2, False, "")
    assert ris.latched == []


def test_timing_names_a_silent_board(ris, driver, serve):
    ris.deaf = True
    assert "did not answer" in measure_round_trips(serve(driver).endpoint, 30).fault
    serve.stop()
