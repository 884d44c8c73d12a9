"""What the default learner finds out about a room, against the simulator's truth."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pixris import Loop, Scenario, load_scenario
from pixris.channel import Drop, channel_of
from pixris.estimation import Soundings, centred_nmse, make_estimator, nmse
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.memory import aiming, bursts, window
from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import sounded, spread

ROOM = Scenario(rows=4, columns=4, users=2, antennas=(2, 1), snr_db=0, still=True, equal_users=True)
ROOM = replace(ROOM, direct_path_db=0, antenna_phase_error_deg=180)


def play(blocks, count=16, believed=None, noise_power=1.0, estimator="bayes", seed=3, **changes):
    drop = Drop(replace(ROOM, **changes), seed)
    loop = Loop(believed or drop.scenario, estimator)
    for block in range(blocks):
        states = loop.ask(count)
        loop.tell(states, drop.sound(block, states), noise_power)
    return loop, drop, drop.table(max(blocks - 1, 0))


def stated_over_true(loop, truth):
    states = loop.ask(300)
    error = np.mean(np.abs(loop.predict(states) - channel_of(truth, states)) ** 2)
    return loop.estimate().error_power.mean() / error


def test_the_compiled_sums_are_the_channel_and_its_transpose():
    rng = np.random.default_rng(0)
    table, values = rng.normal(size=(3, 5, 2, 2, 2)) @ [1, 1j], rng.normal(size=(7, 2, 2, 2)) @ [1, 1j]
    states = rng.integers(3, size=(7, 5), dtype=np.int32)
    assert np.allclose(sounded(table, states), channel_of(table.swapaxes(0, 1), states), atol=1e-5)
    assert np.vdot(values, sounded(table, states)) == pytest.approx(
        np.vdot(spread(values, states, 3), table), rel=1e-4
    )


def test_single_soundings_add_up_and_the_noise_is_learned():
    loop, _, truth = play(64, count=1, noise_power=None)
    assert centred_nmse(loop.estimate().table, truth) < 0.05
    assert loop.estimate().noise_power == pytest.approx(1, rel=0.4)
    assert loop.report().memory.min() > 52


def test_a_still_room_goes_on_improving_past_the_window_and_raises_no_alarm(monkeypatch):
    monkeypatch.setattr(window, "MOST_SOUNDINGS", 96)
    loop, drop, truth = play(6)
    early, wanted = centred_nmse(loop.estimate().table, truth), loop.soundings_wanted
    for block in range(6, 33):
        states = loop.ask(32)
        loop.tell(states, drop.sound(block, states), 1.0)
    assert centred_nmse(loop.estimate().table, truth) < 0.33 * early
    report = loop.report()
    assert report.memory.min() > 22
    assert not report.changes.any() and not report.left_out and not report.warnings
    assert 0.6 < stated_over_true(loop, truth) < 1.6
    assert loop.soundings_wanted < wanted <= 16


def test_a_fit_that_is_partly_noise_raises_no_alarm():
    room = replace(load_scenario("setup2"), snr_db=-20, line_of_sight=False, still=True)
    drop = Drop(replace(room, direct_path_db=0, antenna_phase_error_deg=180), 2)
    loop = Loop(drop.scenario, seed=2)
    for block in range(16):
        states = loop.ask(16)
        loop.tell(states, drop.sound(block, states), 1.0)
    assert not loop.report().changes.any()


def test_only_the_user_who_moved_is_forgotten():
    loop, _, truth = play(11, moved_at_block=7)
    report = loop.report()
    assert report.changes.tolist() == [1, 0]
    assert report.memory == pytest.approx([4, 11], abs=1)
    assert centred_nmse(loop.estimate().table, truth) < 0.04


def test_a_drifting_user_gets_a_short_memory():
    loop, _, truth = play(14, speed_m_s=0.1)
    assert loop.report().memory.max() < 8
    assert centred_nmse(loop.estimate().table, truth) < 0.1


def test_phase_and_frequency_may_wander():
    loop, _, truth = play(12, phase_wander_deg=120, phase_ramp_deg=3, direct_path_db=15)
    table = loop.estimate().table
    turn = np.exp(1j * np.angle(np.sum(truth.conj() * table, axis=(0, 1, 2))))
    assert centred_nmse(table, truth * turn) < 0.02
    assert not loop.report().changes.any()


@pytest.mark.parametrize(("blocks", "count"), [(7, 16), (42, 2)])
def test_bursts_are_left_out_and_counted(blocks, count):
    loop, drop, truth = play(blocks, count, interference_share=0.08)
    hit = sum(drop.bursts(block, count).sum() for block in range(blocks))
    assert hit > 4 and loop.report().left_out == pytest.approx(hit, abs=2)
    assert centred_nmse(loop.estimate().table, truth) < 0.04


@pytest.mark.parametrize("size", [1, 4, 16])
def test_bursts_close_together_do_not_hide_each_other_but_a_change_is_no_burst(size):
    energies = np.random.default_rng(0).gamma(4, 1 / 4, (24, 2))
    hit = np.isin(np.arange(24), [19, 22, 23])
    assert (bursts.are_clean(energies + 100 * hit[:, None], np.array([size]), 4) == ~hit).all()
    energies[-max(size, 5) :] *= 100
    assert bursts.are_clean(energies, np.array([size]), 4)[-size:].all()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_many_bursts_on_one_link_do_not_pass_for_the_channel(seed):
    rng, paths = np.random.default_rng(seed), np.exp(0.6j * np.arange(16)) / 4
    loop, hit = Loop(Scenario(rows=4, columns=4, element_source="phase:4")), 0
    for _ in range(6):
        states, is_hit = loop.ask(16), rng.random(16) < 0.2
        noise = (rng.normal(size=(16, 2)) @ [1, 1j]) * np.where(is_hit, 7, 0.04)
        loop.tell(states, 5 + 1j**states @ paths + noise)
        hit += is_hit.sum()
    states, report = loop.ask(100), loop.report()
    assert np.var(loop.predict(states).ravel() - 1j**states @ paths) < 0.02
    assert report.left_out == pytest.approx(hit, abs=1) and not report.changes.any()


def test_the_feed_is_found_from_a_table():
    drop = Drop(replace(ROOM, rows=8, columns=8, users=4, antennas=(4, 1), k_factor_db=10), 1)
    aperture, table = Aperture(drop.scenario), drop.table(0)[:, :, 0].swapaxes(0, 1)
    row, column = divmod(aiming.better_sight(aperture, 30 * table, present=0), len(aperture.across))
    truth = drop.base_station_rays.arrival[0, :2]
    assert [aperture.across[column], aperture.up[row]] == pytest.approx(truth, abs=0.15)


def test_a_jammed_block_and_an_absent_user_cost_nothing():
    loop, drop, truth = play(5)
    states = loop.ask(16)
    loop.tell(states, drop.sound(8, states, noise_power=1e4), 1.0)
    for block in (9, 10):
        loop.tell(states, drop.sound(block, states) * [1, 0], 1.0)
    assert loop.report().left_out == 16 and not loop.report().changes.any()
    assert centred_nmse(loop.estimate().table, truth) < 0.03


def test_one_wild_reading_costs_nothing():
    loop, drop, truth = play(4)
    for block, gain in enumerate([1e5, 1, 1e-6, 1], start=4):
        states = loop.ask(1)
        loop.tell(states, gain * drop.sound(block, states), 1.0)
    assert loop.report().left_out == 2 and centred_nmse(loop.estimate().table, truth) < 0.08


def test_a_run_may_begin_with_one_state_again_and_again():
    loop, drop, truth = play(0)
    for block in range(7):
        states = loop.ask(16) * (block >= 4)
        loop.tell(states, drop.sound(block, states))
    assert centred_nmse(loop.estimate().table, truth) < 0.1
    assert 0.3 < stated_over_true(loop, truth) < 3


def test_the_surface_is_measured_as_built():
    errors = {"state_gain_error_db": 2, "state_phase_error_deg": 25, "element_phase_error_deg": 10}
    loop, drop, truth = play(20, rows=6, columns=6, snr_db=5, stuck_elements=2, **errors)
    report, gains = loop.report(), drop.build.state_gains
    assert report.stuck_elements == tuple(sorted(drop.build.stuck))
    common = np.vdot(report.state_gains, gains) / np.vdot(report.state_gains, report.state_gains)
    assert np.median(np.abs(common * report.state_gains - gains)) < 0.4 * np.median(np.abs(gains - 1))
    assert centred_nmse(loop.estimate().table, truth) < 0.01


def test_a_count_of_states_is_enough():
    loop, _, truth = play(30, believed=replace(ROOM, element_source="phase:16"))
    assert centred_nmse(loop.estimate().table, truth) < 0.1


@pytest.mark.parametrize("still", [True, False])
def test_it_is_no_worse_than_zero_in_deep_noise(still):
    loop, _, truth = play(12, snr_db=-35, still=still, direct_path_db=None)
    assert centred_nmse(loop.estimate().table, truth) < 1.03
    assert nmse(loop.estimate().table, truth) < 1.1


@pytest.mark.parametrize("seed", [1, 5])
def test_a_fit_of_noise_is_not_believed(seed):
    """With eight antennas one beam is always loud by chance, and no line of sight pins the feed."""
    room = {"antennas": (4, 2), "line_of_sight": False, "direct_path_db": None}
    loop, _, truth = play(3, count=32, seed=seed, snr_db=-35, **room)
    assert centred_nmse(loop.estimate().table, truth) < 1.05


def test_the_memory_rests_in_a_fading_room_and_wakes_once_it_is_still(monkeypatch):
    loop, drop, _ = play(0, still=False, snr_db=10)
    for block in range(7):
        states = loop.ask(16)
        loop.tell(states, drop.sound(block, states), 1.0)
        report = loop.report()
    assert report.state_gains is None and not report.stuck_elements
    with monkeypatch.context() as patch:
        patch.delattr(Fit, "refine")
        y = drop.sound(7, states)
        y[5] += 3e3
        loop.tell(states, y, 1.0)
        assert loop.report().left_out == 1
    fading = centred_nmse(loop.estimate().table, drop.table(7))
    for _ in range(9):
        states = loop.ask(16)
        loop.tell(states, drop.sound(7, states, rng=np.random.default_rng(states[0])), 1.0)
        report = loop.report()
    assert report.memory.min() > 3 and centred_nmse(loop.estimate().table, drop.table(7)) < 0.3 * fading


def test_a_user_who_stops_is_remembered_while_another_fades():
    loop, drop, _ = play(7, still=False, snr_db=10)
    running = Drop(replace(drop.scenario, still=True, speed_m_s=5), 3)
    tables, errors = [running.table(block) for block in range(14)], []
    for table in tables:
        table[..., 0] = tables[0][..., 0]
        states = loop.ask(16)
        noise = np.random.default_rng(states[0]).normal(0, 0.5**0.5, (16, 2, 2, 2)) @ [1, 1j]
        loop.tell(states, channel_of(table, states) + noise, 1.0)
        errors.append(centred_nmse(loop.estimate().table[..., :1], table[..., :1]))
    assert loop.report().memory[0] > 3 and errors[-1] < 0.5 * np.mean(errors[1:4])


def test_a_faint_fading_room_does_not_pass_for_a_still_one():
    drop = Drop(replace(ROOM, still=False, snr_db=-15, direct_path_db=None, antenna_phase_error_deg=0), 3)
    loop, told, errors = Loop(drop.scenario), [], []
    for block in range(24):
        states = loop.ask(16)
        told.append(Soundings(drop.sound(block, states), states, 1.0))
        loop.tell(states, told[-1].y, 1.0)
        errors.append(centred_nmse(loop.estimate().table, drop.table(block)))
    model = make_estimator("bayes", drop.scenario).learn(told[:20])
    alone = [centred_nmse(model.estimate(told[t]).table, drop.table(t)) for t in range(20, 24)]
    assert np.mean(errors[20:]) < 1.03 * np.mean(alone)


def test_soundings_that_are_no_sum_over_elements_get_a_warning_and_an_honest_error():
    drop, rng = Drop(replace(ROOM, snr_db=10), 3), np.random.default_rng(0)
    loop, table = Loop(ROOM), drop.table(0)

    def channel(states):  # Each element's share turns with its neighbour's state.
        turns = np.exp(0.15j * (np.roll(states, 1, axis=1) - 7.5))
        return np.sum(table[np.arange(16), states] * turns[..., None, None], axis=1)

    for _ in range(16):
        states = loop.ask(16)
        loop.tell(states, channel(states) + rng.normal(0, 0.5**0.5, (16, 2, 2, 2)) @ [1, 1j], 1.0)
    assert "not a sum over elements" in loop.report().warnings["not_additive"]
    states = loop.ask(300)
    error = np.mean(np.abs(loop.predict(states) - channel(states)) ** 2)
    assert loop.estimate().error_power.mean() == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize("flips", [False, True])
def test_one_clean_sweep_is_fitted_exactly(flips):
    rng, steps = np.random.default_rng(0), np.exp(0.6j * np.arange(16))
    states = rng.integers(2, size=(48, 16))
    if flips:  # One element after another.
        states = np.cumsum(np.tile(np.eye(16, dtype=int), (3, 1))[rng.permutation(48)], axis=0) % 2
    loop = Loop(Scenario(rows=4, columns=4, element_source="phase:2"))
    loop.tell(states, 5 + (1 - 2 * states) @ steps)
    table = loop.estimate().table[..., 0, 0]
    assert np.abs(table[:, 0] - table[:, 1] - 2 * steps).max() < 1e-3


@pytest.mark.parametrize("direct_path_db", [None, 20])
def test_the_papers_estimator_says_when_it_has_failed(direct_path_db):
    room = {"still": False, "antenna_phase_error_deg": 0, "direct_path_db": direct_path_db}
    loop, drop, _ = play(6, estimator="paper", **room)
    for block in range(6, 10):
        states = loop.ask(16)
        loop.tell(states, drop.sound(block, states), 1.0)
        report = loop.report()
    assert ("misfit" in report.warnings) == (direct_path_db is not None)


def test_the_example_drives_a_controller_process():
    example = Path(__file__).parents[2] / "examples/own_board.py"
    output = subprocess.run(
        [sys.executable, example], capture_output=True, text=True, timeout=250, check=True
    )
    assert float(output.stdout.split()[4]) > 10


def test_a_greedy_search_is_not_taken_for_a_drift():
    rng = np.random.default_rng(0)
    paths, state, rows = np.exp(0.6j * np.arange(64)), np.zeros(64, int), []
    for element in range(-1, 64):
        rows.append(state ^ (np.arange(64) == element))
        state = max(state, rows[-1], key=lambda each: abs(3 + (1 - 2 * each) @ paths))
    y = 3 + (1 - 2 * np.array(rows)) @ paths + rng.normal(0, 0.1, (65, 2)) @ [1, 1j]
    loop = Loop(Scenario(element_source="phase:2"))
    loop.tell(rows, y)
    assert abs(3 + (1 - 2 * loop.best_state()) @ paths) > 0.88 * abs(y).max()
