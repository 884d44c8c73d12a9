"""What the Bayesian estimator promises beyond the contract."""

from dataclasses import replace

import numpy as np
import pytest

from pixris import geometry
from pixris.capture import Capture, save_capture
from pixris.channel import Drop, channel_of
from pixris.cli import main
from pixris.estimation import Soundings, centred_nmse, make_estimator, nmse
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, USERS, kernels
from pixris.estimation.bayes.prior import compress, energy, moments
from pixris.estimation.bayes.sight import strongest_rays
from pixris.estimation.tracker import Tracker
from pixris.scenario import Scenario, load_scenario

SETUP = replace(load_scenario("setup1"), snr_db=-5)
SMALL = replace(SETUP, rows=4, columns=6, snr_db=0)


def run(sound, tables, scenario=SETUP, name="bayes", history=12):
    """The estimates of the blocks after the history, with no noise power given."""
    blocks = [replace(sound(table), noise_power=None) for table in tables]
    model = make_estimator(name, scenario).learn(blocks[:history])
    return [model.estimate(block) for block in blocks[history:]]


def score(estimates, tables, metric=centred_nmse):
    pairs = zip(estimates, tables[-len(estimates) :], strict=True)
    return np.mean([metric(estimate.table, table) for estimate, table in pairs])


def tables_of(scenario, seed=1, count=18):
    drop = Drop(scenario, seed)
    return [drop.table(block) for block in range(count)]


def test_inverses_agree_with_lapack():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(5, 4, 7, 2)) @ [1, 1j]
    grams, diagonals = design.conj().swapaxes(1, 2) @ design, rng.uniform(0.5, 2, (5, 7))
    result = grams.astype(np.complex64)
    kernels().invert(result, diagonals)
    assert np.allclose(result, np.linalg.inv(grams + diagonals[:, None] * np.eye(7)), atol=1e-5)


@pytest.mark.parametrize("folded_columns", [5, 4])
def test_grid_fields_reproduce_the_element_and_project_as_a_transpose(folded_columns, monkeypatch):
    monkeypatch.setattr("pixris.estimation.bayes.aperture.FOLDED_COLUMNS", folded_columns)
    scenario = Scenario(rows=3, columns=5)
    aperture = Aperture(scenario)
    fields = [aperture.radiate(side, np.eye(aperture.direction_count)) for side in (0, 1)]
    assert np.allclose(aperture.project(1, fields[0][:9]), fields[0][:9] @ fields[1].T, atol=1e-5)
    across, up = (part.ravel() for part in np.meshgrid(aperture.across, aperture.up))
    for pair in np.random.default_rng(0).choice(np.flatnonzero(np.hypot(across, up) < 0.8), (5, 2)):
        vectors = np.stack([across[pair], up[pair], np.sqrt(1 - across[pair] ** 2 - up[pair] ** 2)], axis=-1)
        response = scenario.element.response(*geometry.angles(vectors[:1]), *geometry.angles(vectors[1:]))
        steering = geometry.steering(scenario.positions, vectors, scenario.frequency_hz)
        expected = (response - response.mean()) * steering.prod(axis=0)
        feed, user = (fields[side][pair[side]].reshape(aperture.rank, -1) for side in (0, 1))
        actual = np.einsum("in,lij,jn->ln", feed, aperture.weights[0], user)
        assert abs(np.vdot(actual, expected)) > 0.99 * np.linalg.norm(actual) * np.linalg.norm(expected)


def test_halves_the_papers_error_and_states_its_own(sound):
    tables = tables_of(SETUP, count=28)
    estimates = run(sound, tables)
    assert score(estimates, tables) < 0.5 * score(run(sound, tables, name="paper"), tables)
    unseen = np.random.default_rng(1).integers(16, size=(50, 64))
    errors = [channel_of(e.table - table, unseen) for e, table in zip(estimates, tables[12:], strict=True)]
    stated = np.mean([estimate.error_power for estimate in estimates], axis=0)
    assert stated == pytest.approx(np.mean(np.abs(errors) ** 2, axis=(0, 1, 2)), rel=0.3)
    assert max(estimate.surprise for estimate in estimates) < 1


