"""WMMSE, user weights and proportional fairness."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from pixris.beamforming import (
    ProportionalFair,
    best_sounding,
    group_opt,
    optimize_states,
    precode,
    sinr,
    sum_rate,
    user_rates,
    wmmse,
)
from pixris.channel import channel_of
from pixris.errors import InputError


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_orthogonal_users_get_weighted_water_filling():
    gains, weights = np.array([4.0, 1.0, 0.05]), np.array([1.0, 2.0, 1.0])
    level = (3 + (1 / gains[:2]).sum()) / weights[:2].sum()
    precoder = precode(np.eye(4, 3) * np.sqrt(gains), 1.0, "wmmse", weights)
    np.testing.assert_allclose(
        (abs(precoder) ** 2).sum(0), np.maximum(weights * level - 1 / gains, 0), atol=1e-3
    )


@pytest.mark.parametrize("noise_power", [10, 1, 0.01])
def test_a_general_optimiser_finds_no_better_precoder(noise_power):
    channel, weights = gaussian(0, 3, 3) + 2 * gaussian(1, 3, 1), np.array([1, 1.5, 0.8])

    def loss(values):
        precoder = values.view(complex).reshape(3, 3) * np.sqrt(3) / np.linalg.norm(values)
        return -np.log2(1 + sinr(channel, precoder, noise_power)) @ weights

    best = max(-minimize(loss, gaussian(seed, 9).view(float)).fun for seed in range(3))
    assert sum_rate(channel, noise_power, precoder="wmmse", weights=weights) > best * (1 - 1e-3)


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 5), st.floats(-8, 8), st.floats(0, 2))
def test_wmmse_keeps_the_power_and_never_loses_to_rzf(seed, antennas, users, exponent, spread):
    rng = np.random.default_rng(seed)
    channel = gaussian(seed, 2, antennas, users) * 10 ** (spread * rng.uniform(-1, 0, users))
    weights, noise = rng.random(users), 10**exponent
    precoder = precode(channel, noise, "wmmse", weights)
    np.testing.assert_allclose((abs(precoder) ** 2).sum((1, 2)), users)
    rates = sum_rate(channel, noise, precoder="wmmse", weights=weights)
    assert (rates >= sum_rate(channel, noise, weights=weights) * (1 - 1e-6)).all()
    assert rates[1] == pytest.approx(sum_rate(channel[1], noise, precoder="wmmse", weights=weights))


@pytest.mark.parametrize("noise_power", [1e-30, 1e-9, 1, 1e30])
def test_degenerate_channels(noise_power):
    assert not precode(np.zeros((3, 2)), noise_power, "wmmse").any()
    for channel, weights in [(np.ones((3, 2)), None), (np.eye(3, 2) * [1, 0], None), (np.eye(3, 2), [1, 0])]:
        alone = np.log1p(2 * np.sum(channel[:, 0] ** 2) / noise_power) / np.log(2)
        rate = sum_rate(channel, noise_power, precoder="wmmse", weights=weights)
        assert rate == pytest.approx(alone, rel=1e-3)


@pytest.mark.parametrize(("precoder", "weights"), [("wmmse", None), ("wmmse", [1, 3]), ("rzf", [1, 3])])
@pytest.mark.parametrize("noise_power", [100, 1, 0.01])
def test_search_and_baselines_aim_at_the_precoder_and_weights(precoder, weights, noise_power):
    aim, every = (
        {"precoder": precoder, "weights": weights},
        np.array(list(itertools.product(range(3), repeat=5))),
    )
    alike = (every == every[:, :1]).all(1)
    for seed in range(3):
        table = gaussian(seed, 5, 3, 3, 2) + gaussian(seed + 9, 5, 3, 1, 2)
        rates = sum_rate(channel_of(table, every), noise_power, **aim)
        found = sum_rate(channel_of(table, optimize_states(table, noise_power, **aim)), noise_power, **aim)
        assert found == pytest.approx(rates.max(), rel=5e-3)
        assert (
            best_sounding(channel_of(table, every), every, noise_power, **aim) == every[rates.argmax()]
        ).all()
        assert (group_opt(table, noise_power, **aim) == every[alike][rates[alike].argmax()]).all()


@pytest.mark.parametrize("precoder", ["rzf", "wmmse"])
def test_the_relaxation_follows_the_weights(precoder):
    pytest.importorskip("torch")
    table = np.zeros((6, 2, 2, 2))
    table[:, 0, 0, 0], table[:, 1, 1, 1] = 0.1, 0.05
    assert optimize_states(table, method="paper", precoder=precoder, weights=[1, 50]).all()


@pytest.mark.parametrize("precoder", ["rzf", "wmmse"])
def test_fairness_feeds_the_weak_user(precoder):
    def mean_rates(fair):
        rates = []
        for block in range(40):
            table = (gaussian(block, 16, 4, 2, 2) + 2 * gaussian(block + 99, 16, 4, 1, 2)) * [0.03, 0.003]
            aim = {"precoder": precoder, "weights": fair and fair.weights}
            rates.append(user_rates(channel_of(table, optimize_states(table, **aim)), **aim))
            if fair:
                fair.update(rates[-1])
        return np.mean(rates, 0)

    greedy, fair = mean_rates(None), mean_rates(ProportionalFair(2))
    assert fair[1] > 5 * greedy[1]
    assert fair.prod() > 3 * greedy.prod()
    assert fair.sum() < greedy.sum()


def test_fair_weights_are_priorities_over_running_averages():
    fair = ProportionalFair(2, priorities=[1, 3], memory=2)
    fair.update([0, 0])
    np.testing.assert_allclose(fair.weights, [0.5, 1.5])
    fair.update([4, 0])
    assert np.isfinite(fair.weights).all()
    fair.update([0, 6])
    np.testing.assert_allclose(fair.average_rates, [1, 3])
    np.testing.assert_allclose(fair.weights, [1, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"precoder": "zf"}, "choose from rzf, wmmse"),
        ({"weights": [1, 2, 3]}, "each of 2 users"),
        ({"weights": [1, -1]}, "not negative"),
        ({"weights": [1, np.nan]}, "finite"),
        ({"weights": [0, 0]}, "all be zero"),
        ({"weights": "1,2"}, "numbers"),
    ],
)
def test_bad_choices_name_their_cause(arguments, message):
    for function in (sum_rate, optimize_states, group_opt):
        with pytest.raises(InputError, match=message):
            function(np.ones((3, 2, 2, 2)), **arguments)


def test_the_dual_start_gives_each_user_its_uplink_sinr():
    channel, powers = gaussian(5, 4, 3) + gaussian(6, 4, 1), np.array([0.3, 1.0, 1.7])
    gram, receivers = channel.conj().T @ channel, gaussian(7, 3, 3) + 3 * np.eye(3)
    heard = abs(gram @ receivers) ** 2 * powers[:, None] / np.linalg.norm(channel @ receivers, axis=0) ** 2
    beams = (channel @ wmmse._as_beams(gram, receivers, powers)).conj()
    np.testing.assert_allclose(sinr(channel, beams), heard.diagonal() / (heard.sum(0) - heard.diagonal() + 1))
    assert np.linalg.norm(beams) ** 2 == pytest.approx(3)


def test_the_wmmse_steps_climb_from_a_poor_start_to_the_optimum(monkeypatch):
    channel, aim = gaussian(0, 3, 3), {"precoder": "wmmse", "weights": [1, 1.5, 0.8]}
    best = sum_rate(channel, 3, **aim)
    monkeypatch.setattr(wmmse, "_UPLINK_STEPS", 0)
    rates = [sum_rate(channel, 3, **aim)]
    for steps in (0, 200):
        monkeypatch.setattr(wmmse, "_STEPS", steps)
        rates.append(sum_rate(channel, 3, **aim))
    assert rates[1] < rates[0] < rates[2] == pytest.approx(best, rel=1e-3)


def test_of_two_users_on_one_ray_the_weights_choose_who_is_served():
    rates = user_rates(np.ones((2, 1)) * [10, 8], precoder="wmmse", weights=[1, 1.15])
    np.testing.assert_allclose(rates, [0, np.log2(1 + 2 * 128)], atol=0.02)
