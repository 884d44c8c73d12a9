"""CST's ASCII export of a far-field plot: magnitudes and phases of one pattern, with no frequency."""

from __future__ import annotations

import re

import numpy as np

from pixris.element.formats import farfield
from pixris.element.formats.farfield import FarField, to_grid
from pixris.element.formats.text import Line, format_rows, table
from pixris.errors import InputError

NAME = "CST far-field text"
_COLUMNS = ("theta", "phi", "abs(theta)", "phase(theta)", "abs(phi)", "phase(phi)")
_QUANTITIES = {
    "abs(e)": farfield.VOLTS,
    "abs(dir.)": farfield.DIRECTIVITY,
    "abs(gain)": farfield.GAIN,
    "abs(grlz)": farfield.REALIZED_GAIN,
}


def read(lines: list[Line]) -> list[FarField]:
    start = next((i for i, (_, text) in enumerate(lines) if re.match(r"(theta|phi)\s*\[", text)), None)
    if start is None:
        raise InputError("is not a CST far-field export: no line begins 'Theta [deg.]'")
    units = dict(re.findall(r"([^\[\]]+)\[([^\[\]]*)\]", re.sub(r"[\s,;]", "", lines[start][1])))
    names = list(units)
    total = next((name for name in names if name in _QUANTITIES), None)
    if total is None or not set(_COLUMNS) <= set(names):
        raise InputError(
            f"has the columns {', '.join(names)[:200]!r}; export the E-field, directivity, gain or "
            "realized gain in spherical (Theta, Phi) components, with their phases"
        )
    body = [line for line in lines[start + 1 :] if line[1].strip("- \t,;")]
    if again := [number for number, text in body if text.startswith(("theta", "phi"))]:
        raise InputError(f"line {again[0]} begins a second pattern: the file mixes frequencies or ports")
    columns = dict(zip(names, table(body, len(names)).T, strict=True))
    for name in ("theta", "phi", "phase(theta)", "phase(phi)"):
        if not units[name].startswith("deg"):
            raise InputError(f"{name} is in {units[name][:20]!r}; export degrees, not radians")
    quantity = _QUANTITIES[total]
    components = [
        _amplitude(columns[f"abs({axis})"], units[f"abs({axis})"], quantity)
        * np.exp(1j * np.radians(columns[f"phase({axis})"]))
        for axis in ("theta", "phi")
    ]
    grid = to_grid(columns["theta"], columns["phi"], np.stack(components, axis=-1).view(float))
    pattern = FarField(*grid, quantity=quantity)
    # The header has no counts, so a cut between two values of φ shows only as an open circle.
    if len(gaps := pattern.phi_gaps_deg) > 2 and gaps.max() > 1.5 * np.median(gaps):
        raise InputError(f"φ leaves a gap of {gaps.max():g}°: the file is truncated, or covers only a sector")
    return [pattern]


def _amplitude(values: np.ndarray, unit: str, quantity: str) -> np.ndarray:
    linear, decibels = (
        (("v/m", "v"), ("dbv/m", "dbv")) if quantity == farfield.VOLTS else (("",), ("dbi", "db"))
    )
    unit = re.sub(r"[()]", "", unit)
    if unit in decibels and values.max() < 300:
        return 10 ** (values / 20)
    if unit in linear and values.min() >= 0:
        return values if quantity == farfield.VOLTS else np.sqrt(values)
    raise InputError(f"{values.min():g} to {values.max():g} [{unit[:20]}] cannot be read as a {quantity}")


def write(pattern: FarField) -> list[str]:
    rows = pattern.rows(phi_fastest=False)
    field = rows[:, 2::2] + 1j * rows[:, 3::2]
    polar = np.stack([np.abs(field), np.angle(field, deg=True) % 360], axis=-1).reshape(-1, 4)
    power, ellipse = np.sum(np.abs(field) ** 2, axis=1), np.abs(np.sum(field**2, axis=1))
    axial = np.sqrt((power + ellipse + 1e-30) / np.maximum(power - ellipse, 1e-5 * power + 1e-30))
    header = (
        "Theta [deg.]  Phi   [deg.]  Abs(E   )[V/m   ]   Abs(Theta)[V/m   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[V/m   ]  Phase(Phi  )[deg.]  Ax.Ratio[      ]"
    )
    return [header, "-" * 150, *format_rows(np.column_stack([rows[:, :2], np.sqrt(power), polar, axial]))]