def test_needs_no_calibration_direction_or_steady_user_phase(sound):
    room = replace(SMALL, base_station_direction=(0.7, -0.5))
    clean = tables_of(room)
    rough = tables_of(replace(room, direct_path_db=20, antenna_phase_error_deg=180))
    rough = [table * np.exp(1j * np.array([block, -2 * block])) for block, table in enumerate(rough)]
    estimates = run(sound, rough, replace(SMALL, base_station_direction=None))
    assert score(estimates, rough) < 1.3 * score(run(sound, clean, room), clean) < 0.2
    assert score(estimates, rough, nmse) < 0.005


@pytest.mark.parametrize("element", ["reference", "phase:2", "phase:4"])
def test_one_antenna_and_one_user(element, sound):
    scenario = Scenario(users=1, antennas=(1, 1), element_source=element, snr_db=0, k_factor_db=10)
    tables = tables_of(scenario)
    assert score(run(sound, tables, scenario), tables) < 0.2


def test_a_wrong_stated_bearing_costs_little(sound):
    room = replace(SMALL, base_station_direction=(0.9, -0.5))
    tables = tables_of(room)
    misled = run(sound, tables, replace(room, base_station_direction=(0.9, 1.5)))
    assert score(misled, tables) < 1.3 * score(run(sound, tables, room), tables)


@pytest.mark.parametrize("history", [3, 12])
def test_deep_in_noise_it_is_no_worse_than_zero(history, sound):
    scenario = replace(SMALL, snr_db=-35)
    tables = tables_of(scenario, count=history + 6)
    estimates = run(sound, tables, scenario, history=history)
    assert max(score(estimates, tables), score(estimates, tables, nmse)) < 1.03


def test_the_mean_sounding_counts_unless_a_bypass_hides_it(sound):
    scenario = replace(SMALL, element_source="phase:4", snr_db=-8)
    # Every state reflects alike on top of its own response, as a ground plane does.
    tables = [table + 2j * table[:, :1] for table in tables_of(scenario, count=24)]
    blocks = [sound(table, 6) for table in tables]
    bypasses = 30 * np.random.default_rng(0).normal(size=(24, 4, 2, 2)) @ [1, 1j]
    hidden = [replace(block, y=block.y + bypass) for block, bypass in zip(blocks, bypasses, strict=True)]
    estimator = make_estimator("bayes", scenario)
    errors = [score(list(map(estimator.learn(b[:16]).estimate, b[16:])), tables) for b in (blocks, hidden)]
    assert errors[0] < 0.9 * errors[1] < 0.9


def test_the_modes_are_those_of_the_rays_covariance():
    aperture, rng = Aperture(Scenario(rows=2, columns=3)), np.random.default_rng(0)
    signatures = np.zeros((aperture.direction_count, 2), complex)
    signatures[[40, 77, 100]] = rng.normal(size=(3, 2, 2)) @ [1, 1j]
    powers = signatures[None, :, :, None] * signatures.conj()[:, None]
    guess = (rng.normal(size=(1, 2, 5, aperture.field_size, 2)) @ [1, 1j]).astype(np.complex64)
    prior = compress(aperture, FEED, powers, np.zeros((2, aperture.field_size), np.complex64), guess)
    rays = signatures[:, :, None] * aperture.radiate(FEED, np.eye(len(signatures)))[:, None]
    expected = np.einsum("dvf,dwg->vfwg", rays, rays.conj())
    assert np.allclose(np.einsum("vpf,wpg->vfwg", prior.modes[0], prior.modes[0].conj()), expected, atol=0.02)
    assert np.allclose(prior.spread, moments(rays, aperture.rank).sum(axis=0), atol=0.02)


def test_a_ray_is_placed_between_the_grids_points():
    aperture = Aperture(SETUP)
    steering = (
        np.exp(1j * np.add.outer(0.17 * aperture.row_phase, -0.335 * aperture.column_phase)).ravel() / 8
    )
    pattern = aperture.patterns[
        USERS, abs(aperture.up - 0.17).argmin(), abs(aperture.across + 0.335).argmin()
    ]
    field = np.outer(pattern, steering).reshape(1, -1).astype(np.complex64)
    on_grid = abs(aperture.project(USERS, field.conj())) ** 2
    assert on_grid.max() < 0.9 and abs(np.vdot(strongest_rays(aperture, on_grid)[1], field)) ** 2 > 0.99


def test_a_user_may_be_absent(sound):
    present = tables_of(SMALL)
    tables = [table * [1, block % 3 > 0] for block, table in enumerate(present)]
    estimates = run(sound, tables, SMALL)
    assert score(estimates, tables) < 1.3 * score(run(sound, present, SMALL), present)
    for absent in estimates[::3]:
        assert np.abs(absent.table[..., 1]).mean() < 0.1 * np.abs(present[0][..., 1]).mean()
        assert absent.surprise < 1


