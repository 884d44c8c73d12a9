"""Each trap is set for real, on the path of the interpreters that the doctor starts."""

import os
import socket
import subprocess
import sys
import threading
import tomllib
import venv
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from pixris import load_scenario
from pixris.cli import doctor, main
from pixris.control import Controller, Driver
from pixris.control.keys import write_keys
from pixris.doctor import experiment, packages, radio

ROOT = Path(__file__).resolve().parents[1]
needs_gnuradio = pytest.mark.skipif(find_spec("pmt") is None, reason="needs GNU Radio")


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Writes a file into a folder that comes first on a child's path."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def write(name, text=""):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def examine(monkeypatch, capsys):
    """Runs the command without its checks of the installation. Gives its status and what it printed."""
    for name in ("check_packages", "check_blas", "check_gnuradio", "check_usrp_host"):
        monkeypatch.setattr(doctor, name, lambda: iter(()))
    return lambda *words: (main(["doctor", *map(str, words)]), capsys.readouterr().out)


def run_doctor(python=sys.executable):
    command = [python, "-m", "pixris", "doctor"]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


def test_this_installation_is_sound_and_uhd_is_never_imported(plant):
    spy = "import sys\nsys.addaudithook(lambda event, args: event == 'import' and 'uhd' in args[0] and 1 / 0)"
    plant("sitecustomize.py", spy)
    done = run_doctor()
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert f"numpy            {np.__version__}" in done.stdout
    assert "reference, L = 16" in done.stdout


def test_it_survives_a_numpy_that_crashes(plant):
    plant("numpy/__init__.py", "import os\nos.kill(os.getpid(), 9)")
    done = run_doctor()
    assert (done.returncode, done.stderr) == (1, "")
    assert "error    numpy            does not import: Python crashed" in done.stdout
    assert "mend NumPy first" in done.stdout
    assert "ok       pyserial" in done.stdout


def test_it_runs_where_no_package_is_installed(tmp_path, monkeypatch):
    venv.create(tmp_path, symlinks=True)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    done = run_doctor(tmp_path / "bin" / "python")
    assert (done.returncode, done.stderr) == (1, "")
    assert "error    numpy            not installed" in done.stdout
    assert "warning  GNU Radio" in done.stdout


def test_the_requirements_are_the_projects():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {f"{name}>={oldest}" for name, (_, oldest) in packages.REQUIRED.items()} == set(listed)


@pytest.mark.parametrize(
    ("source", "text", "fix"),
    [
        (
            "raise ModuleNotFoundError(\"No module named 'serial'\")",
            "not installed",
            "install 'pyserial>=3.5'",
        ),
        ("import its_absent_part", "No module named 'its_absent_part'", "--force-reinstall --no-deps"),
        ("__version__ = '3.4.10'", "older than 3.5", "install 'pyserial>=3.5'"),
    ],
)
def test_a_missing_broken_or_old_package(plant, source, text, fix):
    plant("serial.py", source)
    finding = packages.check_package("pyserial")
    assert (finding.level, text in finding.text, fix in finding.fix) == ("error", True, True)


def test_openblas_on_its_slowest_kernels(plant):
    plant("threadpoolctl.py", "threadpool_info = lambda: [{'architecture': 'Prescott'}]")
    plant("numpy/_core/_multiarray_umath.py", "__cpu_features__ = {'AVX2': True, 'FMA3': True}")
    plant("numpy/__init__.py")
    (finding,) = packages.check_blas()
    assert (finding.level, finding.fix) == ("warning", "export OPENBLAS_CORETYPE=Haswell")


def test_an_init_file_that_hides_gnuradio(plant):
    culprit = plant("gnuradio/__init__.py")
    (finding,) = radio.check_gnuradio()
    assert (finding.level, finding.text) == ("error", f"{culprit} hides GNU Radio")


def test_bindings_that_need_numpy_1(plant):
    plant("gnuradio/__init__.py")
    plant("gnuradio/gr/__init__.py", "raise ImportError('numpy.core.multiarray failed to import')")
    plant("numpy.py", "__version__ = '2.1.0'")
    (finding,) = radio.check_gnuradio()
    assert finding.level == "error"
    assert "pip install 'numpy>=1.26,<2'" in finding.fix


@needs_gnuradio
def test_a_python_that_is_not_gnuradios(plant):
    ours_only = f"import sys\nif sys.executable == {sys.executable!r}:\n"
    plant("sitecustomize.py", ours_only + "    sys.path[:] = [p for p in sys.path if '-packages' not in p]")
    if sys.prefix == sys.base_prefix:
        pytest.skip("needs a second interpreter")
    (finding,) = radio.check_gnuradio()
    assert finding.level == "warning"
    assert "-m venv --system-site-packages" in finding.fix


@needs_gnuradio
def test_a_stale_system_copy_of_a_block_wins(plant, monkeypatch):
    stale = plant(
        "system/pixris_frame.block.yml", "id: pixris_frame\ninputs:\n\noutputs:\n- domain: message\n"
    )
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    monkeypatch.setenv("GR_CONF_GRC_GLOBAL_BLOCKS_PATH", str(stale.parent))
    old, empty = (finding for finding in radio.check_gnuradio() if finding.subject == "GRC blocks")
    assert (old.level, str(stale.parent) in old.text) == ("warning", True)
    assert (empty.level, "`inputs:`" in empty.text) == ("error", True)
    assert [finding.level for finding in radio.check_descriptions([stale.parent, ROOT / "grc"])] == ["ok"]
    assert "GRC_BLOCKS_PATH" in next(radio.check_descriptions([])).fix


