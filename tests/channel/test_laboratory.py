from dataclasses import replace

import numpy as np
import pytest

from pixris import InputError, Scenario, geometry, load_scenario, optimize_states
from pixris.beamforming import precode, sinr
from pixris.channel import Drop, channel_of, room
from pixris.channel.streams import Stream, random_walk

STILL = Scenario(users=2, rows=3, columns=4, antennas=(2, 2), element_source="phase:4", still=True)
STATES = np.random.default_rng(0).integers(4, size=(2000, 12))


def test_a_still_room_is_the_first_block_of_the_fading_one_for_ever():
    rough = replace(STILL, direct_path_db=0)
    still, first = Drop(rough, 1), Drop(replace(rough, still=False), 1).table(0)
    still.table(3)[:] = 0  # A caller's copy is its own.
    assert np.array_equal(still.table(10**9), first)


def test_a_walker_does_not_stir_a_still_room():
    drop = Drop(replace(STILL, speed_m_s=1), 1)
    assert np.array_equal(drop.ray_gains(9)[0], drop.ray_gains(0)[0])
    assert not np.allclose(drop.table(9), drop.table(0))


def test_a_near_base_station_sends_spherical_waves():
    far = replace(STILL, k_factor_db=100, base_station_direction=(0.6, 2.0))
    near = replace(far, base_station_distance_m=0.4)
    antennas = 0.4 * geometry.unit_vectors(0.6, 2.0) + room.antenna_positions(near)
    paths = np.array([[np.linalg.norm(antenna - at) for antenna in antennas] for at in near.positions])
    drop = Drop(near, 2)
    outgoing = geometry.steering(near.positions, drop.user_rays[0].departure[0], 2.4e9)
    expected = np.exp(-2j * np.pi * paths / near.wavelength_m) / paths * outgoing[:, None]
    ratio = drop.table(0)[:, 0, :, 0] / expected
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-3)
    distant = Drop(replace(far, base_station_distance_m=1e4), 2)
    np.testing.assert_allclose(distant.table(0), Drop(far, 2).table(0), rtol=1e-3)


def test_a_hidden_base_station_keeps_its_power_in_the_other_rays():
    gains = Drop(replace(STILL, line_of_sight=False), 3).ray_gains(0)[0]
    assert not gains[0].any()
    np.testing.assert_allclose((abs(gains) ** 2).sum(0), 1)


def test_only_user_0_is_carried_elsewhere_and_only_once():
    plain, moved = Drop(STILL, 4), Drop(replace(STILL, moved_at_block=5), 4)
    assert np.array_equal(moved.table(4), plain.table(0)) and np.array_equal(moved.table(5), moved.table(99))
    assert np.allclose(moved.table(5)[..., 1], plain.table(0)[..., 1])
    assert np.linalg.norm(moved.positions(5) - plain.positions(5), axis=1).round(6).astype(bool).tolist() == [
        1,
        0,
    ]
    sight = Drop(replace(STILL, moved_at_block=5, k_factor_db=100), 4)
    where = sight.positions(5)[0]
    rays = np.stack([where / np.linalg.norm(where), room.base_station_vector(STILL)])
    ratio = sight.table(5)[:, 0, 0, 0] / geometry.steering(STILL.positions, rays, 2.4e9).prod(axis=0)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-3)


def test_build_errors_have_their_size_and_leave_the_direct_path_alone():
    model = replace(STILL, rows=24, columns=24, element_source="phase:256", users=1, antennas=(1, 1))
    errors = {"state_gain_error_db": 2, "state_phase_error_deg": 25, "stuck_elements": 3}
    built = replace(model, element_gain_error_db=1, element_phase_error_deg=15, **errors)
    drop, rough = Drop(built, 5), Drop(replace(built, direct_path_db=0), 5)
    table, ideal = drop.table(0)[:, :, 0, 0], Drop(model, 5).table(0)[:, :, 0, 0]
    expected = ideal * np.outer(drop.build.element_gains, drop.build.state_gains)
    for element, state in drop.build.stuck.items():
        expected[element] = expected[element, state]
    np.testing.assert_allclose(table, expected)
    assert (table == table[:, :1]).all(axis=1).sum() == 3
    for gains, size in ((drop.build.state_gains, (2, 25)), (drop.build.element_gains, (1, 15))):
        assert (np.std(20 * np.log10(abs(gains))), np.angle(gains, deg=True).std()) == pytest.approx(
            size, 0.15
        )
    direct = rough.table(0)[:, :, 0, 0] - table
    np.testing.assert_allclose(direct, direct[0, 0], rtol=1e-9)


def test_soundings_hold_noise_and_bursts_of_the_given_powers():
    drop = Drop(replace(STILL, interference_share=0.2, interference_db=20, snr_db=10), 6)
    clean, hit = channel_of(drop.table(1), STATES), drop.bursts(1, len(STATES))
    error = abs(drop.sound(1, STATES, noise_power=2.0) - clean) ** 2
    assert hit.mean() == pytest.approx(0.2, abs=0.03)
    assert error[~hit].mean() == pytest.approx(2, rel=0.05)
    assert error[hit].mean() == pytest.approx(100 * np.mean(abs(clean) ** 2), rel=0.2)
    assert [drop.interference(1, index, 3) is not None for index in range(30)] == hit[:30].tolist()
    assert not np.array_equal(hit, drop.bursts(2, len(STATES)))


def test_a_users_phase_wanders_between_blocks_and_ramps_within_one():
    plain, drop = Drop(STILL, 7), Drop(replace(STILL, phase_wander_deg=10, phase_ramp_deg=2), 7)
    channels = [drop.channel(block) for block in range(120)]
    turns = np.array([channel.table for channel in channels]) / plain.table(0)
    np.testing.assert_allclose(turns, np.broadcast_to(turns[:, :1, :1, :1], turns.shape))
    assert np.angle(turns[1:, 0, 0, 0] / turns[:-1, 0, 0, 0], deg=True).std() == pytest.approx(10, rel=0.15)
    ramps = np.array([drop.sound(t, STATES[:3], 0) / own.of(STATES[:3]) for t, own in enumerate(channels)])
    np.testing.assert_allclose(ramps[:, 2], ramps[:, 1] ** 2)
    assert np.angle(ramps[:, 1], deg=True).std() == pytest.approx(2, rel=0.15)


def test_the_random_walk_has_the_covariance_of_one():
    steps = np.array([1, 2, 3, 6, 7, 8, 13, 37])
    walks = np.array([random_walk(0, Stream.WANDER, step, 40_000) for step in steps])
    np.testing.assert_allclose(np.cov(walks), np.minimum.outer(steps, steps), rtol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_laboratory_serves_both_users(seed):
    table = Drop(load_scenario("lab"), seed).table(0)
    channel = channel_of(table, optimize_states(table))
    assert (abs(10 * np.log10(sinr(channel, precode(channel))) - 21) < 5).all()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"still": 1}, "true or false"),
        ({"stuck_elements": 13}, "stuck_elements is 13"),
        ({"interference_share": None}, "must be a number"),
        ({"moved_at_block": 2.5}, "whole"),
        ({"base_station_distance_m": 0}, "distance_m is 0"),
        ({"traced_direct_path": True}, "needs simulation.rays"),
        ({"rays_source": "room.npz", "moved_at_block": 3}, "trace it again"),
    ],
)
def test_an_impossible_room_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        replace(STILL, **fields)
