"""One placement of users and scatterers: its channel in each block of time, and soundings of it."""

from functools import cached_property

import numpy as np

from pixris.channel.base import Channel
from pixris.channel.build import draw_build
from pixris.channel.coupled_surface import surface_of
from pixris.channel.office_room import OfficeRoom
from pixris.channel.room import Room
from pixris.channel.streams import Stream, random_walk, stream
from pixris.channel.surface import Waves
from pixris.channel.traced_room import TracedRoom
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.scenario import Scenario

_LEVEL_STATES = 64


class Drop:
    """The scenario's room and surface, drawn from `seed`. Blocks may be asked for in any order.

    The channel is scaled so that E[‖G‖² ‖h_k‖²] / (M N²), over blocks and users, is the scenario's SNR at
    a noise power of one. Scenarios that differ only in their SNR or surface share the rays of a seed.

    Attributes:
        user_snr: each user's linear SNR [K] in block 0.
        build: how the surface differs from its model: `state_gains` [L], `element_gains` [N] and `stuck`.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario = scenario
        self.seed = _count("seed", seed)
        self._room: Room = (TracedRoom if scenario.rays_source else OfficeRoom)(scenario, self.seed)
        self.base_station_rays, self.user_rays = self._room.base_station_rays, self._room.user_rays
        self.user_positions, self.user_snr = self._room.user_positions, self._room.user_snr
        self.build = draw_build(scenario, self.seed)
        self._surface = surface_of(scenario, self.build)
        self._kept: dict[int, Channel] = {}

    def positions(self, block: int) -> np.ndarray:
        """Where the users are in a block, [K, 3] in metres from the surface's centre."""
        return self._room.positions(block)

    def ray_gains(self, block: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Complex gains [rays, M] on the base station's side, and [rays] for each user."""
        return self._room.ray_gains(_count("block", block))

    def channel(self, block: int) -> Channel:
        """The true channel in block number `block`, with the users' own phases."""
        block = _count("block", block)
        epoch = block if self._room.is_changing else int(self.scenario.has_moved(block))
        channel = self._kept.get(epoch) or self._propagate(block)
        self._kept = {epoch: channel}
        if not self.scenario.phase_wander_deg:
            return channel
        steps = random_walk(self.seed, Stream.WANDER, block, self.scenario.users)
        return channel.scaled(np.exp(1j * np.radians(self.scenario.phase_wander_deg) * steps))

    def table(self, block: int) -> np.ndarray:
        """Each element's share of the channel in each state, [N, L, M, K], in block number `block`."""
        return self.channel(block).table.copy()

    def sound(
        self, block: int, states: np.ndarray, noise_power: float = 1.0, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """What the base station measures, y [B, M, K], when a block sounds `states` [B, N] in turn.

        It holds the channel, the users' phase ramps, interference and noise. Without `rng`, the noise depends
        on the seed and the block alone.
        """
        check_number("noise_power", noise_power, 0, 1e30)
        if np.ndim(states) != 2:
            raise InputError(f"states must have shape [soundings, elements], not {list(np.shape(states))}")
        y = self.channel(block).of(states)
        y = y * self.ramp(block, np.arange(len(y)))[:, None]
        for index in np.flatnonzero(self.bursts(block, len(y))).tolist():
            y[index] += self._burst(block, index, self.scenario.users).T
        if noise_power:
            y += np.sqrt(noise_power) * _gaussian(rng or stream(self.seed, Stream.NOISE, block), y.shape)
        return y

    def ramp(self, block: int, sounding: int | np.ndarray) -> np.ndarray:
        """The factor [..., K] by which each user's frequency error has turned it since sounding 0."""
        if not self.scenario.phase_ramp_deg:
            return np.ones((*np.shape(sounding), self.scenario.users))
        slopes = stream(self.seed, Stream.RAMP, block).standard_normal(self.scenario.users)
        return np.exp(1j * np.radians(self.scenario.phase_ramp_deg) * np.multiply.outer(sounding, slopes))

    def bursts(self, block: int, count: int) -> np.ndarray:
        """Which of a block's first `count` soundings meet interference, as booleans."""
        if not self.scenario.interference_share:
            return np.zeros(count, bool)
        return stream(self.seed, Stream.BURSTS, block).random(count) < self.scenario.interference_share

    def interference(self, block: int, sounding: int, length: int) -> np.ndarray | None:
        """What an interferer adds to `length` received symbols of a sounding, [length, M], if it is hit."""
        return self._burst(block, sounding, length) if self.bursts(block, sounding + 1)[-1] else None

    def _burst(self, block: int, sounding: int, length: int) -> np.ndarray:
        """One source: Gaussian symbols, which reach each antenna with a phase of its own."""
        rng = stream(self.seed, Stream.INTERFERENCE, block, sounding)
        arrival = np.exp(2j * np.pi * rng.random(self.scenario.antenna_count))
        return self._burst_amplitude * np.outer(_gaussian(rng, (length,)), arrival)

    @cached_property
    def _burst_amplitude(self) -> float:
        scenario, rng = self.scenario, stream(self.seed, Stream.BURSTS, 0, 1)
        states = rng.integers(scenario.state_count, size=(_LEVEL_STATES, scenario.element_count))
        signal_power = np.mean(abs(self.channel(0).of(states)) ** 2)
        return float(np.sqrt(signal_power * 10 ** (scenario.interference_db / 10)))

    def _propagate(self, block: int) -> Channel:
        antenna_gains, user_gains = self.ray_gains(block)
        feed = Waves(self.base_station_rays.arrival, antenna_gains, self._room.curvature)
        users = zip(self._room.user_directions(block), user_gains, strict=True)
        channel = self._surface.channel(feed, [Waves(rays, gains[:, None]) for rays, gains in users])
        direct = self._room.direct_path(block)
        return channel if direct is None else channel.plus(direct)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular, of power 1."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def _count(name: str, value: int) -> int:
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{name} must be a whole number from 0, not {value!r}")
    return int(value)
