import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pixris import InputError, Loop, Scenario, __version__, load_scenario
from pixris.channel import channel_of
from pixris.channel.room import base_station_vector
from pixris.cli import main
from pixris.study.engine import run_study
from pixris.study.plan import Plan
from pixris.study.results import Results
from pixris.study.scoring import Unit, score_unit
from pixris.study.store import Store
from pixris.study.sweeps import parse_sweeps
from pixris.study.trial import Room, Trial

FIXTURES = Path(__file__).parents[1] / "fixtures"
STILL = Scenario(rows=3, columns=3, element_source="phase:4", still=True)
TINY = ["--workers", "1", "--drops", "1", "--realisations", "1", "--history", "2", "--schemes", "random"]


def test_the_default_scheme_is_a_loop_that_heard_every_block():
    room = Room(replace(STILL, interference_share=0.2), 1, 3, 2, 6)
    trial, loop = Trial(room, 0), Loop(room.scenario, history=3)
    for block, (states, noise) in enumerate(zip(room.states, room.noise, strict=True)):
        loop.tell(states, room.drop.sound(block, states, 0) + noise, 1.0)
        if block in room.blocks:
            np.testing.assert_allclose(trial.estimated("bayes")[block - 3].table, loop.estimate().table)
            assert np.array_equal(trial.searched("bayes")[block - 3], loop.best_state())


def test_a_version_1_study_goes_on_with_the_estimator_that_began_it(tmp_path):
    plan = Plan({"room": STILL}, schemes=("default",), drops=1, realisations=2, history=3)
    run_study(Store.begin(tmp_path, replace(plan, remembers=False)))
    stored = json.loads((tmp_path / "study.json").read_text())
    del stored["plan"]["remembers"]
    (tmp_path / "study.json").write_text(json.dumps({**stored, "version": 1}))
    store = Store.begin(tmp_path, replace(plan, drops=2))
    run_study(store)
    assert store.load(Unit(1, 0)) == score_unit(replace(plan, remembers=False), Unit(1, 0))
    assert not Store(tmp_path).plan.remembers


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_drop_is_drawn_again_as_it_was(version):
    store = Store(FIXTURES / f"study_v{version}")
    assert store.plan.remembers == (version == 2) and Results(store).drops == [0, 1]
    again = score_unit(store.plan, Unit(1, 0))
    assert again["rate.random"] == pytest.approx(store.load(Unit(1, 0))["rate.random"])


def test_the_rooms_keys_are_swept_and_the_phased_array_stays_ideal():
    sweep = parse_sweeps(
        ["simulation.stuck_elements=0,9", "simulation.still=true", "base_station.distance_m=1"]
    )
    plan = Plan({"room": STILL}, sweep, ("random", "group_opt", "phased_gain"), realisations=1, history=2)
    sound, stuck = (score_unit(plan, Unit(0, case)) for case in (0, 1))
    assert stuck["rate.group_opt"] == pytest.approx(stuck["rate.random"])
    assert sound["rate.phased_gain"] == stuck["rate.phased_gain"] and sound != stuck


def test_a_coupled_surface_is_scored_on_its_own_channel_and_not_the_nearest_sum():
    room = Room(Scenario(rows=2, columns=2, multiport_source="reference", still=True), 0, 2, 1, 4)
    states = room.states[2]
    scored = np.concatenate([Trial(room, 20).channels([state]) for state in states])
    np.testing.assert_allclose(scored, 10 * room.drop.channel(2).of(states))
    assert not np.allclose(scored, 10 * channel_of(room.tables[0], states), rtol=1e-3)


def test_a_study_notices_that_its_rays_have_changed(tmp_path):
    rays = shutil.copy(FIXTURES / "rays_v1.npz", tmp_path)
    plan = Plan({"room": STILL}, parse_sweeps([f"simulation.rays={rays},none"]), ("random",), drops=1)
    store = Store.begin(tmp_path, plan)
    run_study(store)
    assert store.load(Unit(0, 0)) != store.load(Unit(0, 1))
    np.savez(rays, **{**np.load(rays), "frequency_hz": 2.41e9})
    with pytest.raises(InputError, match="or rays"):
        Store.begin(tmp_path, plan)


def test_a_swept_ray_list_tells_the_papers_estimator_where_the_base_station_is():
    rays = FIXTURES / "rays_v1.npz"
    plan = Plan({"lab": load_scenario("lab")}, parse_sweeps([f"simulation.rays={rays},none"]))
    traced, drawn = (case.scenario for case in plan.cases)
    position = np.load(rays)["base_station_position"]
    np.testing.assert_allclose(base_station_vector(traced), position / np.linalg.norm(position))
    assert drawn.base_station_distance_m == 3
    assert base_station_vector(replace(traced, base_station_direction=(0, 0))).tolist() == [0, 0, 1]


def test_a_users_own_results_are_replaced_only_by_force(tmp_path, capsys):
    (tmp_path / "results.csv").write_text("mine")
    words = [
        "study",
        "--out",
        str(tmp_path),
        *TINY,
        "--scenario",
        "lab",
        "--sweep",
        "simulation.still=true,false",
    ]
    assert main(words) == 1 and "results.csv exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main([*words, "--force"]) == 0 and '"lab","false"' in (tmp_path / "results.csv").read_text()


def test_a_study_that_a_later_release_resumes_names_both(tmp_path, caplog):
    folder = shutil.copytree(FIXTURES / "study_v1", tmp_path / "study")
    old = Store(folder)
    for _ in range(2):
        assert Store.begin(folder, old.plan).made_by == f"{old.made_by} and {__version__}"
    assert caplog.text.count("which may differ") == 1


def test_force_replaces_another_study_and_keeps_other_files(tmp_path):
    folder = shutil.copytree(FIXTURES / "study_v1", tmp_path / "study")
    (folder / "drops" / "notes.json").write_text("mine")
    plan = Plan({"room": STILL})
    with pytest.raises(InputError, match="differs in its setups"):
        Store.begin(folder, plan)
    assert Store.begin(folder, plan, force=True).plan == plan
    assert [path.name for path in folder.glob("drops/*")] == ["notes.json"]
