"""The installed command under NumPy 2, without GNU Radio or torch. `.ci/numpy2` makes that environment."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import pixris
from pixris.beamforming import sum_rate
from pixris.capture import Capture, save_capture
from pixris.channel import Drop, channel_of

pytestmark = pytest.mark.skipif("PIXRIS_LIBRARY_ALONE" not in os.environ, reason="run by .ci/numpy2")
SCENARIO = """
users = 2
surface = { rows = 4, columns = 4 }
base_station = { antennas = [4, 1], direction_deg = [20, 30] }
simulation = { snr_db = 10 }
"""
SOLVE = ["solve", "small.toml", "capture.npz", "--history", "6", "-o", "out.npz"]


def run(*words, status=0):
    done = subprocess.run([Path(sys.prefix, "bin/pixris"), *words], capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def last_block(tmp_path, monkeypatch):
    """Write small.toml and capture.npz; give the last block's true table and its sounded states."""
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SCENARIO)
    drop, rng = Drop(pixris.load_scenario("small.toml"), 0), np.random.default_rng(0)
    states = rng.integers(16, size=(7, 16, 16))
    y = np.array([channel_of(drop.table(block), sounded) for block, sounded in enumerate(states)])
    save_capture("capture.npz", Capture(y + rng.normal(0, 0.5**0.5, (*y.shape, 2)) @ [1, 1j], states, 1.0))
    return drop.table(6), states[6]


def test_this_is_the_environment_meant():
    assert int(np.__version__.partition(".")[0]) >= 2
    assert find_spec("pmt") is None and find_spec("torch") is None
    assert Path(pixris.__file__).is_relative_to(sys.prefix)


def test_solve_beats_the_sounded_states(last_block):
    table, sounded = last_block
    run(*SOLVE)
    (best,) = np.load("out.npz")["best_state"]
    assert sum_rate(channel_of(table, best)) > sum_rate(channel_of(table, sounded)).max()


@pytest.mark.usefixtures("last_block")
def test_a_study_runs_and_reports():
    sizes = ["--drops", "2", "--realisations", "2", "--history", "2", "--workers", "1"]
    output = run(
        "study", "--scenario", "small.toml", "--sweep", "simulation.snr_db=0", *sizes, "--out", "study"
    )
    assert "Without PyTorch" in output
    assert {".csv", ".png", ".pdf", ".html"} <= {path.suffix for path in Path("study").rglob("*")}


@pytest.mark.usefixtures("last_block")
def test_what_is_missing_is_named():
    refusal = run("demo", status=1)
    assert "needs GNU Radio" in refusal and "Fix:" in refusal
    assert "cannot use GNU Radio" in run("register", status=1)
    assert "gr-pixris[torch]" in run(*SOLVE, "--estimator", "paper", "--beamformer", "paper", status=1)
    assert "gr-pixris[torch]" in run("study", "--schemes", "paper", status=1)
