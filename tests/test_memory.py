import re
import resource
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from pixris import InputError, Loop, Scenario, memory
from pixris.channel import Drop, channel_of
from pixris.cli import main
from pixris.estimation.footprint import drop_needs, loop_needs
from pixris.memory import Allowance, Need, Size, allowances, check_memory

GIB = 2**30
TINY = ["--drops", "2", "--realisations", "1", "--history", "2", "--schemes", "random", "--scenario", "lab"]


def leave(monkeypatch, *given):
    monkeypatch.setattr(memory, "allowances", lambda: given)


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "cache"),
    [
        ("0::/jobs/one", "jobs", "max", "current", "inactive_file"),
        ("4:memory:/docker/abc", "memory", "limit_in_bytes", "usage_in_bytes", "total_inactive_file"),
    ],
)
def test_a_control_groups_ancestors_count_and_its_cache_does_not(tmp_path, line, folder, limit, usage, cache):
    files = {
        "proc/meminfo": "MemTotal: 90 kB\nMemAvailable:   7 kB\nSwapFree: 1 kB\n",
        "proc/self/cgroup": f"3:cpu:/\n{line}\n",
        "sys/fs/cgroup/jobs/one/memory.max": "max\n",
        f"sys/fs/cgroup/{folder}/memory.{limit}": "5000\n",
        f"sys/fs/cgroup/{folder}/memory.{usage}": "3000\n",
        f"sys/fs/cgroup/{folder}/memory.stat": f"anon 2000\n{cache} 700\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [found.bytes for found in allowances(tmp_path) if found.is_shared] == [8192, 2700]


def test_the_refusal_names_the_tightest_limit_and_the_unusual_size(monkeypatch):
    leave(monkeypatch, Allowance(7 * GIB, "this machine", True), Allowance(3 * GIB, "ulimit -v", False))
    rows, users = Size("rows", 64, 64), Size("users", 100, 4)
    assert check_memory([Need(2 * GIB, (rows,))]) == 3
    with pytest.raises(InputError, match=r"8\.0 GiB .* ulimit -v leaves 3\.0 GiB; reduce users \(100\)$"):
        check_memory([Need(2 * GIB, (rows,)), Need(6 * GIB, (rows, users))])


def test_a_study_takes_only_the_workers_that_fit(tmp_path, monkeypatch, capsys):
    leave(monkeypatch, Allowance(GIB / 2, "this machine", True))
    words = ["study", "--out", str(tmp_path), *TINY]
    assert main([*words, "--workers", "2"]) == 1 and "reduce --workers" in capsys.readouterr().err
    monkeypatch.setattr("pixris.study.engine.run_study", lambda *_: np.empty(2**55))
    assert main(words) == 1
    output, error = capsys.readouterr()
    assert "on 1 local worker" in output and "pixris study: out of memory (Unable to allocate" in error


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (
            "study --out out --scenario large.toml --schemes default",
            "ulimit -v leaves .* reduce surface.rows",
        ),
        ("demo --out out --scenario large.toml", "ulimit -v leaves .* reduce surface.rows"),
        ("solve large.toml large.npz --history 2 -o out.npz", "ulimit -v leaves .* reduce surface.rows"),
        ("study --out out --scenario crowd.toml", "limit of 128"),
    ],
    ids=lambda text: text[:5],
)
def test_what_cannot_fit_under_ulimit_is_refused_before_any_work(tmp_path, command, cause):
    if command.startswith("demo"):
        pytest.importorskip("pmt")
    (tmp_path / "large.toml").write_text(
        "surface = {rows = 128, columns = 128}\nbase_station.antennas = [16, 1]"
    )
    (tmp_path / "crowd.toml").write_text("users = 200\nbase_station.antennas = [16, 16]")
    np.savez(tmp_path / "large", y=np.full((3, 16, 16, 1), 1 + 1j), states=np.ones((3, 16, 128**2), "u1"))
    result = subprocess.run(
        [sys.executable, "-m", "pixris", *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (GIB, GIB)),
        env={"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ":".join(sys.path)},
        timeout=200,
    )
    assert result.returncode == 1 and re.search(cause, result.stderr) and len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("estimator", ["bayes", "paper"])
def test_the_estimate_is_near_the_measured_peak(estimator):
    def run(scenario):
        drop, loop = Drop(scenario), Loop(scenario, estimator)
        for block in range(2):
            states = loop.ask(8)
            loop.tell(states, drop.sound(block, states), 1.0)
        loop.estimate()

    run(Scenario(rows=2, columns=2, antennas=(2, 1), users=2))  # Compiles.
    scenario = Scenario(rows=16, columns=16, antennas=(4, 1), users=2)
    needs = drop_needs(scenario) + loop_needs(scenario, estimator, Size("", 1, 1), Size("", 8, 8))
    tracemalloc.start()
    try:
        run(scenario)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.7 < sum(need.bytes for need in needs) / peak < 3


def test_many_states_are_summed_in_pieces(monkeypatch):
    rng = np.random.default_rng(0)
    table, states = rng.normal(size=(5, 3, 2, 2)), rng.integers(3, size=(4, 7, 5))
    whole = channel_of(table, states)
    monkeypatch.setattr("pixris.channel.base._CHUNK_ENTRIES", 60)
    assert np.array_equal(channel_of(table, states), whole)
