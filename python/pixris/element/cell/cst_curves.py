"""CST's text export of a parameter sweep, which has one curve under another, as the columns of one table.

    #Parameters = {C=0.5; theta=0}
    #"Frequency / GHz"	"S1,1 (1) [Phase]"
    #-------------------------------------

Older releases have no first line, and write  S1,1 (C=0.5)/arg,degrees  after a run of spaces.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pixris.element.cell.headings import PARTS, Heading, read_heading
from pixris.element.cell.series import Series, array_series
from pixris.errors import InputError
from pixris.files import read_text
from pixris.files.table import MAX_BYTES

_HEAD = re.compile(
    r'^(?:#Parameters = \{(.*)\}\s*\n)?(#".*"|[ \t]*+Frequency / .*)[ \t\r]*\n#?-{3,}[ \t\r]*$', re.MULTILINE
)
_RUN = re.compile(r" \((\d+|[^()=]+=[^()]*)\)")
_SETTING = re.compile(r"([^=;,]{1,60})=([^=;,]+)")

_Run = tuple[tuple[str, str], ...]
_Curve = tuple[str, np.ndarray, np.ndarray]
"""A header, the abscissa [J] and the values [J]."""


def read_curves(path: Path) -> list[Series] | None:
    """None if the file is of another kind. Each parameter that varies becomes a column."""
    _, *pieces = _HEAD.split(read_text(path, MAX_BYTES, fallback="cp1252"))
    runs: dict[_Run, dict[Heading, _Curve]] = {}
    for parameters, line, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        axis, *headers = re.findall(r'"([^"]*)"', line) or re.split(r"\s{2,}|\t", line.strip())
        table = _numbers(path, body, len(headers) + 1, line)
        for header, values in zip(headers, table.T[1:], strict=True):
            name = _RUN.sub("", header)
            heading = read_heading(name)
            if heading.role not in PARTS or heading.label == "ref imp":
                continue
            mark = "".join(_RUN.findall(header))
            settings = {key.strip(): value.strip() for key, value in _SETTING.findall(parameters or mark)}
            run = tuple(sorted(((settings or {"run": mark or "0"}) | {"curve": heading.label}).items()))
            curves, part = runs.setdefault(run, {}), replace(heading, label="")
            if part in curves:
                raise InputError(f"{path}: holds {name[:60]!r} twice, with the same parameters")
            curves[part] = name, table[:, 0], values
    return _columns(path, axis, runs) if runs else None


def _numbers(path: Path, body: str, width: int, line: str) -> np.ndarray:
    rows = [row.split() for row in body.replace(",", ".").split("\n") if row.strip() and row[0] != "#"]
    try:
        return np.array(rows, float).reshape(max(len(rows), 1), width)
    except ValueError:
        raise InputError(
            f"{path}: the rows under {line.strip()[:80]!r} are not {width} numbers each"
        ) from None


def _columns(path: Path, axis: str, runs: dict[_Run, dict[Heading, _Curve]]) -> list[Series]:
    first = next(iter(runs.values()))
    abscissas = [next(iter(curves.values()))[1] for curves in runs.values()]
    for curves, abscissa in zip(runs.values(), abscissas, strict=True):
        if curves.keys() != first.keys() or not all(
            np.array_equal(x, abscissa) for _, x, _ in curves.values()
        ):
            raise InputError(f"{path}: every run needs the same curves, and a run's curves the same points")
    columns = [array_series(axis, read_heading(axis), np.concatenate(abscissas))]
    for part, (name, _, _) in first.items():
        columns.append(array_series(name, part, np.concatenate([run[part][2] for run in runs.values()])))
    for name in dict.fromkeys(name for run in runs for name, _ in run):
        cells = np.array([dict(run).get(name, "") for run in runs])
        is_angle = name.lower() in ("theta", "phi")
        if name.lower() == "mesh pass" or (len(set(cells)) == 1 and not is_angle):
            continue
        try:
            cells = cells.astype(float)
        except ValueError:
            is_angle = False
        heading = Heading(name.lower(), "deg") if is_angle else Heading("bias")
        if is_angle or len(set(cells)) > 1:
            columns.append(array_series(name, heading, np.repeat(cells, list(map(len, abscissas)))))
    return columns
