"""A wheel, a git URL, CMake and the controller alone, each really installed and then used."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import zmq
from sharing import lend_compiled_code, lend_grc_cache

needs_gnuradio = pytest.mark.skipif(find_spec("pmt") is None, reason="needs GNU Radio")


def check_files_and_remove_source(user, site, prefix):
    places = {"python": site, "grc": prefix / "share/gnuradio/grc/blocks"}
    places["examples"] = prefix / "share/gnuradio/examples/pixris"
    for name, target in places.items():
        for path in (user.source / name).rglob("*.*"):
            if not any(part == "__pycache__" or part.endswith(".egg-info") for part in path.parts):
                assert (target / path.relative_to(user.source / name)).read_bytes() == path.read_bytes()
    assert not (site / "gnuradio/__init__.py").exists()  # It would hide GNU Radio.
    user.source.rename(user.source.with_name("gone"))


def check_demo(user, pixris, site):
    lend_compiled_code(site)
    user.run(pixris, "demo", "--blocks", "3", "--out", "demo")
    summary = json.loads((user.home / "demo/summary.json").read_text())
    assert summary["blocks"] == 3 and summary["states_acknowledged"] == summary["states_sent"] > 0
    # Python leaves a cache beside each module that it runs.
    assert any(site.glob("gnuradio/pixris/__pycache__/_demo.*.pyc"))
    assert any(site.glob("pixris/control/drivers/__pycache__/virtual.*.pyc"))


def check_grc(user, site, *flags):
    """Compiles an example that `register` has copied, and returns what was printed."""
    lend_grc_cache(user.home)
    output = user.run("grcc", *flags, "-o", "compiled", "examples/uplink_sounding.grc")
    assert str(site.parents[2] / "share/gnuradio/grc/blocks") in output and "not found" not in output
    assert "pixris.channel_estimator(" in (user.home / "compiled/uplink_sounding.py").read_text()
    return output


@needs_gnuradio
def test_a_wheel_built_from_the_source_archive(user):
    build = "from setuptools import build_meta; build_meta.build_{}({!r})"
    user.run(sys.executable, "-c", build.format("sdist", str(user.home)), cwd=user.source)
    shutil.unpack_archive(next(user.home.glob("*.tar.gz")), user.home / "unpacked")
    (unpacked,) = (user.home / "unpacked").iterdir()
    assert (unpacked / "cmake/pixris.in").exists() and (unpacked / "CITATION.cff").exists()
    user.run(sys.executable, "-c", build.format("wheel", str(user.home)), cwd=unpacked)
    user.make_environment()
    user.pip_install(next(user.home.glob("*.whl")))
    check_files_and_remove_source(user, user.site, user.env)
    check_demo(user, "pixris", user.site)

    user.run("pixris", "register", "--examples", "examples")
    example = user.home / "examples/uplink_sounding.grc"
    example.write_text(example.read_text().replace("value: '12'", "value: '4'") + "# mine\n")
    assert "Kept your" in user.run("pixris", "register", "--examples", "examples")
    assert "# mine" in example.read_text()
    # GRC runs a flowgraph with the interpreter that started it, so that must be the environment's.
    assert "estimate  block 3" in check_grc(user, user.site, "--run")

    user.run("pixris", "register", "--undo")
    assert not (user.env / "bin/grcc").exists()
    assert "blocks_path" not in next(user.home.rglob("config.conf")).read_text()


@needs_gnuradio
@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url(user):
    """It puts the same bytes in the same places as the wheel, whose demo and flowgraph are run above."""
    git = ["git", "-C", user.source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        user.run(*git, *words)
    user.make_environment()
    user.pip_install(f"git+{user.source.as_uri()}")
    check_files_and_remove_source(user, user.site, user.env)
    assert str(user.env / "share/gnuradio/grc/blocks") in user.run("pixris", "register")


@needs_gnuradio
@pytest.mark.skipif(not (shutil.which("cmake") and shutil.which("make")), reason="needs cmake and make")
def test_cmake_installs_and_uninstalls(user):
    user.make_environment()
    prefix = user.home / "prefix"
    settings = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={user.python}"]
    user.run("cmake", "-S", user.source, "-B", "build", *settings)
    user.run("cmake", "--install", "build")
    (site,) = prefix.glob("lib/python3*/site-packages")
    check_files_and_remove_source(user, site, prefix)
    check_demo(user, prefix / "bin/pixris", site)
    user.run(prefix / "bin/pixris", "register", "--examples", "examples")
    check_grc(user, site)

    user.source.with_name("gone").rename(user.source)
    user.run("cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def test_the_controller_alone_needs_only_pyzmq(user):
    user.make_environment(system_packages=False)
    user.pip_install(user.source)
    (user.site / "borrowed.pth").unlink()
    for path in Path(zmq.__file__).parents[1].iterdir():
        if path.name in ("zmq", "pyzmq.libs"):
            (user.site / path.name).symlink_to(path)
    assert "No module named 'numpy'" in user.run(user.python, "-c", "import numpy", status=1)

    user.run("pixris", "keys", "keys")
    serve = ["pixris", "controller", "--driver", "virtual", "--endpoint", "tcp://127.0.0.1:*"]
    serve += ["--key", "keys/controller.key"]
    with subprocess.Popen(serve, cwd=user.home, env=user.variables, stdout=subprocess.PIPE) as controller:
        try:
            endpoint = controller.stdout.readline().decode().split()[1]
            reply = user.run(
                "pixris", "set-state", "--endpoint", endpoint, "--key", "keys/client.key", "0,1,3"
            )
        finally:
            controller.terminate()
    assert "latched 3 elements" in reply
    refusal = user.run("pixris", "solve", "setup1", "capture.npz", "-o", "out.npz", status=1)
    assert "needs numpy" in refusal and "Traceback" not in refusal
