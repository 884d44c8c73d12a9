from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from pixris import InputError, Scenario, geometry, load_scenario
from pixris.channel import Drop, channel_of, load_rays, path_gains, trace_room
from pixris.channel.traced_room import REACH_M

ROOT = Path(__file__).parents[2]
FIXTURE = ROOT / "tests" / "fixtures" / "rays_v1.npz"
SHARED = ROOT.parent / "shared" / "data" / "rays" / "nlos0.npz"
ROOM = Scenario(users=2, antennas=(4, 1), rows=2, columns=3, rays_source=str(FIXTURE), snr_db=7)
K = 2 * np.pi / ROOM.wavelength_m


def plain_channel(scenario, state, moved=((0, 0, 0),) * 2):
    """Pair by pair from the file: the path gains [M, K] by way of the surface, and around it."""
    file, cascade, direct = np.load(scenario.rays_source), [], []

    def at_antennas(link):
        phases = np.exp(1j * K * file[f"{link}_departure"] @ file["antenna_offsets"].T)
        return file[f"{link}_gain"][:, None] * phases

    for user, offset in enumerate(moved):
        arrival, departure = file["feed_arrival"], file[f"user{user}_departure"]
        gains = file[f"user{user}_gain"] * np.exp(1j * K * file[f"user{user}_arrival"] @ offset)
        response = scenario.element.response(*geometry.angles(arrival[:, None]), *geometry.angles(departure))
        phases = np.exp(1j * K * (arrival[:, None] + departure) @ scenario.positions.T)
        cascade.append(np.einsum("im,nij,ijn,j->m", at_antennas("feed"), response[state], phases, gains))
        direct.append(np.exp(1j * K * file[f"direct{user}_arrival"] @ offset) @ at_antennas(f"direct{user}"))
    return np.pi * np.transpose(cascade), np.transpose(direct)


@pytest.mark.parametrize(("source", "speed"), [(FIXTURE, 0), (FIXTURE, 0.5), (SHARED, 0)])
def test_a_traced_room_is_the_plain_sum_over_pairs_of_rays(source, speed):
    if not source.exists():
        pytest.skip("needs ../shared")
    scenario, state = replace(ROOM, rays_source=str(source), speed_m_s=speed), np.array([3, 0, 15, 7, 7, 9])
    drop, file = Drop(scenario, 1), np.load(source)
    moved = drop.positions(4) - file["user_positions"]
    assert np.linalg.norm(moved, axis=1) == pytest.approx([4 * 0.035 * speed] * 2)
    cascade, direct = plain_channel(scenario, state, moved)
    feed, *users = (np.sum(abs(file[f"{link}_gain"]) ** 2) for link in ("feed", "user0", "user1"))
    scale = np.sqrt(10**0.7 / (feed * np.mean(users))) / np.pi
    np.testing.assert_allclose(channel_of(drop.table(4), state), scale * cascade, rtol=1e-5)
    whole = Drop(replace(scenario, traced_direct_path=True), 1).channel(4).of(state)
    np.testing.assert_allclose(whole, scale * (cascade + direct), rtol=1e-5)


def test_path_gains_are_physical_and_zero_where_no_ray_arrives():
    traced, state = load_rays(FIXTURE), np.arange(6)
    hidden = replace(traced, users=[*traced.users, traced.feed.select(slice(0))])
    expected = np.mean(abs(plain_channel(ROOM, state)[0]) ** 2, axis=0)
    np.testing.assert_allclose(path_gains(ROOM, hidden, state), [*expected, 0], rtol=1e-5)


def test_walkers_pace_near_their_places():
    drop = Drop(replace(ROOM, speed_m_s=1, block_s=0.01), 2)
    path = np.array([drop.positions(block) for block in range(200)])
    assert np.linalg.norm(path - drop.user_positions, axis=-1).max() == pytest.approx(REACH_M)
    np.testing.assert_allclose(np.linalg.norm(np.diff(path, axis=0), axis=-1), 0.01)


def test_direct_path_db_sets_the_traced_paths_strength():
    drop, traced = Drop(replace(ROOM, direct_path_db=3)), load_rays(FIXTURE)
    direct = (drop.table(0) - Drop(ROOM).table(0))[:, 0].sum(axis=0)
    scales = np.sqrt(10**0.3 * 6 * drop.user_snr / [link.power for link in traced.direct])
    np.testing.assert_allclose(direct, scales * plain_channel(ROOM, np.zeros(6, int))[1], rtol=1e-5)


def test_a_smaller_base_station_is_the_middle_of_the_traced_one():
    large = Drop(replace(ROOM, equal_users=True)).table(0)
    small = Drop(replace(ROOM, antennas=(2, 1), users=1)).table(0)
    np.testing.assert_allclose(small, large[:, :, 1:3, :1], rtol=1e-6)


