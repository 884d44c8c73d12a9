"""FEKO's far-field file: blocks of '#Key: value' lines, a '#' line of column names, and rows."""

from __future__ import annotations

import re

import numpy as np

from pixris.element.formats.farfield import FREE_SPACE_OHM, FarField, check_axes, to_grid
from pixris.element.formats.text import Line, format_rows, numbers, table, whole
from pixris.errors import InputError

NAME = "FEKO far field"
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def read(lines: list[Line]) -> list[FarField]:
    blocks: list[tuple[list[Line], list[Line]]] = []
    for number, line in lines:
        text = line.partition("**")[0].strip()
        if not text or text.startswith("##"):
            continue
        if text.startswith("#"):
            if not blocks or blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append((number, text[1:]))
        elif blocks:
            blocks[-1][1].append((number, text))
    if not blocks:
        raise InputError("has no '#Frequency:' block: it is truncated, or not a FEKO far field")
    return [_read_block(header, rows) for header, rows in blocks]


def _read_block(header: list[Line], lines: list[Line]) -> FarField:
    keys: dict[str, Line] = {}
    names: list[str] = []
    for number, text in header:
        key, colon, value = text.partition(":")
        if colon:
            keys[" ".join(key.split())] = number, value.strip(" \t,;()")
        elif not names:
            names = re.sub(r"[,;']", " ", text).split()

    def scalar(key: str) -> float:
        if key not in keys:
            raise InputError(f"the block at line {header[0][0]} has no {key!r}: it is truncated or damaged")
        return float(numbers(keys[key], 1)[0])

    if keys.get("coordinate system", (0, "spherical"))[1] != "spherical":
        raise InputError("the coordinate system must be spherical")
    for key, axis in (("u-vector", (1, 0, 0)), ("v-vector", (0, 1, 0))):
        if key in keys:
            check_axes(numbers(keys[key], 3), axis)
    size = whole(scalar("no. of theta samples"), "angles") * whole(scalar("no. of phi samples"), "angles")
    if lines and (absent := [name for name in _COLUMNS if name not in names]):
        raise InputError(f"the block at line {header[0][0]} has no column {absent[0]!r}")
    rows = table(lines, len(names), size)[:, [names.index(name) for name in _COLUMNS]]
    origin = numbers(keys.get("origin", (0, "0 0 0")), 3)
    grid = to_grid(rows[:, 0], rows[:, 1], rows[:, 2:])
    return FarField(*grid, scalar("frequency"), origin_m=tuple(origin.tolist()))


def write(pattern: FarField) -> list[str]:
    rows = pattern.rows(phi_fastest=False)
    squares = rows[:, 2::2] ** 2 + rows[:, 3::2] ** 2
    # Without a source's power the field is a scattered one, for a wave of 1 V/m.
    kind, factor = "RCS", 4 * np.pi
    if pattern.powers_w:
        kind, factor = "Directivity", 2 * np.pi / FREE_SPACE_OHM / pattern.powers_w[0]
    levels = factor * np.column_stack([squares, squares.sum(axis=1)])
    if pattern.powers_w:
        levels = 10 * np.log10(np.maximum(levels, 1e-100))
    names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    names += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
    return [
        "##File Type: Far field",
        "##File Format: 3",
        "##Source: gr-pixris",
        "",
        "#Request Name: FarField",
        f"#Frequency: {pattern.frequency_hz:.9e}",
        "#Coordinate System: Spherical",
        f"#No. of Theta Samples: {len(pattern.theta_deg)}",
        f"#No. of Phi Samples: {len(pattern.phi_deg)}",
        f"#Result Type: {kind}",
        "#No. of Header Lines: 1",
        "# " + " ".join(f'"{name}"' for name in names),
        *format_rows(np.column_stack([rows, levels])),
    ]
