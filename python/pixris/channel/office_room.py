"""An office of TR 38.901: where its users stand, its rays, and their gains in each block."""

from dataclasses import dataclass, replace

import numpy as np

from pixris import geometry
from pixris.channel import room, walking
from pixris.channel.indoor_office import draw_large_scale, path_loss_db
from pixris.channel.rays import Rays, draw_rays
from pixris.channel.streams import Stream, stream
from pixris.scenario import Scenario

_DIRECT_RAYS = 32
# People stir the base station's scattered paths too, at this share of the users' speed.
_STIRRING = 0.1


@dataclass(frozen=True)
class _Users:
    """Starting positions [K, 3], each user's rays, and its linear SNR [K]."""

    positions: np.ndarray
    rays: list[Rays]
    snr: np.ndarray


class OfficeRoom(room.Room):
    """Users and scatterers drawn from `seed`."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        rng = stream(seed, Stream.PLACEMENT)
        feed, _ = self._draw_link(rng, -room.base_station_vector(scenario))
        if not scenario.line_of_sight:
            feed = replace(feed, powers=np.append(0, feed.powers[1:] / feed.powers[1:].sum()))
        self.base_station_rays = replace(feed, arrival=_in_front(feed.arrival))
        self.user_positions, self.user_rays, gains = self._draw_users(rng)
        self.user_snr = 10 ** (scenario.snr_db / 10) * gains / gains.mean()

        stirring = 0 if scenario.still else _STIRRING
        self._speeds_m_s = stirring * scenario.speed_m_s * rng.uniform(-1, 1, len(feed.powers))
        self._velocities = walking.draw_velocities(rng, scenario)
        antennas = room.antenna_positions(scenario)
        self._antenna_steering = geometry.steering(antennas, feed.departure, scenario.frequency_hz)
        self._antenna_steering = self._antenna_steering * room.draw_antenna_phases(rng, scenario)
        self.curvature = room.curvature(scenario)
        self.is_changing = not scenario.still or scenario.speed_m_s > 0

        self._before = self._after = _Users(self.user_positions, self.user_rays, self.user_snr)
        if scenario.moved_at_block is not None:
            positions, rays, moved = self._draw_users(stream(seed, Stream.MOVE))
            self._after = _Users(
                np.vstack([positions[0], self.user_positions[1:]]),
                [rays[0], *self.user_rays[1:]],
                np.append(self.user_snr[0] * moved[0] / gains[0], self.user_snr[1:]),
            )

    def positions(self, block: int) -> np.ndarray:
        time_s = block * self._scenario.block_s
        return walking.walk(self._scenario, self._users(block).positions, self._velocities, time_s)

    def user_directions(self, block: int) -> list[np.ndarray]:
        users = self._users(block)
        if not self._scenario.speed_m_s:
            return [rays.departure for rays in users.rays]
        moves = zip(users.rays, users.positions, self.positions(block), strict=True)
        return [_in_front(walking.turned(rays.departure, start, end)) for rays, start, end in moves]

    def ray_gains(self, block: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Steps 10 and 11 of the standard."""
        rng, users = self._fading(Stream.FADING, block), self._users(block)

        def faded(powers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            return np.sqrt(powers) * np.exp(2j * np.pi * rng.random(len(powers)))

        scenario, wavenumber = self._scenario, geometry.wavenumber(self._scenario.frequency_hz)
        feed = faded(self.base_station_rays.powers, rng)
        feed *= np.exp(1j * wavenumber * self._speeds_m_s * block * scenario.block_s)
        # Neither the base station nor the surface moves, so their line of sight keeps its phase.
        feed[0] = abs(feed[0])
        gains = [
            faded(snr * rays.powers, rng) for snr, rays in zip(self.user_snr, self.user_rays, strict=True)
        ]
        if users is not self._before:
            gains[0] = faded(users.snr[0] * users.rays[0].powers, rng)
        if scenario.speed_m_s:
            moves = zip(gains, users.rays, users.positions, self.positions(block), strict=True)
            for gain, rays, start, end in moves:
                before_db, now_db = self._path_loss_db(np.linalg.norm([start, end], axis=1))
                doppler = wavenumber * walking.path_shortening(rays.arrival, start, end)
                gain *= 10 ** ((before_db - now_db) / 20) * np.exp(1j * doppler)
        return feed[:, None] * self._antenna_steering, gains

    def direct_path(self, block: int) -> np.ndarray | None:
        """Rayleigh, and `direct_path_db` above N times each user's SNR."""
        scenario = self._scenario
        if scenario.direct_path_db is None:
            return None
        rng = self._fading(Stream.DIRECT, block)
        shape = (_DIRECT_RAYS, scenario.antenna_count, scenario.users)
        arrivals = geometry.unit_vectors(
            np.arccos(rng.uniform(-1, 1, _DIRECT_RAYS)), rng.uniform(0, 2 * np.pi, _DIRECT_RAYS)
        )
        doppler = geometry.steering(self.positions(block), arrivals, scenario.frequency_hz)
        rays = np.exp(2j * np.pi * rng.random(shape)) * doppler[:, None, :]
        power = 10 ** (scenario.direct_path_db / 10) * scenario.element_count * self._users(block).snr
        return np.sqrt(power / _DIRECT_RAYS) * rays.sum(axis=0)

    def _users(self, block: int) -> _Users:
        return self._after if self._scenario.has_moved(block) else self._before

    def _fading(self, name: Stream, block: int) -> np.random.Generator:
        """The paper's room has new phases in each block; a still one keeps them, and walking drifts them."""
        return stream(self._seed, name, 0 if self._scenario.still or self._scenario.speed_m_s else block)

    def _path_loss_db(self, distances: np.ndarray) -> np.ndarray:
        loss_db = path_loss_db(distances, self._scenario.frequency_hz)
        return np.zeros_like(loss_db) if self._scenario.equal_users else loss_db

    def _draw_users(self, rng: np.random.Generator) -> tuple[np.ndarray, list[Rays], np.ndarray]:
        """Positions [K, 3], rays, and power gains [K] from path loss and shadowing."""
        positions = room.draw_user_positions(rng, self._scenario)
        distances = np.linalg.norm(positions, axis=1)
        links = [self._draw_link(rng, vector) for vector in positions / distances[:, None]]
        shadowing_db = np.array([0.0 if self._scenario.equal_users else fading for _, fading in links])
        gains = 10 ** ((shadowing_db - self._path_loss_db(distances)) / 10)
        return positions, [replace(rays, departure=_in_front(rays.departure)) for rays, _ in links], gains

    def _draw_link(self, rng: np.random.Generator, line_of_sight: np.ndarray) -> tuple[Rays, float]:
        frequency_hz = self._scenario.frequency_hz
        large_scale = replace(draw_large_scale(rng, frequency_hz), k_factor_db=self._scenario.k_factor_db)
        return draw_rays(rng, large_scale, line_of_sight, frequency_hz), large_scale.shadow_fading_db


def _in_front(vectors: np.ndarray) -> np.ndarray:
    """Mirror rays from behind the wall into the room, which keeps the link's power and K-factor."""
    return np.column_stack([vectors[:, :2], np.abs(vectors[:, 2])])