def test_a_list_without_a_version_opens_from_matlab_beside_its_scenario(tmp_path):
    arrays = {
        name.upper(): value for name, value in np.load(FIXTURE).items() if name not in ("version", "format")
    }
    savemat(tmp_path / "room.mat", arrays)
    (tmp_path / "s.toml").write_text('[simulation]\nrays = "room.mat"')
    expected = Drop(Scenario(rays_source=str(FIXTURE))).table(0)
    np.testing.assert_allclose(Drop(load_scenario(tmp_path / "s.toml")).table(5), expected)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("version", lambda _: 2, "version 2 needs a newer"),
        ("feed_gain", None, "not a ray list"),
        ("user1_arrival", None, "'user1_arrival' is missing"),
        ("direct1_gain", None, "2 users, and 1 direct"),
        ("frequency_hz", lambda _: 5e9, "traced at 5 GHz"),
        ("feed_arrival", lambda rays: rays[1:], "feed_arrival has shape"),
        ("feed_arrival", lambda rays: 2 * rays, "unit vectors"),
        ("feed_arrival", lambda rays: -rays, "no ray joins the base station"),
        ("user0_gain", lambda gain: gain * np.nan, "finite"),
        ("user0_gain", lambda _: np.ones(100_001), "limit of 100,000"),
    ],
)
def test_a_bad_list_names_its_fault(tmp_path, name, change, cause):
    arrays = dict(np.load(FIXTURE))
    value = arrays.pop(name)
    np.savez(tmp_path / "room.npz", **arrays, **({name: change(value)} if change else {}))
    with pytest.raises(InputError, match=f"room.npz.*{cause}"):
        Drop(replace(ROOM, rays_source=str(tmp_path / "room.npz")))


PLACES = {"surface": [1, 2, 1.5], "normal": [0, -2, 0], "base_station": [3, -1, 2], "users": [[0, -2, 1]]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"normal": [0, 1, 0]}, "behind the surface"),
        ({"normal": [0, 0, -1]}, "level `up`"),
        ({"users": [[1, 2]]}, "users must be"),
        ({}, "exists and is not a ray list"),
    ],
)
def test_bad_places_and_a_users_file_are_refused_before_tracing(tmp_path, change, cause):
    np.savez(tmp_path / "mine.npz", y=[1])
    with pytest.raises(InputError, match=cause):
        trace_room(None, tmp_path / "mine.npz", **{**PLACES, **change})


@pytest.mark.skipif(not find_spec("sionna"), reason="needs the extra `rays`")
def test_tracing_a_metal_floor_gives_friis_and_his_mirror_image(tmp_path):
    from sionna import rt

    scene = rt.load_scene_from_string(
        '<scene version="2.1.0"><bsdf type="itu-radio-material" id="m"><string name="type" value="metal"/>'
        '</bsdf><shape type="cube" id="floor"><ref id="m"/><transform name="to_world">'
        '<scale value="9 9 1"/><translate z="-1"/></transform></shape></scene>'
    )
    scene.frequency = 2.4e9
    scene.add(rt.Transmitter("theirs", [0, 0, 1]))
    trace_room(scene, tmp_path / "room.npz", **PLACES, max_depth=1, samples=2000, diffuse_samples=0)
    assert list(scene.transmitters) == ["theirs"] and not scene.receivers
    traced = load_rays(tmp_path / "room.npz")
    # Seen from the front, the scene's x is right and its z is up. The floor is 1.5 m below the surface.
    station, user, centre = np.array([2, 0.5, 3]), np.array([-1, -0.5, 4]), np.zeros(3)
    np.testing.assert_allclose([traced.base_station_position, *traced.user_positions], [station, user])
    for link, start, end in (
        (traced.feed, station, centre),
        (*traced.users, centre, user),
        (*traced.direct, station, user),
    ):
        ways = np.array([end - start, end * [1, -1, 1] - [0, 3, 0] - start])
        lengths = np.linalg.norm(ways, axis=1)
        assert link.kind.tolist() == [0, 1]
        np.testing.assert_allclose(link.gain, np.exp(-1j * K * lengths) / (2 * K * lengths), rtol=5e-3)
        np.testing.assert_allclose(link.delay_s, lengths / geometry.SPEED_OF_LIGHT, rtol=1e-4)
        np.testing.assert_allclose(link.departure, ways / lengths[:, None], atol=2e-3)
        np.testing.assert_allclose(link.arrival, link.departure * [[-1, -1, -1], [-1, 1, -1]], atol=1e-4)