@pytest.mark.parametrize(
    ("toml", "status", "text"),
    [
        ("user = 2", 1, "did you mean 'users'"),
        ("users = 3", 1, "3 users need as many"),
        ("frequency_hz = 5.8e9", 1, "is for 2.4 GHz"),
        ("surface.element = 'gone.npz'", 1, "no such file"),
        ("surface.multiport = 'gone.npz'", 1, "no such file"),
        ("simulation.rays = 'gone.npz'", 1, "no such file"),
        ("users = 32\nbase_station.antennas = [8, 4]", 0, "very still room"),
        ("surface.pitch_m = 0.625", 0, "a pitch of 5 wavelengths"),
        ("base_station.direction_deg = [0.5236, 2.967]", 0, "looks like radians"),
        ("base_station.direction_deg = [85, 0]", 0, "edge on"),
        ("users = 32\nbase_station.antennas = [8, 8]\nsurface = {rows = 128, columns = 128}", 1, "at most"),
    ],
)
def test_a_mistake_in_a_scenario(examine, plant, toml, status, text):
    found, output = examine(plant("scenario.toml", toml))
    assert found == status
    lines = output.splitlines()
    assert "fix: " in lines[next(n for n, line in enumerate(lines) if text in line) + 1]


def test_the_message_limit_is_the_blocks():
    assert pytest.importorskip("gnuradio.pixris.pdu").MAX_ITEMS == experiment.MAX_MESSAGE_ITEMS


@pytest.mark.parametrize(
    ("gains", "tilt", "status", "text"),
    [
        ([0.9, -0.9], 0, 0, "0 errors, 0 warnings"),
        ([0.9, 0.9], 0, 1, "all respond alike"),
        ([10, -10], 0, 0, "mean gain is +20.0 dB"),
        ([0.9, -0.9], 1, 0, "not reciprocal"),
    ],
)
def test_an_element_that_loads_but_is_wrong(examine, plant, tmp_path, gains, tilt, status, text):
    theta, phi = np.arange(0, 91, 10), np.arange(0, 360, 30)
    incident = np.exp(1j * tilt * np.outer(np.sin(np.radians(theta)), np.cos(np.radians(phi))))
    response = np.einsum("l,ab,cd->labcd", gains, incident, np.ones(incident.shape))
    np.savez(tmp_path / "cell.npz", response=response, theta_deg=theta, phi_deg=phi, frequency_hz=2.4e9)
    found, output = examine(plant("scenario.toml", "surface.element = 'cell.npz'"))
    assert (found, text in output) == (status, True), output


class Board(Driver):
    elements, state_count = 64, 2

    def latch(self, states, label):
        pass


@contextmanager
def serving(**options):
    with Controller(Board(), "tcp://127.0.0.1:*", **options) as controller:
        thread = threading.Thread(target=controller.serve)
        thread.start()
        try:
            yield controller
        finally:
            controller.stop()
            thread.join()


def test_a_controller_is_compared_with_the_scenario_and_not_moved(examine, plant):
    with serving() as controller:
        flags = "--endpoint", controller.endpoint, "--timeout", 30
        assert examine(*flags)[0] == 0
        assert examine(plant("scenario.toml", "surface.element = 'phase:2'"), *flags)[0] == 0
        status, output = examine("setup1", *flags)
    assert status == 1
    assert "2 states an element, but the scenario has 16" in output
    assert not controller.counts


def test_a_slow_board_is_timed_and_a_silent_one_named(examine, monkeypatch):
    monkeypatch.setattr(Board, "rehearse", lambda board: 0.023)
    with serving() as controller:
        output = examine("--endpoint", controller.endpoint, "--timeout", 30)[1]
    assert "must be stepped" in output and "latency_timer" in output
    monkeypatch.setattr(Board, "rehearse", lambda board: 1 / 0)
    with serving() as controller:
        status, output = examine("--endpoint", controller.endpoint, "--timeout", 30)
    assert (status, "power and cable" in output) == (1, True)


def test_the_opensourceris_scenario_has_the_boards_grid(examine):
    assert examine("opensourceris")[1].endswith("0 errors, 0 warnings\n")
    scenario = load_scenario("opensourceris")
    np.testing.assert_allclose(scenario.positions[255] - scenario.positions[0], [0.300, -0.195, 0])
    assert (scenario.frequency_hz, scenario.state_count) == (5.53e9, 2)


def test_a_controller_with_keys(examine, tmp_path):
    controller_key, client_key = write_keys(tmp_path)
    with serving(key_file=controller_key) as controller:
        assert examine("--endpoint", controller.endpoint, "--key", client_key, "--timeout", 30)[0] == 0
        status, output = examine("--endpoint", controller.endpoint, "--timeout", 0.3)
    assert (status, "--key" in output) == (1, True)


def test_a_controller_that_is_not_there(examine):
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        status, output = examine("--endpoint", f"tcp://127.0.0.1:{holder.getsockname()[1]}", "--timeout", 0.1)
    assert (status, "no answer" in output) == (1, True)
    assert "not of the form" in examine("--endpoint", "5570")[1]
