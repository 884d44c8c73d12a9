import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from pixris.cli import main
from pixris.errors import InputError
from pixris.scenario import Scenario, load_scenario
from pixris.study.engine import run_study
from pixris.study.plan import SNR_KEY, Plan
from pixris.study.results import Results
from pixris.study.scoring import Unit
from pixris.study.store import Store
from pixris.support.progress import progress_bar

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHEAP = Plan(
    {"setup1": load_scenario("setup1")},
    {SNR_KEY: [-10, 0], "surface.rows": [2, 4]},
    ("random", "best_sounding", "group_opt"),
    drops=16,
    realisations=4,
    history=2,
)


def contents(folder):
    return {path.name: path.read_text() for path in Path(folder).glob("drops/*.json")}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    store = Store.begin(tmp_path_factory.mktemp("alone"), CHEAP)
    run_study(store)
    assert len(set(contents(store.folder).values())) == 32
    return contents(store.folder)


def test_a_killed_study_leaves_no_workers_and_resumes_to_the_same_numbers(tmp_path, expected):
    psutil = pytest.importorskip("psutil")
    store = Store.begin(tmp_path, replace(CHEAP, drops=5000))
    command = [sys.executable, "-m", "pixris", "study", "--out", tmp_path, "--resume", "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: len(store.finished()) >= 4)
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_for(lambda: all(map(has_ended, children)))
    store, calls = Store.begin(tmp_path, CHEAP), []
    left = len(store.missing())
    run_study(store, on_unit=lambda: calls.append(1))
    assert len(calls) == left <= 28
    assert {name: contents(tmp_path)[name] for name in expected} == expected


def test_estimators_and_searches_give_the_same_numbers_on_two_workers(tmp_path):
    small = Scenario(users=2, antennas=(2, 1), rows=3, columns=3)
    plan = Plan({"small": small}, schemes=("default", "paper_search"), drops=3, realisations=2, history=3)
    for workers in 1, 2:
        run_study(Store.begin(tmp_path / str(workers), plan), workers)
    assert contents(tmp_path / "1") == contents(tmp_path / "2") != {}


def test_a_cluster_finishes_with_the_same_numbers_after_a_worker_is_killed(tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    contact, stack = tmp_path / "scheduler.json", ExitStack()

    def start(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1", *options]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        process = stack.enter_context(subprocess.Popen(command, env=environment))
        stack.callback(process.kill)
        return process

    with stack:
        start("scheduler", "--port", "0")
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in "ab"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=90)
        victim = next(at for at, info in client.scheduler_info()["workers"].items() if info["name"] == "a")
        store, left = Store.begin(tmp_path / "study", CHEAP), []

        def kill_a_busy_worker():
            if not left and len(store.finished()) >= 4 and client.processing()[victim]:
                workers[0].kill()
                left.append(len(store.missing()))

        run_study(store, scheduler=address, on_unit=kill_a_busy_worker)
        assert left[0] > 0 and len(client.nthreads()) == 1
    assert contents(store.folder) == expected


def test_only_drops_that_every_case_finished_are_reported(tmp_path):
    store = Store.begin(tmp_path, replace(CHEAP, drops=3))
    with pytest.raises(InputError, match="no complete drop"):
        Results(store)
    run_study(store)
    (tmp_path / "drops/000001-0001.json").unlink()
    (tmp_path / "drops/.000001-0001.json.0a.part").write_text("{")
    assert Results(store).drops == [0, 2] and store.missing() == [Unit(1, 1)]
    (tmp_path / "drops/000002-0000.json").write_text('{"rate.random": [1.0]}')
    with pytest.raises(InputError, match=r"000002-0000\.json is damaged; delete it"):
        Results(store)


def test_a_folder_refuses_another_study_or_a_changed_element(tmp_path):
    element = shutil.copy(FIXTURES / "element_v1.npz", tmp_path)
    plan = replace(CHEAP, sweep={"surface.element": [element]}, drops=1)
    store = Store.begin(tmp_path, plan)
    store.save(Unit(0, 0), {"rate.random": [1.0]})
    with pytest.raises(InputError, match="differs in its seed"):
        Store.begin(tmp_path, replace(plan, seed=1))
    longer = Store.begin(tmp_path, replace(plan, drops=2))
    shutil.copy(FIXTURES / "element_legendre_v1.npz", element)
    with pytest.raises(InputError, match="element file"):
        Store.begin(tmp_path, plan)
    with pytest.raises(InputError, match="differs from the file"):
        run_study(longer)


def test_another_seed_gives_other_drops(tmp_path, expected):
    run_study(Store.begin(tmp_path, replace(CHEAP, drops=1, seed=1)))
    assert not set(contents(tmp_path).values()) & set(expected.values())


def test_time_left_counts_only_this_runs_units(capsys):
    with progress_bar(100, "unit", done=90) as bar:
        bar.update()
    assert "91/100" in capsys.readouterr().err
    assert "00:30<04:30" in bar.format_meter(**{**bar.format_dict, "elapsed": 30})


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--sweep snr_db=1,2", "did you mean 'simulation.snr_db'"),
        ("--sweep users=1,9", "9 users need"),
        ("--sweep users=1,1", "twice"),
        ("--sweep users", "KEY=VALUE"),
        ("--sweep users=one", "cannot read"),
        ("--sweep simulation.snr_db=0:10:-1", "do not lead"),
        ("--sweep simulation.snr_db=0:10:1e-9", "do not lead"),
        ("--sweep simulation.snr_db=nan", "outside"),
        ("--sweep surface.element=absent.npz", "no such file"),
        ("--sweep frequency_hz=5e9", "2.4 GHz"),
        ("--sweep surface.rows=2000 --realisations 1000", "GiB"),
        ("--schemes best", "unknown scheme 'best'"),
        ("--drops 0", "drops is 0"),
        ("--workers 0", "--workers is 0"),
        ("--resume", "no such file"),
        ("--report-only --seed 1", "already has its seed"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, capsys, words, cause):
    assert main(["study", "--out", str(tmp_path / "out"), *words.split()]) == 1
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
