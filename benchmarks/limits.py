"""Try input just past the limits of docs/limits.md, with memory and CPU time capped."""

import contextlib
import io
import os
import resource
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import savemat

from pixris import InputError
from pixris.channel import load_rays, trace_room
from pixris.cli import main
from pixris.control import protocol
from pixris.control.drivers.wiring import Wiring
from pixris.control.keys import read_key
from pixris.link import Frame

MEMORY_BYTES, CPU_S = 2**31, 30
MIB = 2**20


def text(name, content):
    Path(name).write_text(content)
    return name


def padded(name, size, head=b""):
    """A sparse file of one byte over `size`."""
    Path(name).write_bytes(head)
    os.truncate(name, size + 1)
    return name


def arrays(name, **named):
    if name.endswith(".mat"):
        savemat(name, named)
    else:
        np.savez_compressed(name, **named)
    return name


def nested(depth):
    return {"y": np.ones(3)} if depth == 0 else {"inner": nested(depth - 1)}


def scenario(content):
    return f"study --schemes random --scenario {text('s.toml', content)}"


def solve(name, content="surface = {rows = 2, columns = 2}", options=""):
    return f"solve {text('s.toml', content)} {name} -o result.npz {options}"


def capture(blocks, soundings, elements, antennas=1):
    shape = blocks, soundings
    return arrays("c.npz", y=np.full((*shape, antennas, 1), 1 + 1j), states=np.ones((*shape, elements), "u1"))


LARGE = "surface = {rows = 128, columns = 128}\nbase_station.antennas = [16, 1]"
SAMPLES = "state,theta_in_deg,phi_in_deg,theta_out_deg,phi_out_deg,real,imag\n"
SAMPLE = "0,1,2,3,4,5,6\n"
FIELD = "0 180 1001\n0 360 2001\n0 0 0 0\n"
PLACES = {"surface": [0, 0, 1], "normal": [0, 1, 0], "base_station": [0, 2, 1]}
# Each gives a command line, or raises.
CASES = {
    "memory of demo": lambda: f"demo --scenario {text('s.toml', LARGE)}",
    "memory of study": lambda: f"study --scenario {text('s.toml', LARGE)}",
    "memory of solve": lambda: solve(capture(3, 16, 128**2, 16), LARGE, "--history 2"),
    "elements": lambda: scenario("surface = {rows = 129, columns = 128}"),
    "antennas": lambda: scenario("base_station.antennas = [17, 16]"),
    "users": lambda: scenario("users = 129\nbase_station.antennas = [16, 16]"),
    "ports": lambda: scenario("surface = {rows = 33, columns = 32, multiport = 'reference'}"),
    "rays": lambda: load_rays(arrays("r.npz", feed_gain=1, user0_gain=np.ones(100_001))),
    "traced users": lambda: trace_room(None, None, users=np.ones((10_001, 3)), **PLACES),
    "states": lambda: scenario("surface.element = 'phase:4097'"),
    "plotted states": lambda: f"element plot phase:65 -o p.png --states {','.join(map(str, range(65)))}",
    "switches": lambda: "element design --switches 9 -o e.npz",
    "log's bytes": lambda: solve(padded("l.csv", 128 * MIB, b"pattern,power_dbm\n")),
    "log's rows": lambda: solve(text("l.csv", "pattern,power_dbm\n" + "0 1 0 1,-50\n" * 1_001_000)),
    "points": lambda: "study --sweep simulation.snr_db=0:20:0.01",
    "drops": lambda: "study --drops 100001",
    "realisations": lambda: "study --realisations 10001",
    "test states": lambda: "study --test-states 10001",
    "history": lambda: "study --history 1001",
    "soundings": lambda: "study --soundings 1025",
    "workers": lambda: "study --workers 1025",
    "tables of a drop": lambda: "study --realisations 8193",
    "blocks": lambda: "demo --blocks 100001",
    "file to send": lambda: f"demo --send {padded('f.bin', 128 * MIB)}",
    "symbols": lambda: Frame(users=1, downlink=2**22),
    "requests": lambda: protocol.decode(protocol.encode([protocol.message("hello")] * 257)),
    "controller's elements": lambda: protocol.check_states([0] * 65_537),
    "controller's states": lambda: protocol.check_states([65_536]),
    "outputs": lambda: Wiring([list(range(9))], 32),
    "TOML": lambda: f"study --scenario {padded('s.toml', MIB // 4)}",
    "NumPy's bytes": lambda: solve(padded("c.npz", 2048 * MIB, b"PK\x03\x04")),
    "arrays": lambda: solve(arrays("c.npz", **{f"a{index}": 0 for index in range(1001)})),
    "structs": lambda: solve(arrays("c.mat", **nested(10))),
    "CSV's bytes": lambda: f"element fit {padded('e.csv', 512 * MIB, SAMPLES.encode())} -o e.npz",
    "CSV's rows": lambda: f"element fit {text('e.csv', SAMPLES + SAMPLE * 5_001_000)} -o e.npz",
    "columns": lambda: f"element fit {text('e.csv', SAMPLES + '0,' * 10_001)} -o e.npz",
    "line": lambda: f"element fit {text('e.csv', SAMPLES + '0' * 1_000_001)} -o e.npz",
    "Touchstone's bytes": lambda: f"element inspect {padded('n.s2p', 256 * MIB, b'# GHz S MA R 50')}",
    "Touchstone's ports": lambda: f"element inspect {text('n.s2049p', '# GHz S MA R 50')}",
    "far field's bytes": lambda: f"element inspect {padded('f.ffd', 256 * MIB)}",
    "directions": lambda: f"element inspect {text('f.ffd', FIELD)}",
    "HFSS's list": lambda: f"element inspect {padded('f.json', 32 * MIB, b'{')}",
    "key": lambda: read_key(padded("k.key", MIB // 64), "client"),
}


def refusal(case):
    """The message, or "" if the input was taken."""
    error = io.StringIO()
    try:
        with contextlib.redirect_stderr(error), contextlib.redirect_stdout(io.StringIO()):
            words = case()
            status = main(words.split()) if isinstance(words, str) else 0
    except InputError as refused:
        return str(refused)
    return error.getvalue().strip() if status == 1 else ""


def run():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    failures = 0
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            signal.setitimer(signal.ITIMER_PROF, CPU_S)  # Ends the process.
            start, message = time.process_time(), refusal(CASES[name])
        failures += not message or "out of memory" in message
        print(f"{name}, {time.process_time() - start:.1f} s: {message or 'NOT REFUSED'}", flush=True)
    return failures


if __name__ == "__main__":
    sys.exit(run())
