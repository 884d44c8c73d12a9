"""Rows of numbers, as solvers write them and as editors and spreadsheets save them again."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pixris.element.formats.farfield import MAX_DIRECTIONS
from pixris.errors import InputError

Line = tuple[int, str]

_MAX_LINES = 4_000_000
_MAX_LINE_LENGTH = 2000
_MAX_VALUE = 1e30
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", '"': " "})


def split_lines(text: str) -> list[Line]:
    """Return the lines that hold anything, trimmed and in lower case, each with its number."""
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"has over {_MAX_LINES:,} lines; export fewer frequencies or coarser angles")
    trimmed = (line.strip(" \t,;") for line in text.translate(_PLAIN).lower().split("\n"))
    lines = [(number, line) for number, line in enumerate(trimmed, 1) if line]
    for number, line in lines:
        if len(line) > _MAX_LINE_LENGTH:
            raise InputError(f"line {number} is over {_MAX_LINE_LENGTH} characters long")
    check_last_number(text)
    return lines


def check_last_number(text: str) -> None:
    """Without a final newline, the sign of a cut is a last number shorter than those above it."""
    lines = text[-5000:].split("\n")[-6:]
    if len(lines) < 6 or not text[-1].strip() or not all(line.strip() for line in lines):
        return
    *above, last = (len(re.split(r"[\s,;]", line.strip())[-1].partition(".")[2]) for line in lines)
    if len(set(above)) == 1 and last < above[0] and not lines[-1].lstrip().startswith(("[", "!", "*", "/")):
        raise InputError("the last line stops short: the file is truncated")


def is_numeric(line: Line) -> bool:
    """Tell a row of numbers from a heading."""
    return re.match(r"[-+]?[.,]?\d[-+\d.,e]*(?:[\s;]|$)", line[1]) is not None


def numbers(line: Line, count: int) -> np.ndarray:
    """Return a line's `count` numbers. A comma is the decimal mark if that gives the right count."""
    number, text = line[0], line[1].replace(";", " ")
    cells = text.replace(",", " ").split()
    if len(text.split()) == count and not re.search(r",\s|\s,", text):
        cells = text.replace(",", ".").split()
    if len(cells) != count:
        cause = ": the file is truncated or damaged" if len(cells) < count else ""
        raise InputError(f"line {number} has {len(cells)} values, not {count}{cause}")
    values = np.empty(count)
    for index, cell in enumerate(cells):
        try:
            values[index] = float(cell)
        except ValueError:
            raise InputError(f"line {number}: {cell[:30]!r} is not a number") from None
        if not abs(values[index]) < _MAX_VALUE:
            raise InputError(f"line {number}: {cell[:30]!r} is not a finite number below {_MAX_VALUE:g}")
    return values


def whole(value: float, what: str, limit: int = MAX_DIRECTIONS) -> int:
    """Check a count from a header."""
    if value != int(value) or not 1 <= value <= limit:
        raise InputError(
            f"the number of {what} is {value:g}; it must be whole, from 1 to the limit of {limit:,}"
        )
    return int(value)


def table(lines: Sequence[Line], columns: int, rows: int | None = None) -> np.ndarray:
    """Return [rows, columns]; `rows` is how many the header promised."""
    whole(rows or len(lines) or 1, "directions")
    if not lines or (rows is not None and len(lines) < rows):
        raise InputError(
            f"the file is truncated: a pattern has {len(lines)} rows" + f" of {rows}" * bool(rows)
        )
    if rows is not None and len(lines) > rows:
        raise InputError(f"line {lines[rows][0]}: more rows than the {rows} that the header promises")
    try:
        values = np.loadtxt([text for _, text in lines], ndmin=2, comments=None)
        if values.shape[1] == columns and (np.abs(values) < _MAX_VALUE).all():
            return values
    except ValueError:
        pass  # The slow way reads other separators, and names the line at fault.
    return np.array([numbers(line, columns) for line in lines])


def format_rows(rows: np.ndarray) -> list[str]:
    """Return a line of text for each row."""
    layout = " ".join(["% .9e"] * rows.shape[1])
    return [layout % tuple(row) for row in rows.tolist()]
