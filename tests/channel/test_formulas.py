"""Each formula of the simulated room against its own statement, since statistics let a slip pass."""

from dataclasses import replace

import numpy as np
import pytest

from pixris import Scenario
from pixris.channel import Drop, office_room, room, walking
from pixris.channel import indoor_office as office
from pixris.channel import rays as standard
from pixris.channel.cascade import cascade_table, side_field

ROOM = Scenario(users=2, antennas=(2, 2), rows=2, columns=2, element_source="phase:2")
K = 2 * np.pi / ROOM.wavelength_m


class Ones:
    """In place of a generator: signs are +, and other draws count up or mark cluster 1."""

    def choice(self, _, shape):
        return np.ones(shape)

    def standard_normal(self, shape):
        return np.ones(shape) * np.arange(shape[-1])

    def exponential(self, scale, count):
        return scale * np.arange(count)

    def normal(self, _, deviation, count):
        return deviation * (np.arange(count) == 1)


def test_the_cascade_keeps_the_two_sides_of_an_element_that_is_not_reciprocal():
    rng = np.random.default_rng(0)
    shapes = (5, 3), (5, 2), (5, 4), (6, 3), (6, 2), (6, 1), (7, 2, 2)
    parts = [rng.normal(size=(*shape, 2)).view(complex)[..., 0] for shape in shapes]
    table = cascade_table(side_field(*parts[:3]), parts[6], side_field(*parts[3:6]))
    np.testing.assert_allclose(table, np.einsum("in,ia,im,jn,jb,jk,lab->nlmk", *parts, optimize=True))


def test_cluster_powers_follow_7_5_5():
    powers = standard.draw_cluster_powers(Ones(), 2e-8)
    assert powers[1:3] / powers[0] == pytest.approx([np.exp(-2.6) * 10**-0.6, np.exp(-5.2)])


def test_cluster_angles_follow_7_5_9_to_17():
    offsets = standard._cluster_offsets(Ones(), np.exp([0.0, -4.0]), 10.0, 28.0, 14.0)
    azimuth = 2 * (28 / 1.4) * 2 / (1.211 * (1.1035 - 0.28 - 0.2 + 0.1)) + 28 / 7
    zenith = 14 * 4 / (1.1088 * (1.3086 + 0.339 - 0.77 + 0.2)) + 14 / 7
    np.testing.assert_allclose(offsets, [[0, azimuth], [0, zenith]])


def test_angles_are_drawn_from_the_powers_with_the_line_of_sight(monkeypatch):
    seen, offsets = [], standard._cluster_offsets
    monkeypatch.setattr(standard, "draw_cluster_powers", lambda *_: np.array([0.25, 0.75]))
    monkeypatch.setattr(standard, "_cluster_offsets", lambda *given: seen.append(given[1]) or offsets(*given))
    large_scale = office.LargeScale(0.0, 10 * np.log10(3), 2e-8, 30.0, 20.0, 6.0, 10.0)
    axis = np.array([0.6, 0.0, 0.8])
    rays = standard.draw_rays(np.random.default_rng(0), large_scale, axis, 2.4e9)
    np.testing.assert_allclose(seen, [[0.25 / 4 + 3 / 4, 0.75 / 4]] * 2)  # 7.5-8
    assert rays.departure[1:21].mean(axis=0) == pytest.approx(axis, abs=0.02)


def test_users_share_the_power_by_path_loss_and_shadowing(monkeypatch):
    fadings = iter([0.0, 2.0, -1.0])

    def draw(*given):
        return replace(office.draw_large_scale(*given), shadow_fading_db=next(fadings))

    monkeypatch.setattr(office_room, "draw_large_scale", draw)
    drop = Drop(ROOM, 1)
    near, far = np.linalg.norm(drop.user_positions, axis=1)
    assert drop.user_snr[0] / drop.user_snr[1] == pytest.approx(10**0.3 * (far / near) ** 1.73)


def test_the_antennas_see_each_ray_from_its_own_side_and_the_line_of_sight_never_fades():
    drop = Drop(ROOM, 2)
    phases = np.exp(1j * K * drop.base_station_rays.departure @ room.antenna_positions(ROOM).T)
    for block in 0, 1:
        gains = drop.ray_gains(block)[0] / phases
        np.testing.assert_allclose(gains, np.broadcast_to(gains[:, :1], gains.shape))
        assert gains[0, 0] == pytest.approx(np.sqrt(10**0.3 / (1 + 10**0.3)))


def test_a_walker_gains_phase_towards_each_ray_and_power_with_its_path_loss():
    drop = Drop(replace(ROOM, speed_m_s=1.0), 3)
    start, end = drop.positions(0)[0], drop.positions(20)[0]
    change = drop.ray_gains(20)[1][0] / drop.ray_gains(0)[1][0]
    amplitude = (np.linalg.norm(start) / np.linalg.norm(end)) ** (1.73 / 2)
    expected = amplitude * np.exp(1j * K * drop.user_rays[0].arrival @ (end - start))
    np.testing.assert_allclose(change[1:], expected[1:])


def test_a_walkers_scattered_rays_turn_with_its_line_of_sight():
    start, end = np.array([0.0, 0, 2]), np.array([3.0, 0, 4])
    np.testing.assert_allclose(walking.turned(np.array([start, start]) / 2, start, end), [end / 5] * 2)


def test_a_walkers_direct_path_fades_over_half_a_wavelength():
    scenario = replace(ROOM, speed_m_s=1.0, block_s=0.001, direct_path_db=0, users=4)
    paths = [office_room.OfficeRoom(scenario, seed) for seed in range(6)]
    first, near, far = (np.ravel([path.direct_path(block) for path in paths]) for block in (0, 2, 62))
    alike = [
        abs(np.vdot(first, later)) / np.linalg.norm(first) / np.linalg.norm(later) for later in (near, far)
    ]
    assert alike[0] > 0.99 and alike[1] < 0.4


def test_rows_may_have_a_pitch_of_their_own():
    positions = replace(ROOM, pitch_m=0.02, row_pitch_m=0.013).positions
    np.testing.assert_allclose(positions[3] - positions[0], [0.02, -0.013, 0])
