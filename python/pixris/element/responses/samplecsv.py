"""The columns of a CSV file of samples."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pixris.element.responses.samples import ANGLES, Samples, is_specular
from pixris.errors import InputError
from pixris.files import PathLike, read_text
from pixris.files.table import MAX_BYTES, Column, CsvTable, read_csv

_COLUMNS = {
    "state": ("state_index", "configuration", "config"),
    "theta_in": ("theta_i", "theta_inc", "theta_incident"),
    "phi_in": ("phi_i", "phi_inc", "phi_incident"),
    "theta_out": ("theta_o", "theta_s", "theta_r", "theta_outgoing"),
    "phi_out": ("phi_o", "phi_s", "phi_r", "phi_outgoing"),
    "real": ("re", "real_part", "response_re", "response_real"),
    "imag": ("im", "imaginary", "imaginary_part", "response_im", "response_imag"),
    "magnitude": ("mag", "abs", "amplitude", "gain", "db"),
    "phase": ("arg", "angle", "ang", "deg"),
    "frequency": ("freq",),
}
_OUTGOING = re.compile(r"(theta|phi|θ|φ)[ _.-]*(out|outgoing|o|s|r)(?![a-z\d])", re.IGNORECASE)
_DEGREES = {"": 1.0, "deg": 1.0, "rad": 180 / np.pi}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def read_sample_csv(path: PathLike) -> Samples | None:
    """Read one sample a row: the state, four angles, and real and imag or magnitude and phase.

    Return None for a table that has no outgoing direction, or only the mirror's: that is a unit cell's.
    """
    if not _OUTGOING.search(read_text(path, MAX_BYTES, fallback="cp1252")[:100_000]):
        return None
    table = read_csv(path, _COLUMNS)
    columns = table.named
    angles = {name: _scaled(columns[name], _DEGREES) for name in ANGLES if name in columns}
    if is_specular(angles):
        return None
    polar = not {"real", "imag"} <= set(columns) and not {"magnitude", "phase"}.isdisjoint(columns)
    needed = ("state", *ANGLES, *(("magnitude", "phase") if polar else ("real", "imag")))
    if missing := [name for name in needed if name not in columns]:
        found = ", ".join(repr(column.header[:40]) for column in table.columns[:20])
        raise InputError(f"{path}: no column for {', '.join(missing)}; the header has {found}")
    arrays = {f"{name}_deg": values for name, values in angles.items()}
    arrays["state"] = states = columns["state"].finite()
    columns["state"].require((states >= 0) & (states == states.round()), "is not a whole number from 0 up")
    if polar:
        arrays["response"] = _magnitude(columns["magnitude"]) * np.exp(1j * _phase(columns["phase"]))
    else:
        arrays["response"] = columns["real"].finite() + 1j * columns["imag"].finite()
    if "frequency" in columns:
        arrays["frequency_hz"] = hertz = _scaled(columns["frequency"], _HERTZ)
        columns["frequency"].require(
            hertz == hertz[0], f"is not the first row's {hertz[0]:g} Hz: mixed frequencies; keep one"
        )
    try:
        samples = Samples.from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if _last_cell_is_short(table):
        remark = "the last line stops at an unusually short number; the file may be truncated"
        return replace(samples, remarks=(*samples.remarks, remark))
    return samples


def _scaled(column: Column, factors: Mapping[str, float]) -> np.ndarray:
    _check_unit(column, *factors)
    return column.finite() * factors[column.unit]


def _check_unit(column: Column, *units: str) -> None:
    if column.unit not in units:
        known = " or ".join(filter(None, units))
        raise InputError(f"{column.path}: the unit of column {column.header[:40]!r} must be {known}")


def _magnitude(column: Column) -> np.ndarray:
    _check_unit(column, "", "db", "linear")
    if column.unit == "db":
        decibels = column.numbers()
        column.require(decibels < 600, "is too large for decibels")
        return 10 ** (decibels / 20)
    values = column.finite()
    column.require(values >= 0, "is negative; if these are decibels, name the column 'magnitude_db'")
    return values


def _phase(column: Column) -> np.ndarray:
    """Return radians."""
    degrees = _scaled(column, _DEGREES)
    reach = np.abs(degrees).max()
    if column.unit == "rad" and reach > 5000:
        raise InputError(f"{column.path}: column {column.header!r} looks like degrees, not radians")
    if column.unit != "rad" and 1 < reach <= 2 * np.pi + 0.02:
        raise InputError(
            f"{column.path}: column {column.header!r} reaches only {reach:.3g}: that looks like radians, "
            "not degrees; if so, name it 'phase_rad'"
        )
    return np.radians(degrees)


def _last_cell_is_short(table: CsvTable) -> bool:
    if table.ends_with_newline or table.columns[-1] not in table.named.values():
        return False
    *others, last = map(len, table.columns[-1].text())
    return last < min(others, default=0)
