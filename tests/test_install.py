"""How `./run` sets up, against stand-ins for apt and pip. tests/shipping has the other ways to install."""

import shutil
import subprocess
from pathlib import Path

import pytest

from pixris.support.extras import INSTALLER_VARIABLE, provide

ROOT = Path(__file__).parents[1]

# Stands in for GNU Radio's Python, and for the environment made from it.
FAKE_PYTHON = """#!/bin/bash
case "$*" in
*"-m venv"*) mkdir -p "${@: -1}/bin"; cp "$0" "${@: -1}/bin/python"; echo "venv $*" >>"$STATE/calls" ;;
*"-m pip"*) echo "pip $*" >>"$STATE/calls"; [ ! -e "$STATE/pip-fails" ] && cp "$0" "${0%/*}/pixris" ;;
*"-m pixris"*) echo "$PWD"; printf '%s\\n' "${@:4}" ;;
*"gr.__file__"*) echo "$STATE/gnuradio" ;;
*gnuradio*) [ -e "$STATE/gnuradio" ] ;;
*"numpy.__version__"*) [ ! -e "$STATE/numpy-2" ] ;;
esac
"""
FAKE_TOOLS = {
    "python3": "#!/bin/bash\nexit 1\n",
    "grcc": "#!{state}/gr-python\n",
    "id": "#!/bin/bash\necho 1000\n",
    "sudo": '#!/bin/bash\necho sudo >>"$STATE/calls"; exec "$@"\n',
    "apt-get": '#!/bin/bash\necho "apt-get $*" | tee -a "$STATE/calls"; : >"$STATE/gnuradio"\n',
}
REAL_TOOLS = [
    "bash",
    "cat",
    "cksum",
    "cp",
    "dirname",
    "env",
    "flock",
    "mkdir",
    "readlink",
    "rm",
    "sed",
    "tee",
]


def write_program(path, text):
    path.write_text(text)
    path.chmod(0o755)


class Machine:
    """A PATH with nothing on it but stand-ins, and a copy of `run` in a folder with a space in its name."""

    def __init__(self, state):
        self.state, self.checkout = state, state / "my checkout"
        self.checkout.mkdir()
        (state / "bin").mkdir()
        (state / "gnuradio").touch()
        write_program(state / "gr-python", FAKE_PYTHON)
        for name, text in FAKE_TOOLS.items():
            write_program(state / "bin" / name, text.replace("{state}", str(state)))
        for name in REAL_TOOLS:
            (state / "bin" / name).symlink_to(shutil.which(name))
        shutil.copy(ROOT / "pyproject.toml", self.checkout)
        script = (ROOT / "run").read_text().replace("/usr/bin/python3", "/nonexistent/python3")
        write_program(self.checkout / "run", script)

    def run(self, *words, **variables):
        (self.state / "calls").write_text("")
        environment = {"PATH": str(self.state / "bin"), "STATE": str(self.state), **variables}
        command = [self.checkout / "run", *words]
        done = subprocess.run(command, cwd=self.state, env=environment, capture_output=True, text=True)
        self.calls = (self.state / "calls").read_text()
        return done


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_a_new_machine_is_told_what_comes_and_the_second_start_installs_nothing(machine):
    (machine.state / "gnuradio").unlink()
    first = machine.run("solve", "a file")
    assert first.stdout.splitlines() == [str(machine.state), "solve", "a file"]
    assert first.stderr.startswith("run: installing these Debian packages: gnuradio python3-venv xterm nec2c")
    assert machine.calls.startswith("sudo\napt-get")
    assert "--system-site-packages" in machine.calls
    assert machine.calls.endswith("my checkout numpy>=1.26,<2\n") and machine.calls.count("-m pip") == 1
    second = machine.run("demo")
    assert (second.returncode, second.stderr, machine.calls) == (0, "", "")


