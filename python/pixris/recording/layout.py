"""A recording's files, and the global object of its metadata."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.link import Frame
from pixris.scenario import Scenario

EXTENSION_VERSION = "1.1.0"
SIGMF_VERSION = "1.2.0"
DATATYPE = "cf32_le"
SAMPLE = np.dtype("<c8")

_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".pixris-journal")


class Files(NamedTuple):
    """The journal exists only until the recording is finished."""

    meta: Path
    data: Path
    journal: Path


def base_name(path: PathLike) -> str:
    """The recording's name without a suffix, given that name or any of its files."""
    name = os.path.expanduser(path)
    name = next((name[: -len(suffix)] for suffix in _SUFFIXES if name.lower().endswith(suffix)), name)
    if os.path.basename(name) in ("", ".", ".."):
        raise InputError(f"{os.fspath(path)!r} is no name for a recording; give one such as runs/first")
    return name


def files_of(path: PathLike) -> Files:
    return Files(*(Path(base_name(path) + suffix) for suffix in _SUFFIXES))


def is_recording(path: PathLike) -> bool:
    """Whether `path` names a recording, rather than some other file."""
    name = os.path.expanduser(path)
    return name.lower().endswith(_SUFFIXES) or (
        not os.path.isfile(name) and os.path.isfile(name + _SUFFIXES[0])
    )


def describe_scenario(scenario: Scenario) -> dict[str, Any]:
    """What a scenario must share with a recording. The element's model and the directions may be refined."""
    return {
        "frequency_hz": float(scenario.frequency_hz),
        "users": int(scenario.users),
        "antennas": [int(count) for count in scenario.antennas],
        "rows": int(scenario.rows),
        "columns": int(scenario.columns),
        "pitch_m": float(scenario.pitch_m),
        **({"row_pitch_m": float(scenario.row_pitch_m)} if scenario.row_pitch_m else {}),
        "state_count": int(scenario.state_count),
    }


def global_object(scenario: Scenario, frame: Frame, samples_per_symbol: int | None) -> dict[str, Any]:
    """`samples_per_symbol` is None for the symbol stream."""
    stream: dict[str, Any] = {"pixris:stream": "symbols"}
    if samples_per_symbol is not None:
        stream = {"pixris:stream": "samples", "pixris:samples_per_symbol": samples_per_symbol}
    return {
        "core:version": SIGMF_VERSION,
        "core:datatype": DATATYPE,
        "core:num_channels": scenario.antenna_count,
        "core:sample_rate": frame.symbol_rate * (samples_per_symbol or 1),
        "core:recorder": "gr-pixris",
        "core:description": "Uplink of a base station that sounds a reconfigurable intelligent surface",
        "core:extensions": [{"name": "pixris", "version": EXTENSION_VERSION, "optional": True}],
        **stream,
        "pixris:scenario": describe_scenario(scenario),
        "pixris:frame": asdict(frame),
        "pixris:ending": "open",
    }
