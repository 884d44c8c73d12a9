"""What every estimator in the registry must do."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pixris.channel import Drop, channel_of
from pixris.errors import InputError
from pixris.estimation import ESTIMATORS, Soundings, centred_nmse, make_estimator, nmse
from pixris.scenario import Scenario, load_scenario

SMALL = Scenario(users=2, rows=4, columns=5, antennas=(2, 2), snr_db=5)
pytestmark = pytest.mark.parametrize("name", ESTIMATORS)


def learned(name, sound, scenario=SMALL, counts=(16,) * 4):
    drop = Drop(scenario, 1)
    history = [sound(drop.table(block), count) for block, count in enumerate(counts)]
    return drop, history, make_estimator(name, scenario).learn(history)


@pytest.fixture(scope="module")
def small():
    """A short history in SMALL, and what each estimator learns from it, once."""
    drop, rng = Drop(SMALL, 1), np.random.default_rng(0)
    history = [
        Soundings(drop.sound(block, states), states, 1.0)
        for block, states in enumerate(rng.integers(16, size=(4, 16, SMALL.element_count)))
    ]
    return cache(lambda name: (history, make_estimator(name, SMALL).learn(history)))


def test_predicts_unsounded_states_and_knows_its_error(name, sound):
    drop, _, model = learned(name, sound, load_scenario("setup1"), (16,) * 20)
    unseen = np.random.default_rng(1).integers(16, size=(100, 64))
    scores, errors = [], []
    for block in range(20, 40):
        truth = drop.table(block)
        estimate = model.estimate(sound(truth))
        scores.append((nmse(estimate.table, truth), centred_nmse(estimate.table, truth)))
        actual = np.mean(abs(channel_of(estimate.table - truth, unseen)) ** 2, axis=(0, 1))
        errors.append((estimate.error_power, actual))
    assert np.all(np.mean(scores, axis=0) < [0.15, 0.35])
    stated, actual = np.mean(errors, axis=0)
    assert stated == pytest.approx(actual, rel=0.5)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(rows=1, columns=1, snr_db=30),
        Scenario(rows=1, columns=7, element_source="phase:2", snr_db=20),
        Scenario(rows=5, columns=2, pitch_m=0.08, users=3, antennas=(1, 3), snr_db=20),
    ],
)
def test_any_size_from_two_blocks(name, scenario, sound):
    drop, _, model = learned(name, sound, replace(scenario, k_factor_db=20), (16, 16))
    truths = [drop.table(block) for block in range(2, 8)]
    assert np.median([nmse(model.estimate(sound(truth)).table, truth) for truth in truths]) < 0.1


def test_blocks_may_lose_soundings(name, sound):
    drop, _, model = learned(name, sound, counts=(16, 3, 0, 12, 1, 16, 9))
    truth = drop.table(9)
    whole, single = model.estimate(sound(truth, 20)), model.estimate(sound(truth, 1))
    assert nmse(whole.table, truth) < 0.25
    assert np.isfinite(single.table).all()
    assert np.all(single.error_power > whole.error_power)


@pytest.mark.parametrize("snr_db", [-20, -5])
def test_noise_power_is_estimated_when_absent(name, snr_db, sound):
    scenario = replace(load_scenario("setup2"), rows=4, columns=6, snr_db=snr_db + 4)
    drop = Drop(scenario, 2)
    history = [replace(sound(drop.table(block), 16, 2.0), noise_power=None) for block in range(5)]
    model = make_estimator(name, scenario).learn(history)
    assert model.estimate(history[0]).noise_power == pytest.approx(2, rel=0.25)


def test_units_do_not_matter(name, small):
    history, model = small(name)
    expected = model.estimate(history[0])
    for unit in (1e-12, 3e4):
        scaled = [Soundings(block.y * unit, block.states, unit**2) for block in history]
        estimate = make_estimator(name, SMALL).learn(scaled).estimate(scaled[0])
        assert nmse(estimate.table / unit, expected.table) < 1e-5
        assert estimate.error_power / unit**2 == pytest.approx(expected.error_power, rel=1e-2)


def test_threads_may_share_an_estimator(name, small):
    history, model = small(name)
    estimator = make_estimator(name, SMALL)
    with ThreadPoolExecutor(2) as pool:
        models = list(pool.map(estimator.learn, [history, history[:2], history]))
    for again in models[::2]:
        assert np.allclose(again.estimate(history[0]).table, model.estimate(history[0]).table)


def test_a_silent_user_and_a_stuck_surface_give_finite_tables(name, small):
    history, _ = small(name)
    broken = [Soundings(block.y * [1, 0], 0 * block.states) for block in history]
    estimate = make_estimator(name, SMALL).learn(broken).estimate(broken[0])
    assert np.isfinite(estimate.table).all() and np.isfinite(estimate.error_power).all()
    assert np.allclose(estimate.table[..., 1], 0)


def test_bad_soundings_are_refused(name, small):
    history, model = small(name)
    y, states = history[0].y, history[0].states
    for arguments, cause in [
        ((y[:, :3], states), "3 antennas"),
        ((y, states[:, 1:]), "20 elements"),
        ((y, states + 16), "states 0 to 15"),
        ((y[:0], states[:0]), "no soundings"),
        ((0 * y, states), "zero"),
        ((y * np.nan, states), "finite"),
        ((y, states[1:]), "need y"),
        ((y, states, -90.0), "noise_power"),
    ]:
        with pytest.raises(InputError, match=cause):
            model.estimate(Soundings(*arguments))
    with pytest.raises(InputError, match="no soundings"):
        make_estimator(name, SMALL).learn([])
    with pytest.raises(InputError, match=name):
        make_estimator("unheard-of", SMALL)
