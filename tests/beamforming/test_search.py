import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixris.beamforming import group_opt, optimize_states, random_states, sum_rate
from pixris.channel import Drop, channel_of
from pixris.scenario import load_scenario


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def rate(table, states, noise_power=1.0):
    return sum_rate(channel_of(table, states), noise_power)


# Fewer and more states than vector lanes, odd sizes, and (nine users) the kernel that is not unrolled.
@pytest.mark.parametrize(
    "shape",
    [(1, 5, 2, 2), (3, 16, 4, 4), (2, 37, 3, 2), (10, 2, 4, 2), (5, 4, 1, 1), (6, 3, 7, 4), (4, 3, 10, 9)],
)
@pytest.mark.parametrize("noise_power", [1e3, 1.0, 1e-2])
def test_search_equals_exhaustive_search(shape, noise_power):
    every = np.array(list(itertools.product(range(shape[1]), repeat=shape[0])))
    for seed in range(3):
        table = gaussian(seed, *shape)
        found = rate(table, optimize_states(table, noise_power), noise_power)
        assert found == pytest.approx(rate(table, every, noise_power).max(), rel=1e-5)


@given(
    st.integers(0, 999), st.integers(1, 90), st.integers(1, 20), st.sampled_from([1, 2, 4]), st.floats(-9, 9)
)
def test_search_is_never_worse_than_its_start(seed, elements, state_count, users, exponent):
    table, noise = gaussian(seed, elements, state_count, users + seed % 3, users), 10**exponent
    start = optimize_states(table, noise, seed=seed)
    again = optimize_states(table, noise, start=start, seed=seed + 1)
    assert rate(table, again, noise) >= rate(table, start, noise) * (1 - 1e-12)


def test_no_single_change_improves_the_result():
    table = 0.1 * gaussian(0, 64, 16, 8, 4)
    states = optimize_states(table)
    neighbours = channel_of(table, states) + table - table[np.arange(64), states][:, None]
    assert sum_rate(neighbours).max() <= rate(table, states) * (1 + 1e-5)


@pytest.mark.parametrize("elements", [8, 64, 500])
@pytest.mark.parametrize("state_count", [2, 3, 8, 16])
def test_one_antenna_reaches_a_dense_sweep_of_the_common_phase(elements, state_count):
    shifter = np.exp(2j * np.pi * np.arange(state_count) / state_count)
    table = (gaussian(4, elements, 1) * shifter + 0.05)[..., None, None]
    turns = np.exp(2j * np.pi * np.arange(360) / 360)[:, None, None]
    swept = abs(channel_of(table, (table[..., 0, 0] * turns).real.argmax(-1))).max()
    assert -1e-9 < 20 * np.log10(abs(channel_of(table, optimize_states(table))).item() / swept) < 0.05


@given(st.integers(0, 9999), st.integers(1, 4), st.integers(1, 7), st.sampled_from([1, 2, 1000]))
def test_one_antenna_is_exact_with_equal_and_collinear_states(seed, elements, state_count, resolution):
    table = np.round(resolution * gaussian(seed, elements, state_count, 1, 1)) * np.exp(1j * (seed % 3))
    every = np.array(list(itertools.product(range(state_count), repeat=elements)))
    assert rate(table, optimize_states(table)) == pytest.approx(rate(table, every).max())


def test_a_table_that_was_shrunk_for_want_of_evidence_still_aims_the_search():
    table = Drop(dataclasses.replace(load_scenario("setup1"), snr_db=-35), 0).table(0)
    states = optimize_states(0.03 * table, error_power=table.var(axis=1).sum(axis=0).mean(axis=0))
    found, best = sum_rate(channel_of(table, np.stack([states, optimize_states(table)])), 1.0)
    assert found > 0.9 * best


def test_a_blocked_user_and_a_far_stronger_one_do_not_hide_the_rest():
    table = gaussian(5, 5, 4, 4, 4) * [1, 0, 1e5, 0.3]
    every = np.array(list(itertools.product(range(4), repeat=5)))
    assert rate(table, optimize_states(table)) == pytest.approx(rate(table, every).max(), rel=1e-3)


@pytest.mark.parametrize("setup", ["setup1", "setup2"])
@pytest.mark.parametrize("snr_db", [-20, -5])
def test_search_beats_the_baselines_on_simulated_drops(setup, snr_db):
    table = Drop(dataclasses.replace(load_scenario(setup), snr_db=snr_db), seed=7).table(0)
    rivals = np.vstack([random_states(np.random.default_rng(0), *table.shape[:2], 1000), group_opt(table)])
    assert rate(table, optimize_states(table)) > rate(table, rivals).max()


@pytest.mark.parametrize(
    ("column", "yardstick"),
    [("setup1_snr-20", 8.25), ("setup1_snr-5", 14.09), ("setup2_snr-20", 8.12), ("setup2_snr-5", 16.20)],
)
def test_search_reaches_the_yardstick_on_outside_drops(shared_data, column, yardstick):
    paths = sorted((shared_data / "captures" / column).glob("drop*/truth.npz"))
    tables = np.concatenate([np.load(path)["table"] for path in paths])
    assert np.mean([rate(table, optimize_states(table)) for table in tables]) >= yardstick
