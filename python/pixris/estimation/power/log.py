"""Logs of patterns and received power, as arrays or as text. docs/power-only.md has the formats."""

import re
from pathlib import Path

import numpy as np

from pixris.errors import InputError
from pixris.estimation.power.readings import UNITS, PowerLog, to_dbm
from pixris.files import PathLike, save_arrays, save_text
from pixris.files.arrays import SUFFIXES, holds_arrays, load_arrays
from pixris.files.log import Log, naming, read_log
from pixris.files.log_columns import listed, pick_column
from pixris.files.log_names import name_and_unit, names_power
from pixris.files.output import POWER_LOG_TITLE
from pixris.files.patterns import checked_patterns
from pixris.files.rows import is_number
from pixris.files.units import without_unit
from pixris.scenario import Scenario

FORMAT_VERSION = 1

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
    with naming(path):
        if holds_arrays(path):
            return power_log_from_arrays(load_arrays(path), scenario, power, power_unit)
        log = read_log(path, scenario.element_count, scenario.state_count, state)
        return power_log_from_text(log, power, power_unit)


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


def power_log_from_text(log: Log, power_column: str | None, power_unit: str | None) -> PowerLog:
    with open(log.path, "rb") as file:
        if title := re.match(POWER_LOG_TITLE + r"(\d{1,9})", file.read(100).decode("utf-8-sig", "replace")):
            _check_version([int(title[1])])
    notes: list[str] = []
    if power_column is None:
        index = _find_power(log.labels, log.others, log.cells[0], notes)
    elif (index := pick_column(log.labels, power_column, "--power-column")) not in log.others:
        raise InputError(f"--power-column {power_column} holds states")
    present = log.present([index], "power", notes)
    column, stated = log.column(index, present)
    if len(stated) > 1 and not power_unit:
        raise InputError(f"the power is given in both {' and '.join(stated)}; give --power-unit")
    values = column.numbers()
    may_be_field = re.search(r"amp|mag|volt|^s\d\d", name_and_unit(column.header)[0])
    if may_be_field and column.unit in ("", "linear") and not power_unit and values.min() >= 0:
        raise InputError(f"is {column.header!r} a power or its root? Give --power-unit linear or amplitude")
    power_dbm = to_dbm(values, column.unit, power_unit, notes)
    column.require(~np.isnan(power_dbm), "is no power in this unit; see --power-unit")
    return PowerLog(log.states[present], power_dbm, tuple(notes))


def _find_power(labels: list[str], others: list[int], first: list[str], notes: list[str]) -> int:
    numeric = [index for index in others if is_number(without_unit([first[index]])[0][0].strip())]
    with_unit = [index for index in numeric if without_unit([first[index]])[1] in ("dbm", "dbw", "mw")]
    ranks = {index: names_power(labels[index]) for index in others}
    best = max(ranks.values(), default=0)
    named = [index for index in others if ranks[index] == best] if best else with_unit
    candidates = named or numeric
    if not candidates:
        raise InputError("found no column of power; head it 'power_dbm', or give --power-column")
    if len(candidates) > 1:
        raise InputError(
            f"columns {listed(labels, candidates)} may each hold the power; choose with --power-column, "
            "or head the two parts of a complex reading 'real' and 'imag'"
        )
    if not named or best == 1 or sum(map(bool, ranks.values())) > 1:
        notes.append(
            f"took the power from column {labels[candidates[0]][:40]!r} (--power-column says otherwise)"
        )
    return candidates[0]