def test_each_extra_comes_once_when_needed_and_setup_brings_the_rest(machine):
    machine.run("demo")
    machine.run("lint")
    assert machine.calls.endswith("[lint] numpy>=1.26,<2\n")
    machine.run("setup", "torch")
    assert machine.calls.endswith("[torch] numpy>=1.26,<2 torch==2.13.0\n")
    assert machine.run("setup").returncode == 0
    assert "[test,docs,dask] numpy>=1.26,<2\n" in machine.calls and machine.calls.endswith(" uhd-host\n")
    assert machine.run("test").returncode == 0 and "-m pip" not in machine.calls
    wrong = machine.run("setup", "troch")
    assert wrong.returncode == 1 and "torch dask" in wrong.stderr


def test_setup_goes_on_without_uhd_host_and_fetches_images_only_when_asked(machine):
    machine.run("demo")
    (machine.state / "bin/sudo").unlink()
    done = machine.run("setup")
    assert done.returncode == 0 and "apt-get install uhd-host" in done.stderr
    write_program(
        machine.state / "bin/uhd_images_downloader", '#!/bin/bash\necho "images $*" >>"$STATE/calls"\n'
    )
    assert machine.run("setup").returncode == 0 and machine.calls == ""
    assert machine.run("setup", "usrp").returncode == 0 and machine.calls == "images -t b2xx\n"


def test_the_library_asks_run_for_a_missing_package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv(INSTALLER_VARIABLE, raising=False)
    provide("a_large_package", "large")
    write_program(tmp_path / "run", f'#!/bin/sh\necho "# $*" >>"{tmp_path}/a_large_package.py"\n')
    monkeypatch.setenv(INSTALLER_VARIABLE, str(tmp_path / "run"))
    for _ in range(2):
        provide("a_large_package", "large")
    assert (tmp_path / "a_large_package.py").read_text() == "# setup large\n"


def test_bindings_built_for_numpy_2_get_numpy_2(machine):
    (machine.state / "numpy-2").touch()
    assert machine.run("setup").returncode == 0
    assert "numpy>=2" in machine.calls


def test_changed_requirements_are_installed_into_the_same_environment(machine):
    machine.run("setup")
    with (machine.checkout / "pyproject.toml").open("a") as file:
        file.write("# changed\n")
    machine.run("setup")
    assert "-m pip" in machine.calls and "-m venv" not in machine.calls


def test_a_failed_install_is_taken_up_again(machine):
    (machine.state / "pip-fails").touch()
    failed = machine.run("demo")
    assert failed.returncode == 1 and "pip failed" in failed.stderr and failed.stdout == ""
    (machine.state / "pip-fails").unlink()
    assert machine.run("demo").returncode == 0
    assert "-m pip" in machine.calls


def test_without_root_the_user_gets_the_command_to_run(machine):
    (machine.state / "bin/sudo").unlink()
    done = machine.run("demo")
    assert done.returncode == 1 and "apt-get install nec2c" in done.stderr and machine.calls == ""


@pytest.mark.parametrize(
    ("terminal", "has_bus", "setting"),
    [("gnome-terminal.wrapper", False, "/dev/null"), ("gnome-terminal", True, ""), ("xterm", False, "")],
)
def test_grc_uses_its_console_only_where_the_terminal_cannot_start(machine, terminal, has_bus, setting):
    tools = machine.state / "bin"
    for name in [terminal, "gnuradio-companion", *["dbus-launch"] * has_bus]:
        write_program(tools / name, "#!/bin/bash\n")
    (tools / "x-terminal-emulator").symlink_to(tools / terminal)
    report = '*companion) echo "terminal=$GR_CONF_GRC_XTERM_EXECUTABLE" ;;\n*gnuradio*)'
    write_program(machine.state / "gr-python", FAKE_PYTHON.replace("*gnuradio*)", report))
    assert machine.run("grc", DISPLAY=":0").stdout == f"terminal={setting}\n"
