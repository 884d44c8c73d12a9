"""The scenario: the carrier, the surface, the base station and the users."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.geometry import SPEED_OF_LIGHT, grid_positions

if TYPE_CHECKING:
    from pixris.element import Element
    from pixris.element.multiport import Multiport

MAX_ELEMENTS = 16_384
MAX_ANTENNAS = 256

# The numbers and the switches under [simulation], which have the names of their fields.
SIMULATED_RANGES = {
    "snr_db": (-100, 100),
    "k_factor_db": (-40, 100),
    "speed_m_s": (0, 100),
    "block_s": (1e-6, 100),
    "direct_path_db": (-100, 60),
    "antenna_phase_error_deg": (0, 180),
    "moved_at_block": (0, 1e12),
    "phase_wander_deg": (0, 360),
    "phase_ramp_deg": (0, 180),
    "state_gain_error_db": (0, 20),
    "state_phase_error_deg": (0, 360),
    "element_gain_error_db": (0, 20),
    "element_phase_error_deg": (0, 360),
    "stuck_elements": (0, MAX_ELEMENTS),
    "interference_share": (0, 1),
    "interference_db": (-100, 100),
}
_COUNTS = ("moved_at_block", "stuck_elements")
SWITCHES = ("still", "line_of_sight", "equal_users", "traced_direct_path")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is fixed in an experiment. Angles are in radians; `pitch_m` 0 means half a wavelength."""

    frequency_hz: float = 2.4e9
    users: int = 1
    rows: int = 8
    columns: int = 8
    pitch_m: float = 0.0
    element_source: str = "reference"
    antennas: tuple[int, int] = (1, 1)
    base_station_direction: tuple[float, float] | None = None
    snr_db: float = -5.0
    k_factor_db: float = 3.0
    room_m: tuple[float, float] = (10.0, 8.0)
    speed_m_s: float = 0.0
    block_s: float = 0.035
    direct_path_db: float | None = None
    antenna_phase_error_deg: float = 0.0
    row_pitch_m: float = 0.0
    multiport_source: str = ""
    base_station_distance_m: float | None = None
    still: bool = False
    line_of_sight: bool = True
    equal_users: bool = False
    moved_at_block: int | None = None
    phase_wander_deg: float = 0.0
    phase_ramp_deg: float = 0.0
    state_gain_error_db: float = 0.0
    state_phase_error_deg: float = 0.0
    element_gain_error_db: float = 0.0
    element_phase_error_deg: float = 0.0
    stuck_elements: int = 0
    interference_share: float = 0.0
    interference_db: float = 20.0
    rays_source: str = ""
    traced_direct_path: bool = False

    def __post_init__(self) -> None:
        check_number("frequency_hz", self.frequency_hz, 1e6, 1e13)
        check_number("users", self.users, 1, MAX_ANTENNAS, whole=True)
        check_number("surface.rows", self.rows, 1, MAX_ELEMENTS, whole=True)
        check_number("surface.columns", self.columns, 1, MAX_ELEMENTS, whole=True)
        check_number("surface.rows × columns", self.element_count, 1, MAX_ELEMENTS)
        check_number("surface.pitch_m", self.pitch_m, 0, 20 * self.wavelength_m)
        check_number("surface.row_pitch_m", self.row_pitch_m, 0, 20 * self.wavelength_m)
        for count in self.antennas:
            check_number("base_station.antennas", count, 1, MAX_ANTENNAS, whole=True)
        check_number("the number of base station antennas", self.antenna_count, 1, MAX_ANTENNAS)
        for name, (low, high) in SIMULATED_RANGES.items():
            value = getattr(self, name)
            if value is not None or getattr(Scenario, name) is not None:
                check_number(f"simulation.{name}", value, low, high, whole=name in _COUNTS)
        check_number("simulation.stuck_elements", self.stuck_elements, 0, self.element_count)
        for name in SWITCHES:
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"simulation.{name} must be true or false, not {getattr(self, name)!r}")
        if self.base_station_distance_m is not None:
            check_number("base_station.distance_m", self.base_station_distance_m, self.wavelength_m, 1e4)
        self._check_traced()
        for length in self.room_m:
            check_number("simulation.room_m", length, 2, 150)
        if self.base_station_direction is not None:
            theta, phi = np.degrees(self.base_station_direction).tolist()
            check_number("θ of base_station.direction_deg", theta, 0, 90)
            check_number("φ of base_station.direction_deg", phi, -360, 360)
        if self.users > self.antenna_count:
            raise InputError(
                f"{self.users} users need as many base station antennas, but there are {self.antenna_count}"
            )
        if self.pitch_m == 0:
            object.__setattr__(self, "pitch_m", self.wavelength_m / 2)

    def _check_traced(self) -> None:
        if self.traced_direct_path and not self.rays_source:
            raise InputError("simulation.traced_direct_path needs simulation.rays")
        drawn = {
            "base_station.distance_m": self.base_station_distance_m is not None,
            "simulation.line_of_sight": not self.line_of_sight,
            "simulation.moved_at_block": self.moved_at_block is not None,
        }
        for key, is_given in drawn.items():
            if is_given and self.rays_source:
                raise InputError(f"{key} cannot change the traced room of simulation.rays; trace it again")

    def has_moved(self, block: int) -> bool:
        """Whether user 0 has been carried elsewhere by this block."""
        return self.moved_at_block is not None and block >= self.moved_at_block

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.frequency_hz

    @property
    def element_count(self) -> int:
        """N."""
        return self.rows * self.columns

    @property
    def antenna_count(self) -> int:
        """M."""
        return self.antennas[0] * self.antennas[1]

    @property
    def state_count(self) -> int:
        """L."""
        return self.element.state_count

    @property
    def pitches_m(self) -> tuple[float, float]:
        """The distance from one row to the next, and from one column to the next."""
        return self.row_pitch_m or self.pitch_m, self.pitch_m

    @cached_property
    def positions(self) -> np.ndarray:
        """The elements' positions [N, 3] in metres."""
        return grid_positions(self.rows, self.columns, self.pitch_m) * [
            1,
            self.pitches_m[0] / self.pitch_m,
            1,
        ]

    @cached_property
    def element(self) -> "Element":
        """The element's model, loaded on first use."""
        from pixris.element import load_element

        element = load_element(self.element_source, self.frequency_hz)
        if element.frequency_hz and not math.isclose(element.frequency_hz, self.frequency_hz, rel_tol=0.05):
            raise InputError(
                f"element {self.element_source} is for {element.frequency_hz / 1e9:g} GHz, "
                f"but the scenario's frequency_hz is {self.frequency_hz / 1e9:g} GHz"
            )
        return element

    @cached_property
    def multiport(self) -> "Multiport | None":
        """The whole surface with its coupling, loaded on first use; None if the scenario gives none."""
        if not self.multiport_source:
            return None
        from pixris.element.surface_source import open_multiport

        return open_multiport(
            self.multiport_source,
            (self.rows, self.columns),
            self.pitches_m,
            self.state_count,
            self.frequency_hz,
        )
