"""HFSS's far-field data: the ranges of θ and φ, then Re and Im of rEθ and rEφ in volts, φ fastest."""

from __future__ import annotations

import numpy as np

from pixris.element.formats.farfield import MAX_FREQUENCIES, FarField, to_grid
from pixris.element.formats.text import Line, format_rows, is_numeric, numbers, table, whole
from pixris.errors import InputError

NAME = "HFSS far-field data"


def read(lines: list[Line]) -> list[FarField]:
    lines = lines[next((i for i, line in enumerate(lines[:5]) if is_numeric(line)), 0) :]
    if len(lines) < 3:
        raise InputError("the file is truncated: it needs the ranges of θ and φ, then the field")
    ranges = [numbers(line, 3) for line in lines[:2]]
    size = whole(ranges[0][2] * ranges[1][2], "directions")
    axes = [np.linspace(first, last, whole(count, "angles")) for first, last, count in ranges]
    theta, phi = (angles.ravel() for angles in np.meshgrid(*axes, indexing="ij"))

    def pattern(rows: list[Line], frequency_hz: float | None) -> FarField:
        return FarField(*to_grid(theta, phi, table(rows, 4, size)), frequency_hz)

    if not lines[2][1].startswith("frequenc"):
        return [pattern(lines[2:], None)]
    count = whole(_value(lines[2], "frequencies"), "frequencies", MAX_FREQUENCIES)
    starts = [i for i in range(3, len(lines)) if lines[i][1].startswith("frequency")]
    if len(starts) != count or starts[0] != 3:
        raise InputError(f"promises {count} frequencies and holds {len(starts)}: it is truncated or damaged")
    return [
        pattern(lines[start + 1 : end], _value(lines[start], "frequency"))
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)
    ]


def _value(line: Line, keyword: str) -> float:
    if not line[1].startswith(keyword):
        raise InputError(f"line {line[0]} should begin with {keyword!r}")
    return float(numbers((line[0], line[1].removeprefix(keyword).strip(" \t,;")), 1)[0])


def write(pattern: FarField) -> list[str]:
    ranges = [f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (pattern.theta_deg, pattern.phi_deg)]
    rows = format_rows(pattern.rows(phi_fastest=True)[:, 2:])
    return [*ranges, "Frequencies 1", f"Frequency {pattern.frequency_hz:.9e}", *rows]
