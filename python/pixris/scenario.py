"""The scenario: the carrier, the surface, the base station and the users. docs/scenario.md has the format."""

import difflib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.toml import read_toml
from pixris.geometry import SPEED_OF_LIGHT, grid_positions

if TYPE_CHECKING:
    from pixris.element import Element

FORMAT_VERSION = 1
MAX_ELEMENTS = 16_384
MAX_ANTENNAS = 256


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

    def __post_init__(self) -> None:
        check_number("frequency_hz", self.frequency_hz, 1e6, 1e13)
        check_number("users", self.users, 1, MAX_ANTENNAS, whole=True)
        check_number("surface.rows", self.rows, 1, MAX_ELEMENTS, whole=True)
        check_number("surface.columns", self.columns, 1, MAX_ELEMENTS, whole=True)
        check_number("surface.rows × columns", self.element_count, 1, MAX_ELEMENTS)
        check_number("surface.pitch_m", self.pitch_m, 0, 20 * self.wavelength_m)
        for count in self.antennas:
            check_number("base_station.antennas", count, 1, MAX_ANTENNAS, whole=True)
        check_number("the number of base station antennas", self.antenna_count, 1, MAX_ANTENNAS)
        check_number("simulation.snr_db", self.snr_db, -100, 100)
        check_number("simulation.k_factor_db", self.k_factor_db, -40, 100)
        check_number("simulation.speed_m_s", self.speed_m_s, 0, 100)
        check_number("simulation.block_s", self.block_s, 1e-6, 100)
        check_number("simulation.antenna_phase_error_deg", self.antenna_phase_error_deg, 0, 180)
        if self.direct_path_db is not None:
            check_number("simulation.direct_path_db", self.direct_path_db, -100, 60)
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

    @cached_property
    def positions(self) -> np.ndarray:
        """The elements' positions [N, 3] in metres."""
        return grid_positions(self.rows, self.columns, self.pitch_m)

    @cached_property
    def element(self) -> "Element":
        """The element's model, loaded on first use."""
        from pixris.element import load_element

        element = load_element(self.element_source)
        if element.frequency_hz and not math.isclose(element.frequency_hz, self.frequency_hz, rel_tol=0.05):
            raise InputError(
                f"element {self.element_source} is for {element.frequency_hz / 1e9:g} GHz, "
                f"but the scenario's frequency_hz is {self.frequency_hz / 1e9:g} GHz"
            )
        return element


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _pair(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list) or len(value) != 2 or not all(type(x) in (int, float) for x in value):
        raise InputError(f"must be a list of two numbers, not {value!r}")
    return _whole(value[0]), _whole(value[1])


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {value!r}")
    return value.strip()


# File key -> field of Scenario, and how its value is read.
_KEYS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "frequency_hz": ("frequency_hz", _whole),
    "users": ("users", _whole),
    "surface.rows": ("rows", _whole),
    "surface.columns": ("columns", _whole),
    "surface.pitch_m": ("pitch_m", _whole),
    "surface.element": ("element_source", _text),
    "base_station.antennas": ("antennas", _pair),
    "base_station.direction_deg": ("base_station_direction", lambda v: tuple(map(math.radians, _pair(v)))),
    "simulation.snr_db": ("snr_db", _whole),
    "simulation.k_factor_db": ("k_factor_db", _whole),
    "simulation.room_m": ("room_m", _pair),
    "simulation.speed_m_s": ("speed_m_s", _whole),
    "simulation.block_s": ("block_s", _whole),
    "simulation.direct_path_db": ("direct_path_db", _whole),
    "simulation.antenna_phase_error_deg": ("antenna_phase_error_deg", _whole),
}

_PAPER_DIRECTION = (math.radians(29.168), math.radians(168.180))
_PRESETS: dict[str, dict[str, Any]] = {
    "b210": {"users": 2, "antennas": (2, 1), "base_station_direction": _PAPER_DIRECTION},
    "setup1": {"users": 2, "antennas": (4, 1), "base_station_direction": _PAPER_DIRECTION},
    "setup2": {"users": 4, "antennas": (4, 2), "base_station_direction": _PAPER_DIRECTION},
}


def is_built_in(element: str) -> bool:
    """Whether an element's source is one of our names, and so not a path."""
    return element.lower() in ("reference", "reference-dnn") or element.lower().startswith("phase:")


def load_scenario(source: "PathLike | Scenario") -> Scenario:
    """Read a scenario's TOML file, or give the paper's "setup1" or "setup2", or the two-antenna "b210".

    A Scenario passes through.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, str) and source.lower() in _PRESETS:
        return Scenario(**_PRESETS[source.lower()])
    document = read_toml(source)
    try:
        fields = read_fields(document)
        element = fields.get("element_source", "reference")
        if is_built_in(element):
            fields["element_source"] = element.lower()
        else:
            fields["element_source"] = os.path.realpath(Path(source).parent / element.replace("\\", "/"))
        return Scenario(**fields)
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source}: {error}") from None


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key.lower()}.")
        else:
            yield prefix + key.lower(), value


def read_fields(document: dict[str, Any]) -> dict[str, Any]:
    entries = list(_flatten(document))
    version = dict(entries).get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"scenario version {version!r} needs a newer gr-pixris")
    fields: dict[str, Any] = {}
    for key, value in entries:
        if key == "version":
            continue
        if key not in _KEYS:
            close = difflib.get_close_matches(key, _KEYS, 1, 0.5)
            raise InputError(f"unknown key {key!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
        field, read = _KEYS[key]
        if field in fields:
            raise InputError(f"{key} is given twice")
        try:
            fields[field] = read(value)
        except InputError as error:
            raise InputError(f"{key} {error}") from None
    if not fields:
        raise InputError("no scenario keys found")
    return fields
