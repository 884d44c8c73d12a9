"""Reading a scenario from its file, or from a built-in name. docs/scenario.md has the format."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.section import Section, check_version
from pixris.files.toml import read_toml
from pixris.scenario.model import SIMULATED_RANGES, SWITCHES, Scenario

FORMAT_VERSION = 1


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _pair(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list) or len(value) != 2 or not all(type(x) in (int, float) for x in value):
        raise InputError(f"must be a list of two numbers, not {value!r}")
    return _whole(value[0]), _whole(value[1])


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {value!r}")
    if re.search(r"[\b\t\n\f\r]", value.rstrip()):
        raise InputError(f"is {value!r}, since \\ in double quotes is an escape; use / or single quotes")
    return value.strip()


# File key -> field of Scenario, and how its value is read.
_KEYS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "frequency_hz": ("frequency_hz", _whole),
    "users": ("users", _whole),
    "surface.rows": ("rows", _whole),
    "surface.columns": ("columns", _whole),
    "surface.pitch_m": ("pitch_m", _whole),
    "surface.row_pitch_m": ("row_pitch_m", _whole),
    "surface.element": ("element_source", _text),
    "surface.multiport": ("multiport_source", _text),
    "base_station.antennas": ("antennas", _pair),
    "base_station.direction_deg": ("base_station_direction", lambda v: tuple(map(math.radians, _pair(v)))),
    "base_station.distance_m": ("base_station_distance_m", _whole),
    "simulation.room_m": ("room_m", _pair),
    "simulation.rays": ("rays_source", _text),
    **{f"simulation.{name}": (name, _whole) for name in (*SIMULATED_RANGES, *SWITCHES)},
}
FILE_KEYS = {key: field for key, (field, _) in _KEYS.items() if field.endswith("_source")}
"""The keys that may name a file, and their fields."""

_PAPER_DIRECTION = (math.radians(29.168), math.radians(168.180))
_PRESETS: dict[str, dict[str, Any]] = {
    "b210": {"users": 2, "antennas": (2, 1), "base_station_direction": _PAPER_DIRECTION},
    "lab": {
        "users": 2,
        "antennas": (2, 1),
        "base_station_direction": _PAPER_DIRECTION,
        "base_station_distance_m": 3.0,
        "snr_db": -9.0,
        "still": True,
        "equal_users": True,
        "direct_path_db": 0.0,
        "antenna_phase_error_deg": 180.0,
        "state_phase_error_deg": 10.0,
        "element_phase_error_deg": 5.0,
    },
    "opensourceris": {
        "frequency_hz": 5.53e9,
        "users": 2,
        "rows": 16,
        "columns": 16,
        "pitch_m": 0.020,
        "row_pitch_m": 0.013,
        "element_source": "phase:2",
        "antennas": (2, 1),
        "base_station_direction": _PAPER_DIRECTION,
    },
    "setup1": {"users": 2, "antennas": (4, 1), "base_station_direction": _PAPER_DIRECTION},
    "setup2": {"users": 4, "antennas": (4, 2), "base_station_direction": _PAPER_DIRECTION},
}


def is_built_in(element: str) -> bool:
    """Whether an element's source is one of our names, and so not a path."""
    return element.lower() in ("reference", "reference-dnn") or element.lower().startswith("phase:")


def load_scenario(source: "PathLike | Scenario") -> Scenario:
    """Read a scenario's TOML file, or give a built-in one. A Scenario passes through.

    "setup1" and "setup2" are the paper's, "b210" has two antennas, "lab" is a still laboratory, and
    "opensourceris" has that board.
    """
    if isinstance(source, Scenario):
        return source
    name = source.lower() if isinstance(source, str) else ""
    # A file called "lab" could be opened before that name was built in, and still can.
    if name in _PRESETS and (name in ("b210", "setup1", "setup2") or not os.path.isfile(source)):
        return Scenario(**_PRESETS[name])
    document = read_toml(source)
    try:
        return Scenario(**locate_files(read_fields(document), Path(source).parent))
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source}: {error}") from None


def locate_files(fields: dict[str, Any], folder: PathLike) -> dict[str, Any]:
    """The same fields, with each file's path made absolute from `folder`."""
    fields = dict(fields)
    for field in fields.keys() & FILE_KEYS.values():
        text = fields[field]
        if field != "element_source" and text.lower() in ("", "none"):
            fields[field] = ""
        elif field != "rays_source" and is_built_in(text):
            fields[field] = text.lower()
        else:
            fields[field] = os.path.realpath(Path(folder) / text.replace("\\", "/"))
    return fields


def read_fields(document: dict[str, Any]) -> dict[str, Any]:
    """The fields of Scenario that the keys of a file give."""
    check_version(document, FORMAT_VERSION)
    section = Section("", document, ("version", *_KEYS))
    fields: dict[str, Any] = {}
    for key in filter(_KEYS.__contains__, section):
        field, read = _KEYS[key]
        value = section.get(key)
        try:
            fields[field] = read(value)
        except InputError as error:
            raise InputError(f"{key} {error}") from None
    if not fields:
        raise InputError("no scenario keys found")
    return fields
