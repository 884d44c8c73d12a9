"""CST's far-field source file, version 3: a header of numbers between // comments, then the patterns."""

from __future__ import annotations

import numpy as np

from pixris.element.formats.farfield import MAX_FREQUENCIES, FarField, check_axes, to_grid
from pixris.element.formats.text import Line, format_rows, is_numeric, numbers, table, whole
from pixris.errors import InputError

NAME = "CST far-field source"


def read(lines: list[Line]) -> list[FarField]:
    start = next((i for i, (_, text) in enumerate(lines) if text.startswith("//")), 0)
    lines = [line for line in lines[start:] if not line[1].startswith("//")]

    def take(index: int, count: int) -> np.ndarray:
        if index >= len(lines):
            raise InputError("the file is truncated: it ends before the patterns that its header promises")
        return numbers(lines[index], count)

    if len(lines) > 1 and (not is_numeric(lines[0]) or take(0, 1)[0] != 3 or lines[1][1] != "farfield"):
        raise InputError("is not a CST far-field source of version 3.0 and data type Farfield")
    count = whole(take(2, 1)[0], "frequencies", MAX_FREQUENCIES)
    origin = tuple(take(3, 3).tolist())
    check_axes(np.concatenate([take(4, 3), take(5, 3)]), (0, 0, 1, 1, 0, 0))
    position, patterns = 6 + 4 * count, []
    for block in range(count):
        *powers, frequency_hz = (float(take(6 + 4 * block + index, 1)[0]) for index in range(4))
        phi_count, theta_count = (whole(value, "angles") for value in take(position, 2))
        size = phi_count * theta_count
        end = position + 1 + size
        rows = table(lines[position + 1 : end if block < count - 1 else None], 6, size)
        grid = to_grid(rows[:, 1], rows[:, 0], rows[:, 2:])
        # A power that is not positive stands for one that is not known.
        known = tuple(powers) if min(powers) > 0 else None
        patterns.append(FarField(*grid, frequency_hz, origin_m=origin, powers_w=known))
        position = end
    return patterns


def write(pattern: FarField) -> list[str]:
    sections = {
        "Version:": ["3.0"],
        "Data Type": ["Farfield"],
        "#Frequencies": ["1"],
        "Position": format_rows(np.array([pattern.origin_m])),
        "zAxis": ["0 0 1"],
        "xAxis": ["1 0 0"],
        "Radiated/Accepted/Stimulated Power , Frequency": [
            f"{value:.9e}" for value in (*(pattern.powers_w or (-1, -1, -1)), pattern.frequency_hz)
        ],
        ">> Total #phi samples, total #theta samples": [f"{len(pattern.phi_deg)} {len(pattern.theta_deg)}"],
        ">> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):": format_rows(
            pattern.rows(phi_fastest=False)[:, [1, 0, 2, 3, 4, 5]]
        ),
    }
    lines = ["// CST Farfield Source File"]
    for title, content in sections.items():
        lines += ["", f"// {title}", *content]
    return lines
