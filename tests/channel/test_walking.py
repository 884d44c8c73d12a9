from dataclasses import replace

import numpy as np
import pytest

from pixris import geometry, load_scenario
from pixris.channel import Drop
from pixris.channel.room import floor_corners

STILL = replace(load_scenario("setup1"), element_source="phase:2")


def test_users_keep_their_speed_and_stay_in_the_room():
    scenario = replace(STILL, speed_m_s=1.4, block_s=0.05)
    path = np.array([*map(Drop(scenario, 1).positions, range(2000))])
    low, high = floor_corners(scenario)
    assert ((low - 1e-6 <= path) & (path <= high + 1e-6)).all()
    assert np.median(np.linalg.norm(np.diff(path, axis=0), axis=-1)) == pytest.approx(0.07)


def test_the_line_of_sight_points_at_the_user_with_the_phase_of_its_distance():
    scenario = replace(STILL, speed_m_s=1.0, k_factor_db=100)
    drop = Drop(scenario, 2)

    def gain(block):
        where = drop.positions(block)[0]
        rays = np.stack(
            [where / np.linalg.norm(where), geometry.unit_vectors(*scenario.base_station_direction)]
        )
        ratio = drop.table(block)[:, 0, 0, 0] / geometry.steering(scenario.positions, rays, 2.4e9).prod(
            axis=0
        )
        np.testing.assert_allclose(ratio, ratio[0], rtol=1e-3)
        return ratio[0] * np.exp(1j * geometry.wavenumber(2.4e9) * np.linalg.norm(where))

    assert np.angle(gain(70) / gain(0)) == pytest.approx(0, abs=1e-3)


def test_no_ray_turns_faster_than_the_largest_doppler_shift():
    drop = Drop(replace(STILL, speed_m_s=1.0, block_s=0.001), 3)
    turns = np.angle(drop.ray_gains(1)[1][0] / drop.ray_gains(0)[1][0])
    assert 0.5 < abs(turns).max() / (geometry.wavenumber(2.4e9) * 0.001) <= 1 + 1e-6


def test_the_direct_path_has_its_power_and_no_state_changes_it():
    small = replace(STILL, rows=2, columns=3)
    plain, rough = Drop(small, 4), Drop(replace(small, direct_path_db=3), 4)
    extra = np.array([rough.table(block) - plain.table(block) for block in range(150)])
    np.testing.assert_allclose(extra[:, :, 0], extra[:, :, 1], atol=1e-9)
    power = np.mean(abs(extra[:, :, 0].sum(axis=1)) ** 2, axis=(0, 1))
    np.testing.assert_allclose(power, 2 * 6 * plain.user_snr, rtol=0.15)


def test_antenna_phase_errors_are_fixed():
    plain, rough = Drop(STILL, 5), Drop(replace(STILL, antenna_phase_error_deg=180), 5)
    first, second = (rough.table(block) / plain.table(block) for block in (0, 1))
    np.testing.assert_allclose(second, np.broadcast_to(first[:1, :1, :, :1], second.shape))
    assert np.ptp(np.angle(first)) > 1