def test_a_feed_that_never_changes_is_learned(sound):
    drop = Drop(replace(SETUP, snr_db=5), 1)
    fading = [drop.table(block) for block in range(24)]
    gains, steady = drop.ray_gains, drop.ray_gains(0)[0]
    drop.ray_gains = lambda block: (steady, gains(block)[1])
    tables = [drop.table(block) for block in range(24)]
    errors, doubts = [], []
    for truths in (tables, fading):
        blocks = list(map(sound, truths))
        model = make_estimator("bayes", SETUP).learn(blocks[:12])
        errors.append(score(list(map(model.estimate, blocks[12:])), truths))
        doubts.append(
            np.einsum("cii->", model.priors[FEED].spread).real / energy(model.priors[FEED].mean).sum()
        )
    # What remains is the users' error, which is most of it in either room.
    assert doubts[0] < 0.2 * doubts[1] and errors[0] < min(errors[1], 0.015)


def test_another_room_is_a_surprise_and_widens_the_stated_error(sound):
    here, there = tables_of(SETUP, 1, 16), tables_of(SETUP, 2, 4)
    estimates = run(sound, here + there)
    assert max(e.surprise for e in estimates[:4]) < 1 < min(e.surprise for e in estimates[4:])
    assert sum(e.error_power.sum() for e in estimates[4:]) > 3 * sum(
        e.error_power.sum() for e in estimates[:4]
    )


def test_the_tracker_follows_walking_users(sound):
    scenario = replace(SETUP, antennas=(2, 1), speed_m_s=2.0, block_s=0.05)
    tables = tables_of(scenario, count=40)
    tracker = Tracker(make_estimator("bayes", scenario), 12, relearn_every=1000, repeatable=True)
    tracker.start_from([sound(table) for table in tables[:12]])
    first, blocks, tracked = tracker.model, [], []
    for table in tables[12:]:
        soundings = sound(table)
        tracker.collect()
        tracked.append(tracker.estimate(soundings))
        blocks.append(soundings)
        tracker.remember(soundings)
    frozen = [first.estimate(soundings) for soundings in blocks[-10:]]
    assert np.median([estimate.surprise for estimate in frozen]) > 1
    assert tracker.stale_count >= 1
    assert score(tracked[-10:], tables) < 0.5 * score(frozen, tables)


def test_solve_keeps_learning(sound, tmp_path, monkeypatch, capsys):
    tables = tables_of(SETUP, 1, 10) + tables_of(SETUP, 2, 16)
    blocks = [sound(table) for table in tables]
    capture = Capture(np.stack([block.y for block in blocks]), np.stack([block.states for block in blocks]))
    save_capture(tmp_path / "in.npz", capture)
    monkeypatch.chdir(tmp_path)
    assert not main(["solve", "setup1", "in.npz", "--history", "8", "-o", "out.npz"])
    assert "went stale" in capsys.readouterr().out
    with np.load(tmp_path / "out.npz") as solved:
        errors = [centred_nmse(*pair) for pair in zip(solved["table"], tables[8:], strict=True)]
    assert np.mean(errors[-4:]) < min(0.2, 0.5 * errors[2])


def test_a_change_of_gain_after_learning_gives_a_finite_table(sound):
    tables = tables_of(SETUP, count=5)
    model = make_estimator("bayes", SETUP).learn([sound(table) for table in tables[:4]])
    block = sound(tables[4])
    for gain in (1e-9, 30, 1e9):
        estimate = model.estimate(Soundings(block.y * gain, block.states, gain**2))
        assert nmse(estimate.table / gain, tables[4]) < 0.3


@pytest.mark.parametrize(("kind", "yardstick"), [("setup1_snr-20", 0.261), ("setup2_snr-5_rough", 0.0885)])
def test_shared_drops(kind, yardstick, shared_drops):
    assert shared_drops("bayes", kind, centred_nmse) < yardstick


def test_a_history_of_one_state_does_not_invent_a_boundless_ray():
    drop, states = Drop(SMALL, 1), np.zeros((8, 24), int)
    block = Soundings(drop.sound(0, states), states, 1.0)
    estimate = make_estimator("bayes", SMALL).learn([block, block]).estimate(block)
    assert estimate.error_power.max() < 10 * np.mean(np.abs(block.y) ** 2)
