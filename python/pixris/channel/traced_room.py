"""A room whose rays come from a ray tracer."""

import math

import numpy as np

from pixris import geometry
from pixris.channel import room, walking
from pixris.channel.build import draw_build
from pixris.channel.coupled_surface import surface_of
from pixris.channel.ray_list import Link, RayList, load_rays
from pixris.channel.rays import Rays
from pixris.channel.streams import Stream, stream
from pixris.channel.surface import Waves
from pixris.errors import InputError
from pixris.scenario import Scenario

REACH_M = 0.2
"""How far a user walks from where it was traced before it turns back. No ray is born or lost on the way."""


class TracedRoom(room.Room):
    """The room in the scenario's ray list. `seed` gives only the antennas' phases and the users' headings."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, traced = scenario, rays_of(scenario)
        feed = traced.feed.select(traced.feed.arrival[:, 2] > 0)
        users = [link.select(link.departure[:, 2] > 0) for link in traced.users[: scenario.users]]
        for name, link in {"the base station": feed, **{f"user {k}": u for k, u in enumerate(users)}}.items():
            if link.power == 0:
                raise InputError(f"{scenario.rays_source}: no ray joins {name} to the front of the surface")
        self.base_station_rays, self.user_rays = _shares(feed), [_shares(link) for link in users]
        self.user_positions = traced.user_positions[: scenario.users]
        powers = np.array([link.power for link in users])
        shares = np.ones(len(users)) if scenario.equal_users else powers / powers.mean()
        self.user_snr = 10 ** (scenario.snr_db / 10) * shares

        rng = stream(seed, Stream.PLACEMENT)
        self._velocities = walking.draw_velocities(rng, scenario)
        self._antennas, self._phases = (
            _antenna_offsets(scenario, traced),
            room.draw_antenna_phases(rng, scenario),
        )
        self.is_changing = scenario.speed_m_s > 0
        self._feed_gains = self._at_antennas(feed) / np.sqrt(feed.power)
        user_scales = np.sqrt(self.user_snr / powers)
        self._user_gains = [scale * link.gain for scale, link in zip(user_scales, users, strict=True)]

        self._direct: list[tuple[np.ndarray, np.ndarray]] = []
        if scenario.traced_direct_path or scenario.direct_path_db is not None:
            if not traced.direct:
                raise InputError(f"{scenario.rays_source} has no direct path")
            scales = user_scales / (np.sqrt(feed.power) * _cell_gain(scenario))
            for link, scale, snr in zip(traced.direct, scales, self.user_snr, strict=False):
                if scenario.direct_path_db is not None and link.power:
                    power = 10 ** (scenario.direct_path_db / 10) * scenario.element_count * snr
                    scale = np.sqrt(power / link.power)
                self._direct.append((link.arrival, scale * self._at_antennas(link)))

    def positions(self, block: int) -> np.ndarray:
        speed = self._scenario.speed_m_s
        walked = speed * block * self._scenario.block_s
        along = REACH_M - abs((walked + REACH_M) % (4 * REACH_M) - 2 * REACH_M)
        return self.user_positions + along * self._velocities / (speed or 1)

    def user_directions(self, block: int) -> list[np.ndarray]:
        return [rays.departure for rays in self.user_rays]

    def ray_gains(self, block: int) -> tuple[np.ndarray, list[np.ndarray]]:
        links = enumerate(zip(self.user_rays, self._user_gains, strict=True))
        return self._feed_gains, [gains * self._shift(block, k, rays.arrival) for k, (rays, gains) in links]

    def direct_path(self, block: int) -> np.ndarray | None:
        paths = [self._shift(block, k, arrival) @ gains for k, (arrival, gains) in enumerate(self._direct)]
        return np.stack(paths, axis=1) if paths else None

    def _at_antennas(self, link: Link) -> np.ndarray:
        """The gains [rays, M] of a link that leaves the base station."""
        steering = geometry.steering(self._antennas, link.departure, self._scenario.frequency_hz)
        return link.gain[:, None] * steering * self._phases

    def _shift(self, block: int, user: int, arrival: np.ndarray) -> np.ndarray:
        """The phases [rays] that a user's rays have gained since it left its place."""
        offset = (self.positions(block) - self.user_positions)[user]
        return geometry.steering(offset, arrival, self._scenario.frequency_hz)


def path_gains(scenario: Scenario, traced: RayList, states: np.ndarray) -> np.ndarray:
    """The power gain [..., K] by way of the surface in `states` [..., N], to each of the ray list's users.

    It is the mean over the base station's antennas, between isotropic antennas, and not scaled to any SNR.
    The list may have any number of users, such as a grid over the floor.
    """
    _check_frequency(scenario, traced)
    surface, feed = surface_of(scenario, draw_build(scenario, 0)), traced.feed
    antennas = geometry.steering(_antenna_offsets(scenario, traced), feed.departure, scenario.frequency_hz)
    incident = Waves(feed.arrival, _cell_gain(scenario) * feed.gain[:, None] * antennas)
    gains = np.zeros((*np.shape(states)[:-1], len(traced.users)))
    for index, link in enumerate(traced.users):
        if feed.power and link.power:
            channel = surface.channel(incident, [Waves(link.departure, link.gain[:, None])])
            gains[..., index] = np.mean(abs(channel.of(states)) ** 2, axis=(-2, -1))
    return gains


def _cell_gain(scenario: Scenario) -> float:
    """A cell of area A gathers and radiates with the gain 4πA/λ², which the element's response leaves out."""
    return 4 * np.pi * math.prod(scenario.pitches_m) / scenario.wavelength_m**2


def _check_frequency(scenario: Scenario, traced: RayList) -> None:
    if not math.isclose(traced.frequency_hz, scenario.frequency_hz, rel_tol=0.05):
        raise InputError(
            f"{scenario.rays_source or 'the room'} was traced at {traced.frequency_hz / 1e9:g} GHz, "
            f"but the scenario's frequency_hz is {scenario.frequency_hz / 1e9:g} GHz"
        )


def rays_of(scenario: Scenario) -> RayList:
    """The scenario's ray list, if it fits the scenario."""
    traced, source = load_rays(scenario.rays_source), scenario.rays_source
    _check_frequency(scenario, traced)
    if len(traced.users) < scenario.users:
        raise InputError(f"{source} has {len(traced.users)} users, but the scenario has {scenario.users}")
    return traced


def _antenna_offsets(scenario: Scenario, traced: RayList) -> np.ndarray:
    """The file's array [M, 3] if it has the scenario's M, or else a half-wave one that faces the surface."""
    if len(traced.antenna_offsets) == scenario.antenna_count:
        return traced.antenna_offsets
    half_wave = scenario.wavelength_m / 2
    return geometry.base_station_positions(scenario.antennas, half_wave, traced.base_station_direction)


def _shares(link: Link) -> Rays:
    return Rays(abs(link.gain) ** 2 / link.power, link.departure, link.arrival)
