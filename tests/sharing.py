"""Slow preparations that a test run makes once, for all of its workers."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER_VARIABLE = "PIXRIS_TESTS_SHARED"
# GRC reads some 600 block descriptions into its cache, which takes a fifth of the time with libyaml.
# It also imports every block for its docstring, which only the editor shows.
GRCC = """
import sys, yaml
yaml.SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
from gnuradio.grc.compiler import main
from gnuradio.grc.core.utils.extract_docs import SubprocessLoader
SubprocessLoader.start = lambda self: None
sys.exit(main())
"""


def once(name, fill):
    """The folder that `fill(folder)` has filled, called by whichever worker asks first."""
    folder = Path(os.environ[FOLDER_VARIABLE], name)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.with_suffix(".done").exists():
            folder.mkdir(exist_ok=True)
            fill(folder)
            folder.with_suffix(".done").touch()
    return folder


def examples():
    """A folder with every example as GRC compiles it. Never run usrp_*.py: that would open a UHD device."""
    return once("examples", lambda folder: _grcc(folder, sorted(ROOT.glob("examples/*.grc"))))


def lend_grc_cache(home):
    shutil.copytree(examples() / ".cache", home / ".cache", dirs_exist_ok=True)


def compile_flowgraphs(folder, sources):
    lend_grc_cache(folder)
    _grcc(folder, sources)


def _grcc(folder, sources):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    command = [sys.executable, "-c", GRCC, "-o", folder, *sources]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr


def lend_compiled_code(site):
    """Give a copy of the package numba's cache of this checkout, which goes by its sources' dates."""
    for cached in (ROOT / "python").rglob("*.nb[ic]"):
        source = cached.parents[1] / f"{cached.name.partition('.')[0]}.py"
        copy = site / source.relative_to(ROOT / "python")
        if source.exists() and copy.read_bytes() == source.read_bytes():
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(cached, copy.parent / "__pycache__")
            shutil.copystat(source, copy)
