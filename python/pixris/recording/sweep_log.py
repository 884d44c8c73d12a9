"""A sweep as text: each row has a pattern and a complex reading, in one cell or as two parts."""

import re
from typing import NamedTuple

import numpy as np

from pixris.errors import InputError
from pixris.files.log import Log
from pixris.files.log_names import begins_with_part, name_and_unit, stem_and_part
from pixris.files.table import Column
from pixris.recording.capture import Capture
from pixris.scenario import Scenario

_COMPLEX = re.compile(r"\(?[-+]?[\d.][\d.e+-]*+ *+[-+]? *+[\d.e+-]*+[ij]\)?", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SAME_FREQUENCY = 1e-6  # a frequency that was measured, not set, wavers by less than this share


class Trace(NamedTuple):
    """One complex reading in each row: its name, and its one column or two."""

    name: str
    columns: tuple[int, ...]
    is_polar: bool = False


def find_traces(log: Log) -> list[Trace]:
    """The complex readings that a log holds, in the file's order."""
    traces, parts = [], {}
    for index in log.others:
        stem, part = stem_and_part(log.labels[index], log.units[index])
        if any(_COMPLEX.fullmatch(row[index]) for row in log.cells[:20]):
            traces.append(Trace(name_and_unit(log.labels[index])[0], (index,)))
        elif part:
            parts[stem, part] = index
    is_split = len(parts) == len({stem for stem, _ in parts}) == 2
    if is_split and all(begins_with_part(log.labels[index]) for index in parts.values()):
        parts = {("", part): index for (_, part), index in parts.items()}  # as in Mag (dB), Phase (S21)
    for (stem, part), index in parts.items():
        if part == "real" and (stem, "imag") in parts:
            traces.append(Trace(stem or "real", (index, parts[stem, "imag"])))
        elif part == "magnitude" and not {(stem, "real"), (stem, "imag")} <= parts.keys():
            phase = parts.get((stem, "phase"))
            if phase is None and sum(other == "magnitude" for _, other in parts) == 1:
                phase = next(
                    (at for at in parts.values() if name_and_unit(log.labels[at])[0] == "phase"), None
                )
            if phase is not None and not _is_setting(log, phase):
                traces.append(Trace(stem or "magnitude", (index, phase), True))
    return sorted(traces, key=lambda trace: trace.columns)


def _is_setting(log: Log, index: int) -> bool:
    """Whether an angle is the bench's: it never changes, or is not called a phase and moves in even steps."""
    cells = [row[index].replace(",", ".") for row in log.cells]
    if len(set(cells)) == 1:
        return True
    if re.search("ph|arg|s\\d", log.labels[index], re.IGNORECASE):
        return False
    steps = np.diff([float(cell) for cell in cells if re.fullmatch(r"[-+]?\d{1,9}(\.\d*)?", cell)])
    return bool(np.unique(steps.round(6), return_counts=True)[1].max(initial=0) > len(cells) / 2)


def capture_from_log(
    log: Log, traces: list[Trace], scenario: Scenario, wanted: str | None, notes: list[str]
) -> Capture:
    """One block of soundings. `wanted` names one of the `traces`; `notes` gets what was inferred."""
    links = scenario.antenna_count, scenario.users
    traces = _chosen(traces, links[0] * links[1], wanted)
    columns = [index for trace in traces for index in trace.columns]
    for label in (log.labels[index] for index in columns):
        if len({log.units[at] for at in log.others if log.labels[at] == label}) < log.labels.count(label):
            raise InputError(f"several columns are headed {label[:40]!r}; number them, as in re0, im0, re1")
    names = [repr(log.labels[index][:40]) for index in columns]
    listed = ", ".join(names[:8]) + ", …" * (len(names) > 8)
    notes.append(
        f"took complex readings from {listed}" + " (--power-column ignores the phase)" * traces[0].is_polar
    )
    present = _at_carrier(log, log.present(columns, "reading", notes), scenario.frequency_hz, notes)
    y = np.stack([_values(log, trace, present, notes) for trace in traces], axis=1)
    return Capture(y.reshape(1, -1, *(links if len(traces) > 1 else (1, 1))), log.states[present][None])


def _chosen(traces: list[Trace], link_count: int, wanted: str | None) -> list[Trace]:
    names = [trace.name for trace in traces]
    listed = ", ".join(repr(name[:40]) for name in names[:12])
    if wanted is not None and len(traces) == 1 and wanted.lower() in ("real", "magnitude"):
        return traces  # these are the names of a reading that has no other
    if wanted is not None:
        if name_and_unit(wanted)[0] not in names:
            raise InputError(f"--trace {wanted} is not among the log's complex readings: {listed or 'none'}")
        return [traces[names.index(name_and_unit(wanted)[0])]]
    if link_count == 1 and "s21" in names and all(re.fullmatch("s[12][12]", name) for name in names):
        return [traces[names.index("s21")]]
    if len(traces) not in (1, link_count):
        raise InputError(
            f"it has {len(traces)} complex readings a row ({listed}), but the scenario's antennas × users is "
            f"{link_count}; choose one with --trace"
        )
    return traces


def _at_carrier(log: Log, present: np.ndarray, carrier_hz: float, notes: list[str]) -> np.ndarray:
    """Of rows at several frequencies, those nearest the carrier."""
    if (index := log.frequency_column()) is None:
        return present
    column = log.column(index, present)[0]
    values = column.finite()
    # Without a unit, only one of them brings the values anywhere near the carrier.
    fitting = (scale for scale in _HERTZ.values() if carrier_hz / 30 < values.max() * scale < carrier_hz * 30)
    hertz = values * (_HERTZ.get(column.unit) or next(fitting, 1.0))
    nearest = hertz[np.abs(hertz - carrier_hz).argmin()]
    if abs(nearest - carrier_hz) > 0.05 * carrier_hz:
        raise InputError(
            f"its rows are at {hertz.min():g} to {hertz.max():g} Hz, and none is near the scenario's "
            f"frequency_hz of {carrier_hz:g}; set that to the frequency to solve"
        )
    notes.append(f"kept the rows at {nearest / 1e9:g} GHz, the nearest to the scenario's frequency")
    kept = present.copy()
    kept[present] = np.abs(hertz - nearest) < _SAME_FREQUENCY * nearest
    return kept


def _values(log: Log, trace: Trace, present: np.ndarray, notes: list[str]) -> np.ndarray:
    columns = []
    for index in trace.columns:
        column, stated = log.column(index, present)
        if len(stated) > 1:
            raise InputError(f"column {column.header[:40]!r} is given in both {' and '.join(stated)}")
        columns.append(column)
    if len(columns) == 1:
        values = np.array([_complex(cell) for cell in columns[0].text()])
        columns[0].require(np.abs(values) < 1e100, "is not a complex number")
        return values
    if trace.is_polar:
        return _magnitude(columns[0], notes) * np.exp(1j * _radians(columns[1]))
    return columns[0].finite() + 1j * columns[1].finite()


def _complex(cell: str) -> complex:
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "").lower()))
    except ValueError:
        return complex("nan")


def _magnitude(column: Column, notes: list[str]) -> np.ndarray:
    values, is_decibels = column.finite(), column.unit.startswith("db")
    if column.unit in ("", "mag", "magnitude"):
        is_decibels = bool((values < 0).any()) or "logmag" in name_and_unit(column.header)[0]
        notes.append(
            f"{column.header[:40]!r} has no unit, and was read as {'dB' if is_decibels else 'linear'}"
        )
    elif not is_decibels and column.unit not in ("linear", "v", "u"):
        raise InputError(f"the unit of column {column.header[:40]!r} must be dB or linear")
    column.require(values < 600 if is_decibels else values >= 0, "is no magnitude in this unit")
    return 10 ** (values / 20) if is_decibels else values


def _radians(column: Column) -> np.ndarray:
    values = column.finite()
    if column.unit not in ("deg", "rad") and np.abs(values).max() <= 2 * np.pi + 0.02:
        raise InputError(
            f"column {column.header[:40]!r} reaches only {np.abs(values).max():.3g}, so it may be in "
            "radians or degrees; head it 'phase_rad' or 'phase_deg'"
        )
    return values if column.unit == "rad" else np.radians(values)
