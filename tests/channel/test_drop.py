from dataclasses import replace

import numpy as np
import pytest

from pixris import geometry
from pixris.channel import Drop, channel_of, room
from pixris.errors import InputError
from pixris.scenario import Scenario, load_scenario

SMALL = Scenario(users=2, rows=2, columns=3, antennas=(2, 2))


def steering(scenario, vectors):
    return np.exp(2j * np.pi * vectors @ scenario.positions.T / scenario.wavelength_m)


@pytest.mark.parametrize("element", ["reference", "phase:4"])
def test_fast_cascade_equals_the_plain_sum_over_ray_pairs(element):
    scenario = replace(SMALL, element_source=element)
    drop = Drop(scenario, 3)
    antenna_gains, user_gains = drop.ray_gains(5)
    arrival = drop.base_station_rays.arrival
    for user, rays in enumerate(drop.user_rays):
        response = scenario.element.response(
            *geometry.angles(arrival[:, None]), *geometry.angles(rays.departure)
        )
        pairs = np.einsum("lij,j,jn->lin", response, user_gains[user], steering(scenario, rays.departure))
        plain = np.einsum("im,in,lin->nlm", antenna_gains, steering(scenario, arrival), pairs)
        assert np.allclose(drop.table(5)[..., user], plain, atol=1e-9)


def test_snr_is_the_papers():
    scenario = replace(SMALL, snr_db=-13)
    drop, ratios = Drop(scenario, 1), []
    incident = steering(scenario, drop.base_station_rays.arrival)
    outgoing = [steering(scenario, rays.departure) for rays in drop.user_rays]
    for block in range(600):
        antenna_gains, user_gains = drop.ray_gains(block)
        feed = np.linalg.norm(antenna_gains.T @ incident) ** 2
        users = [np.linalg.norm(gains @ side) ** 2 for gains, side in zip(user_gains, outgoing, strict=True)]
        ratios.append(feed * np.mean(users) / (4 * 6**2))
    assert 10 * np.log10(np.mean(ratios)) == pytest.approx(-13, abs=0.25)


def test_table_depends_only_on_scenario_seed_and_block():
    drop = Drop(SMALL, 7)
    later, first = drop.table(9), drop.table(0)
    assert np.array_equal(Drop(SMALL, 7).table(0), first)
    assert not np.allclose(later, first)
    assert not np.allclose(Drop(SMALL, 8).table(0), first)
    assert np.allclose(Drop(replace(SMALL, snr_db=SMALL.snr_db + 20), 7).table(0), 10 * first)


def test_pure_line_of_sight_shows_the_geometry():
    scenario = replace(SMALL, element_source="phase:2", k_factor_db=100, base_station_direction=(0.5, 1.0))
    drop = Drop(scenario, 2)
    users = drop.user_positions / np.linalg.norm(drop.user_positions, axis=1, keepdims=True)
    expected = steering(scenario, users + geometry.unit_vectors(0.5, 1.0)).T
    # The array faces the surface, so all its antennas see one phase.
    gains = drop.table(0)[:, 0] / expected[:, None, :]
    assert np.allclose(gains, gains[0, 0], atol=1e-3)
    assert abs(gains[0, 0]) ** 2 == pytest.approx(drop.user_snr, rel=1e-3)


@pytest.mark.parametrize(("setup", "shape"), [("setup1", (64, 16, 4, 2)), ("setup2", (64, 16, 8, 4))])
def test_presets_fill_the_room(setup, shape):
    scenario = load_scenario(setup)
    drops = [Drop(scenario, seed) for seed in range(20)]
    assert drops[0].table(0).shape == shape
    x, _, z = np.concatenate([drop.user_positions for drop in drops]).T
    assert -5 <= x.min() < -4 and 4 < x.max() <= 5 and 1 <= z.min() < 2 and 7 < z.max() <= 8
    assert all(drop.base_station_rays.arrival[:, 2].min() >= 0 for drop in drops)
    assert room.base_station_direction(SMALL) == pytest.approx(scenario.base_station_direction)


def test_channel_of_sums_one_entry_an_element():
    table = np.random.default_rng(0).normal(size=(3, 4, 2, 1))
    channels = channel_of(table, np.array([[[0, 3, 1]], [[2, 2, 2]]]))
    assert channels.shape == (2, 1, 2, 1)
    assert np.allclose(channels[0, 0], table[0, 0] + table[1, 3] + table[2, 1])


@pytest.mark.parametrize(
    ("states", "cause"),
    [([0, 1], "3 elements"), ([0, 1, -1], "0 to 3"), ([0, 1, 4], "0 to 3"), ([0.0, 1, 2], "integers")],
)
def test_channel_of_refuses_impossible_states(states, cause):
    with pytest.raises(InputError, match=cause):
        channel_of(np.ones((3, 4, 2, 1)), states)


def test_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed"):
        Drop(SMALL, -1)
