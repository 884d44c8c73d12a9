"""The live view's example and `pixris demo --gui`, under Xvfb."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from flowgraphs import run_python, small_room, wait_until
from sharing import examples

pytest.importorskip("pyqtgraph")

# The demo, which after three blocks steers itself and then closes or says that it is ready.
DEMO = """
import sys
from PyQt5 import QtCore
from gnuradio.pixris._view.window import Dashboard, DemoWindow
from pixris.cli import main

def tick(window, timer):
    if len(window.findChild(Dashboard)._readings.predicted) > 2:
        timer.stop()
        window.snr.setValue(15)
        assert window._loop.uplink._gain == window._loop.downlink._gain == 10
        print("ready", flush=True)
        sys.stdin.readline()
        if sys.argv[1] == "close":
            window.close()

def show(window, show=DemoWindow.show):
    show(window)
    timer = QtCore.QTimer(window)
    timer.timeout.connect(lambda: tick(window, timer))
    timer.start(50)

DemoWindow.show = show
sys.exit(main(["demo", "--gui", "--scenario", sys.argv[2], "--snr-db", "-5"]))
"""


@pytest.fixture
def display(monkeypatch):
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        yield
        server.terminate()


def test_the_example_draws_the_loop_and_its_controls_act(display, tmp_path, monkeypatch):
    program = Path(shutil.copy(examples() / "live_view.py", tmp_path))
    assert "beamformer.set_method(self.beamformer_name)" in program.read_text()
    monkeypatch.setenv("HOME", str(tmp_path))  # Qt stores the window's place there.
    assert "all drawn" in run_python(shutil.copy(Path(__file__).with_name("drive_example.py"), tmp_path))


@pytest.mark.parametrize(("ending", "status"), [("close", 0), ("interrupt", 130)])
def test_the_demo_ends_and_leaves_no_process(display, tmp_path, ending, status):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", DEMO, ending, small_room(tmp_path)]
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as demo:
        try:
            assert "ready\n" in demo.stdout
            children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
            if ending == "interrupt":
                demo.send_signal(signal.SIGINT)
            demo.communicate("\n", timeout=30)
        finally:
            demo.kill()
    assert demo.returncode == status
    assert children
    wait_until(lambda: not any(Path("/proc", child).exists() for child in children), 5)


def test_the_demo_says_when_there_is_no_display(tmp_path):
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "XDG_SESSION_TYPE")
    env = {name: value for name, value in os.environ.items() if name not in unset}
    command = [sys.executable, "-m", "pixris", "demo", "--gui"]
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode > 0
    assert "needs a display" in done.stderr and "Traceback" not in done.stderr
