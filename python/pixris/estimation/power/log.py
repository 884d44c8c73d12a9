"""Logs of patterns and received power, as arrays or as text. docs/power-only.md has the formats."""

import re
from pathlib import Path

import numpy as np

from pixris.errors import InputError
from pixris.estimation.power.log_columns import read_columns
from pixris.estimation.power.log_rows import split_rows
from pixris.estimation.power.readings import UNITS, PowerLog, to_dbm
from pixris.files import PathLike, read_text, save_arrays, save_text
from pixris.files.arrays import SUFFIXES, holds_arrays, load_arrays
from pixris.files.output import POWER_LOG_TITLE
from pixris.files.patterns import checked_patterns
from pixris.scenario import Scenario

FORMAT_VERSION = 1
MAX_TEXT_BYTES = 2**27

POWER_ARRAYS = {f"power_{unit}": unit for unit in UNITS} | {"power": ""}


def load_power_log(
    path: PathLike,
    scenario: Scenario,
    *,
    power_column: str | int | None = None,
    power_unit: str | None = None,
    state_column: str | int | None = None,
) -> PowerLog:
    """Read a log from .npz, .mat or delimited text. Columns go by name, or by number from 0."""
    power, state = (None if column is None else str(column) for column in (power_column, state_column))
    size = scenario.element_count, scenario.state_count
    # Only titles and remarks can hold bytes that the code page changes.
    content = load_arrays(path) if holds_arrays(path) else read_text(path, MAX_TEXT_BYTES, fallback="cp1252")
    try:
        if isinstance(content, dict):
            return power_log_from_arrays(content, scenario, power, power_unit)
        if title := re.match(POWER_LOG_TITLE + r"(\d{1,9})", content):
            _check_version([int(title[1])])
        return read_columns(split_rows(content), path, size, power, power_unit, state)
    except InputError as error:
        message = str(error)
        joint = ", " if message.startswith("line ") else ": "
        raise InputError(message if message.startswith(f"{path},") else f"{path}{joint}{message}") from None


def save_power_log(path: PathLike, log: PowerLog) -> None:
    """Write a log atomically: as arrays if `path` ends in .npz or .mat, otherwise as CSV."""
    if Path(path).suffix.lower() in SUFFIXES:
        save_arrays(path, version=FORMAT_VERSION, states=log.states, power_dbm=log.power_dbm)
        return
    rows = zip(np.asarray(log.states).tolist(), np.asarray(log.power_dbm).tolist(), strict=True)
    lines = [f"[{' '.join(map(str, states))}],{power!r}\n" for states, power in rows]
    save_text(path, f"{POWER_LOG_TITLE}{FORMAT_VERSION}\nstates,power_dbm\n" + "".join(lines))


def _check_version(version: list[object]) -> None:
    if version != [FORMAT_VERSION]:
        raise InputError(f"power log version {version[:3]}; this gr-pixris reads version {FORMAT_VERSION}")


def power_log_from_arrays(
    arrays: dict[str, np.ndarray], scenario: Scenario, column: str | None, unit: str | None
) -> PowerLog:
    _check_version(np.ravel(arrays.get("version", FORMAT_VERSION)).tolist())
    name = next((name for name in POWER_ARRAYS if name in arrays), None)
    if name is None or "states" not in arrays:
        raise InputError(f"a power log needs the arrays 'states' and 'power_dbm'; found {sorted(arrays)}")
    states = checked_patterns(arrays["states"], scenario.rows, scenario.columns, scenario.state_count)
    power = arrays[name]
    if power.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {power.dtype}")
    if power.size == len(states):
        power = power.reshape(-1, 1)
    if power.ndim != 2 or len(power) != len(states):
        raise InputError(f"{name} has shape {list(power.shape)}, but there are {len(states)} patterns")
    last = power.shape[1] - 1
    if (column is None and last) or not re.fullmatch("[0-9]{1,9}", column or "0") or int(column or 0) > last:
        raise InputError(
            f"{name} has {last + 1} column(s), and a fit is for one receiver position and frequency; "
            f"choose one with --power-column, from 0 to {last}"
        )
    values = power[:, int(column or 0)].astype(float)
    present = ~np.isnan(values)
    if not present.any():
        raise InputError("holds no readings")
    notes = [] if present.all() else [f"left out {np.sum(~present)} reading(s) that are NaN"]
    power_dbm = to_dbm(values[present], POWER_ARRAYS[name], unit, notes)
    if (bad := np.isnan(power_dbm)).any():
        row = np.flatnonzero(present)[bad][0]
        raise InputError(f"row {row} (from 0): {values[row]:g} is no power in this unit; see --power-unit")
    return PowerLog(states[present], power_dbm, tuple(notes))
