"""A text log: one pattern a row, with what was read under it. Its lists may be unquoted or span lines."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.lines import CELL_ERROR, width
from pixris.files.log_columns import aligned_cells, find_states, pick_column
from pixris.files.log_names import (
    is_reading,
    name_and_unit,
    rate_header,
)
from pixris.files.patterns import MAX_LOG_STATES, parse_pattern
from pixris.files.rows import read_rows
from pixris.files.sweep import describe_sweep
from pixris.files.table import Column
from pixris.files.units import without_unit

MAX_BYTES = 2**27
MAX_ROWS = 1_000_000

_MISSING = ("", "nan", "na", "n/a", "none", "null")


@dataclass(frozen=True, eq=False)
class Log:
    """`states` [R, N], and R rows of `cells` on these `lines`. Without a header, the `labels` are numbers.

    `others` are the columns that hold no part of the pattern, and `units` come from a row under the header.
    """

    path: PathLike
    states: np.ndarray
    labels: list[str]
    units: list[str]
    others: list[int]
    cells: list[list[str]]
    lines: np.ndarray
    separator: str

    def frequency_column(self) -> int | None:
        """The column of frequencies, if the rows are not all at one."""
        named = (at for at in self.others if name_and_unit(self.labels[at])[0] in ("frequency", "freq", "f"))
        return next((at for at in named if len({row[at] for row in self.cells}) > 1), None)

    def present(self, indices: list[int], what: str, notes: list[str]) -> np.ndarray:
        """Which rows [R] have a value in each of these columns. A note counts the others."""
        present = np.array([not any(_is_missing(row[index]) for index in indices) for row in self.cells])
        if not present.any():
            raise InputError(f"column {self.labels[indices[0]]!r} holds no {what}")
        if not present.all():
            first = self.lines[~present][0]
            notes.append(f"left out {np.sum(~present)} row(s) without a {what}, first on line {first}")
        return present

    def column(self, index: int, present: np.ndarray) -> tuple[Column, list[str]]:
        """A column's `present` rows, and each unit that its header, its cells or the row of units give."""
        chunks, in_cells = without_unit(
            ["\n".join(self.cells[row][index] for row in np.flatnonzero(present))]
        )
        below = name_and_unit(f"x [{self.units[index]}]")[1]
        stated = sorted({name_and_unit(self.labels[index])[1], in_cells, below} - {""})
        unit = min(stated, default="")
        return Column(
            self.path, self.labels[index], unit, self.lines[present], self.separator, chunks
        ), stated


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Begin each InputError with the file's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path},", f"{path}:")):
            raise
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def read_log(path: PathLike, element_count: int, state_count: int, state_column: str | None = None) -> Log:
    """Find and read the patterns. `state_column` names their column, or gives its number from 0."""
    table = read_rows(path, rate_header, is_reading, max_bytes=MAX_BYTES, max_rows=MAX_ROWS)
    headers, size = table.headers, (element_count, state_count)
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in table.body]
    with naming(path):
        if not rows:
            raise InputError(
                "found no rows with a pattern and a reading; name the columns pattern and power_dbm"
            )
        if len(rows) * element_count > MAX_LOG_STATES:
            raise InputError(f"readings × elements is over the limit of {MAX_LOG_STATES:,}")
        count = len(headers) or Counter(width(cells) for _, cells in rows).most_common(1)[0][0]
        labels = headers or [str(index) for index in range(count)]
        try:
            chosen = (
                [pick_column(labels, state_column, "--state-column")]
                if state_column
                else find_states(headers, rows, count, size)
            )
        except InputError as error:
            sweep = describe_sweep(path)
            raise InputError(f"{sweep}; a log has a row for each pattern" if sweep else str(error)) from None
        aligned, states = [], []
        for line, cells in rows:
            try:
                aligned.append(aligned_cells(cells, count, chosen, element_count, bool(headers)))
                words = [aligned[-1][index] for index in chosen]
                text = " ".join(word.replace(",", ".") for word in words) if words[1:] else words[0]
                states.append(parse_pattern(text, *size))
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
    others, lines = sorted(set(range(count)) - set(chosen)), np.array([line for line, _ in rows])
    return Log(
        path, np.array(states), labels, table.units or [""] * count, others, aligned, lines, table.separator
    )


def _is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(CELL_ERROR.fullmatch(cell))
