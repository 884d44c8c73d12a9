"""The power-only fit recovers known channels, knows when it has not, and refuses useless readings."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris import Scenario, geometry, load_scenario
from pixris.beamforming.power_baselines import conditional_sample_mean
from pixris.channel import Drop
from pixris.errors import InputError
from pixris.estimation.power import MIN_READINGS, fit_power
from pixris.estimation.power.model import strongest_state


def surface(levels=4, rows=6, columns=8):
    return Scenario(rows=rows, columns=columns, element_source=f"phase:{levels}")


def ray_table(scenario, direct=0.0, field=None, gains=None):
    """[N, L], of unit power for random states before the direct path is added."""
    if field is None:
        directions = geometry.unit_vectors([0.5, 0.9], [1.0, -2.3])
        field = [1, 0.5j] @ geometry.steering(scenario.positions, directions, scenario.frequency_hz)
    if gains is None:
        gains = np.exp(2j * np.pi * np.arange(scenario.state_count) / scenario.state_count)
    return np.outer(field / np.linalg.norm(field), gains) + direct / len(field)


def power_dbm(table, states, noise=0.0, seed=0):
    channel = table[np.arange(len(table)), states].sum(axis=-1)
    channel = channel + noise * np.random.default_rng(seed).standard_normal((*channel.shape, 2)) @ [1, 1j]
    return 20 * np.log10(abs(channel)) - 60


def random_states(table, count, seed=1):
    return np.random.default_rng(seed).integers(table.shape[1], size=(count, len(table)))


def fitted(scenario, table, count, noise=0.02):
    states = random_states(table, count)
    return fit_power(scenario, states, power_dbm(table, states, noise))


def correlation(first_dbm, second_dbm):
    return np.corrcoef(10 ** (first_dbm / 10), 10 ** (second_dbm / 10))[0, 1]


def unseen_correlation(model, table, noise=0.0):
    states = random_states(table, 2000, seed=2)
    return correlation(model.predict_dbm(states), power_dbm(table, states, noise, seed=3))


def shortfall_db(model, table):
    return power_dbm(table, strongest_state(table[..., None])) - power_dbm(table, model.best_state())


@pytest.mark.parametrize(("levels", "direct"), [(2, 0), (2, 3j), (4, 0), (7, 1 - 2j), (256, 1)])
def test_two_rays_are_recovered(levels, direct):
    scenario = surface(levels)
    table = ray_table(scenario, direct)
    model = fitted(scenario, table, 120)
    assert unseen_correlation(model, table) > 0.98 and model.held_out_correlation > 0.95
    assert shortfall_db(model, table) < 0.2
    best = model.best_state()
    assert model.predict_dbm(best) == pytest.approx(power_dbm(table, best), abs=0.5)


def test_a_transmitter_in_the_near_field_is_focused_on():
    scenario = surface(4, 16, 16)
    distances = np.linalg.norm(scenario.positions - [0.3, -0.2, 1.3], axis=1)
    table = ray_table(scenario, 1, np.exp(-2j * np.pi * distances / scenario.wavelength_m) / distances)
    assert shortfall_db(fitted(scenario, table, 150), table) < 0.3


def test_states_that_differ_from_the_model_are_learned():
    scenario = surface(4)
    table = ray_table(
        scenario, 1, gains=np.array([1, 0.6, 0.9, 0.7]) * np.exp(1j * np.radians([0, 60, 200, 250]))
    )
    assert unseen_correlation(fitted(scenario, table, 150), table) > 0.98


@pytest.mark.parametrize("direct", [0, 2])
def test_many_readings_learn_a_channel_that_has_no_rays(direct):
    scenario = surface(4, 8, 8)
    table = ray_table(scenario, direct, np.random.default_rng(5).standard_normal((64, 2)) @ [1, 1j])
    model = fitted(scenario, table, 1000)
    assert unseen_correlation(model, table) > 0.98 and shortfall_db(model, table) < 0.2


@pytest.mark.parametrize(("element", "direction"), [("phase:2", None), ("reference", (0.5, 2.9))])
def test_a_quarter_of_the_readings_beats_the_conditional_sample_mean(element, direction):
    scenario = Scenario(
        rows=16, columns=16, element_source=element, direct_path_db=10, base_station_direction=direction
    )
    table = Drop(scenario, 7).table(0)[:, :, 0, 0]
    states = random_states(table, 1024)
    power = power_dbm(table, states, noise=1.0)
    ours = fit_power(scenario, states[:256], power[:256]).best_state()
    assert power_dbm(table, ours) > power_dbm(table, conditional_sample_mean(states, power))


def test_the_held_out_correlation_is_that_of_unseen_readings():
    table = ray_table(surface(), 1)
    model = fitted(surface(), table, 500, noise=0.5)
    assert model.held_out_correlation == pytest.approx(unseen_correlation(model, table, noise=0.5), abs=0.08)


@pytest.mark.parametrize("repeats", [1, 5])
def test_power_unrelated_to_the_states_is_a_poor_fit_even_if_rows_repeat(repeats):
    states = random_states(ray_table(surface()), 100).repeat(repeats, axis=0)
    power = np.random.default_rng(4).normal(-60, 3, 100).repeat(repeats)
    assert fit_power(surface(), states, power).held_out_correlation < 0.3


@pytest.mark.parametrize(("spoiled", "level_dbm"), [([6], 0), ([6, 40, 90], -35)])
def test_bursts_of_interference_are_left_out_and_reported(spoiled, level_dbm, caplog):
    table = ray_table(surface(), 1)
    states = random_states(table, 150)
    power = power_dbm(table, states, 0.05)
    power[spoiled] = level_dbm
    assert shortfall_db(fit_power(surface(), states, power), table) < 0.2
    assert f"left out {len(spoiled)} of 150" in caplog.text and "reading 7" in caplog.text


def test_a_steered_beam_is_not_taken_for_interference(caplog):
    table = ray_table(surface(), 0.3)
    states = np.vstack([random_states(table, 100), strongest_state(table[..., None])])
    model = fit_power(surface(), states, power_dbm(table, states, 0.05))
    assert shortfall_db(model, table) < 0.2 and not caplog.text


def test_a_fit_repeats_exactly_and_follows_the_unit():
    table = ray_table(surface(), 1)
    states = random_states(table, 60)
    power = power_dbm(table, states, 0.05)
    first, again, shifted = (fit_power(surface(), states, power + offset) for offset in (0, 0, 4000))
    assert np.array_equal(first.predict_dbm(states), again.predict_dbm(states))
    assert shifted.predict_dbm(states) - 4000 == pytest.approx(first.predict_dbm(states), abs=0.1)
    assert first.predict_dbm(states.reshape(3, 20, -1)).shape == (3, 20)
    assert first.predict_dbm(states[:0]).shape == (0,)
    with pytest.raises(InputError, match="48 elements"):
        first.predict_dbm(states[:, 1:])


@settings(max_examples=20)
@given(
    st.integers(1, 3),
    st.integers(1, 4),
    st.integers(2, 5),
    st.sampled_from([1e-6, 3, 300]),
    st.integers(0, 99),
)
def test_any_readings_give_finite_predictions_and_a_valid_state(rows, columns, levels, spread_db, seed):
    rng = np.random.default_rng(seed)
    states = rng.integers(levels, size=(MIN_READINGS + seed % 20, rows * columns))
    model = fit_power(surface(levels, rows, columns), states, rng.normal(-50, spread_db, len(states)))
    assert np.isfinite(model.predict_dbm(states)).all() and -1 <= model.held_out_correlation <= 1
    assert np.isfinite(model.predict_dbm(model.best_state()))


@given(st.integers(0, 999))
def test_the_state_search_matches_trying_every_state(seed):
    table = np.random.default_rng(seed).standard_normal((6, 3, 2)) @ [1, 1j]
    every = power_dbm(table, np.array(list(itertools.product(range(3), repeat=6))))
    assert power_dbm(table, strongest_state(table[..., None])) > every.max() - 0.02


STATES = np.random.default_rng(0).integers(4, size=(40, 48))
POWER = np.linspace(-70, -60, 40)


@pytest.mark.parametrize(
    ("states", "power", "message"),
    [
        (STATES[:15], POWER[:15], "too few readings.*at least 16"),
        ([], [], "too few readings"),
        (STATES, np.full(40, -63.0), "constant"),
        (STATES[[0] * 40], POWER, "never change"),
        (STATES, np.where(np.arange(40) == 6, -np.inf, POWER), "reading 7.*not finite"),
        (STATES[:, :47], POWER, "length 47.*48 elements"),
        ([[0, 1], [0]], POWER[:2], "one length"),
        (STATES + 1, POWER, "states 0 to 3"),
        (STATES + 0.5, POWER, "integers"),
        (STATES, POWER[:39], r"\[40, 48\] and \[39\]"),
        (STATES, POWER + 1j, "real numbers"),
    ],
)
def test_useless_readings_are_refused_with_the_cause(states, power, message):
    with pytest.raises(InputError, match=message):
        fit_power(surface(), states, power)


def test_measured_power_is_predicted(shared_data):
    scenario = load_scenario(shared_data / "measured/scenario.toml")
    with np.load(shared_data / "measured/darmstadt.npz") as data:
        states, powers = data["states"], data["power_dbm"].T[abs(data["receiver_deg"]) <= 60]
    rng, scores = np.random.default_rng(0), []
    for power in powers[::4].astype(float):
        seen, unseen = np.split(rng.permutation(len(states)), [300])
        predicted = fit_power(scenario, states[seen], power[seen]).predict_dbm(states[unseen])
        measured = power[unseen]
        scores.append((correlation(predicted, measured), measured.max() - measured[predicted.argmax()]))
    median_correlation, median_shortfall_db = np.median(scores, axis=0)
    assert median_correlation >= 0.85 and median_shortfall_db <= 0.5
