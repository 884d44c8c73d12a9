"""What a room offers, and where things stand. The surface is at the middle of the wall in the x-y plane."""

from abc import ABC, abstractmethod

import numpy as np

from pixris import geometry
from pixris.channel.ray_list import load_rays
from pixris.channel.rays import Rays
from pixris.scenario import Scenario

DEFAULT_BASE_STATION_DIRECTION = (float(np.radians(29.168)), float(np.radians(168.180)))
# Users hold their antennas this far below the surface's centre.
USER_DEPTH_M = 0.5
# The path-loss formula holds from 1 m.
WALL_CLEARANCE_M = 1.0


class Room(ABC):
    """The rays on both sides of the surface, and the path around it.

    Attributes:
        base_station_rays, user_rays, user_positions: as they are in block 0.
        user_snr: each user's linear SNR [K], likewise.
        curvature: see `Waves`.
        is_changing: whether anything differs from one block to the next, but for a user carried elsewhere.
    """

    base_station_rays: Rays
    user_rays: list[Rays]
    user_positions: np.ndarray
    user_snr: np.ndarray
    curvature: np.ndarray | None = None
    is_changing: bool

    @abstractmethod
    def positions(self, block: int) -> np.ndarray:
        """Where the users are, [K, 3] in metres from the surface's centre."""

    @abstractmethod
    def user_directions(self, block: int) -> list[np.ndarray]:
        """Each user's rays [rays, 3] as they leave the surface."""

    @abstractmethod
    def ray_gains(self, block: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Complex gains [rays, M] on the base station's side, and [rays] for each user."""

    @abstractmethod
    def direct_path(self, block: int) -> np.ndarray | None:
        """The channel [M, K] that bypasses the surface, if any."""


def base_station_direction(scenario: Scenario) -> tuple[float, float]:
    """θ and φ of the base station seen from the surface, in radians: as given, or else as traced."""
    if scenario.base_station_direction is None and scenario.rays_source:
        return load_rays(scenario.rays_source).base_station_direction
    return scenario.base_station_direction or DEFAULT_BASE_STATION_DIRECTION


def base_station_vector(scenario: Scenario) -> np.ndarray:
    """The unit vector [3] from the surface to the base station."""
    return geometry.unit_vectors(*base_station_direction(scenario))


def antenna_positions(scenario: Scenario) -> np.ndarray:
    """The base station's half-wave array [M, 3] about its own centre, facing the surface, in metres."""
    half_wave = scenario.wavelength_m / 2
    return geometry.base_station_positions(scenario.antennas, half_wave, base_station_direction(scenario))


def draw_antenna_phases(rng: np.random.Generator, scenario: Scenario) -> np.ndarray:
    """Each antenna's unknown phase, as a factor [M]."""
    phases = np.radians(scenario.antenna_phase_error_deg) * rng.uniform(-1, 1, scenario.antenna_count)
    return np.exp(1j * phases)


def curvature(scenario: Scenario) -> np.ndarray | None:
    """The spherical line of sight over the plane one, [N, M]; None if the base station is far away.

    Antenna m at D u + aₘ lies dₙₘ from the element at pₙ. The spherical wave is (D / dₙₘ) exp(−jk (dₙₘ − D)),
    and the plane one exp(jk u·pₙ), since the array faces the surface.
    """
    distance = scenario.base_station_distance_m
    if distance is None:
        return None
    towards = base_station_vector(scenario)
    antennas = distance * towards + antenna_positions(scenario)
    paths = np.linalg.norm(antennas - scenario.positions[:, None], axis=-1)
    beyond_plane = paths - distance + (scenario.positions @ towards)[:, None]
    return distance / paths * np.exp(-1j * geometry.wavenumber(scenario.frequency_hz) * beyond_plane)


def floor_corners(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest position [3] of a user, in metres from the surface's centre."""
    width, length = scenario.room_m
    nearest = min(WALL_CLEARANCE_M, length / 2)
    return np.array([-width / 2, -USER_DEPTH_M, nearest]), np.array([width / 2, -USER_DEPTH_M, length])


def draw_user_positions(rng: np.random.Generator, scenario: Scenario) -> np.ndarray:
    """Users [K, 3] spread evenly over the floor, in metres from the surface's centre."""
    return rng.uniform(*floor_corners(scenario), (scenario.users, 3))
