"""A table of text as named columns of numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.lines import width
from pixris.files.rows import Rows, is_number, read_rows
from pixris.files.units import split_header, without_unit

MAX_BYTES = 2**29
MAX_ROWS = 5_000_000
MAX_COLUMNS = 10_000

_CHUNK_CELLS = 100_000
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' \u00a0\u202f’])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d*)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a file. `unit` is in lower case, and "" if the file gives none."""

    path: PathLike
    header: str
    unit: str
    lines: np.ndarray
    separator: str
    # Cells joined by line feeds take a tenth of the memory of separate strings.
    _chunks: list[str] = field(repr=False)

    def text(self) -> list[str]:
        """Return the cells, trimmed."""
        return [cell.strip() for chunk in self._chunks for cell in chunk.split("\n")]

    def numbers(self) -> np.ndarray:
        """Return the cells as floats, [rows], with a decimal point or comma. NaN is refused, ±inf is not."""
        try:
            values = np.concatenate([np.array(chunk.split("\n"), dtype=float) for chunk in self._chunks])
        except ValueError:
            values = self._spelled_numbers()
        self.require(~np.isnan(values), "is not a number")
        return values

    def finite(self) -> np.ndarray:
        """As `numbers`, but ±inf is refused too."""
        values = self.numbers()
        self.require(np.abs(values) < 1e100, "is infinite or too large")
        return values

    def require(self, good: np.ndarray, complaint: str) -> None:
        """Refuse the first row that is not `good` [rows], by its line and value."""
        if not good.all():
            row = int(good.argmin())
            raise self._error(row, self.text()[row], complaint)

    def _error(self, row: int, cell: str, complaint: str) -> InputError:
        what = f"{cell[:40]!r} {complaint}" if cell else "the cell is empty"
        return InputError(f"{self.path}, line {self.lines[row]}, column {self.header[:40]!r}: {what}")

    def _spelled_numbers(self) -> np.ndarray:
        cells = [unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'") for cell in self.text()]
        # 1,234 may be about one or about a thousand; the other cells or the separator must say which.
        plain = [cell for cell in cells if not _GROUPED.fullmatch(cell)]
        marks = {mark for mark in ".," if any(mark in cell for cell in plain)}
        decimal = "".join(marks) or ("," if self.separator == ";" else "")
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            number = cell
            if grouped := _GROUPED.fullmatch(cell):
                if not _ONE_GROUP.fullmatch(cell):
                    number = cell.replace(grouped[1], "")
                elif grouped[1] not in (decimal or "."):
                    raise self._error(row, cell, "is ambiguous; save numbers without thousands separators")
            try:
                values[row] = float(number.replace(",", "."))
            except ValueError:
                raise self._error(row, cell, "is not a number") from None
        return values


@dataclass(frozen=True, eq=False)
class CsvTable:
    """A file's `columns` in order, and the `named` ones that were asked for.

    `ends_with_newline` is false where the last cell may have been cut short.
    """

    columns: list[Column]
    named: dict[str, Column]
    ends_with_newline: bool


def read_csv(
    path: PathLike,
    names: Mapping[str, Sequence[str]],
    max_rows: int = MAX_ROWS,
    knows: Callable[[str], bool] | None = None,
) -> CsvTable:
    """Read the table under the line that holds the most of `names`.

    Args:
        names: each column of interest and its other spellings. Letter case, spaces, punctuation and a
            unit, as in "Theta In (deg)" or "theta_in_deg", do not count. The caller checks which were found.
        knows: whether a header is of interest, where such headers cannot be listed. They count as names do.
    """
    spellings = {split_header(word)[0]: name for name, others in names.items() for word in (name, *others)}

    def rate(cells: list[str], fits: bool) -> int:
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}: over the limit of {MAX_COLUMNS:,} columns")
        words = {cell: spellings.get(split_header(cell)[0]) for cell in cells if not is_number(cell)}
        found = {name or cell for cell, name in words.items() if name or (knows and knows(cell))}
        return len(found) and len(found) + fits

    rows = read_rows(path, rate, max_bytes=MAX_BYTES, max_rows=max_rows)
    if not rows.headers:
        wanted = f"columns among {', '.join(names)}" if names else "the columns"
        raise InputError(f"{path}: found no header line; it should name {wanted}")
    lines, chunks = _by_column(path, rows)
    table = CsvTable([], {}, rows.ends_with_newline)
    for header, chunk, below in zip(rows.headers, chunks, rows.units, strict=True):
        key, unit = split_header(header)
        chunk, in_cells = without_unit(chunk)
        stated = {unit, below, in_cells} - {""}
        if len(stated) > 1 and key in spellings:
            raise InputError(
                f"{path}: column {header[:40]!r} is given in both {' and '.join(sorted(stated))}"
            )
        column = Column(path, header, unit or below or in_cells, lines, rows.separator, chunk)
        table.columns.append(column)
        if key in spellings and (first := table.named.setdefault(spellings[key], column)) is not column:
            raise InputError(
                f"{path}, line {rows.header_line}: columns {first.header[:40]!r} and {header[:40]!r} "
                f"both give {spellings[key]}; remove or rename one"
            )
    return table


def _by_column(path: PathLike, rows: Rows) -> tuple[np.ndarray, list[list[str]]]:
    """The rows' line numbers, and each column's cells in chunks."""
    chunks: list[list[str]] = [[] for _ in rows.headers]
    lines = []
    whole = _whole_rows(path, rows)
    while batch := list(islice(whole, max(_CHUNK_CELLS // len(chunks), 1))):
        lines.append(np.array([line for line, _ in batch]))
        for chunk, cells in zip(chunks, zip(*(row for _, row in batch), strict=False), strict=False):
            chunk.append("\n".join(cells))
    if not lines:
        raise InputError(f"{path}: no rows follow the header on line {rows.header_line}")
    return np.concatenate(lines), chunks


def _whole_rows(path: PathLike, rows: Rows) -> Iterator[tuple[int, list[str]]]:
    count = len(rows.headers)
    for line, cells in rows.body:
        if len(cells) < count:
            cause = "" if next(rows.body, None) else "; the file looks truncated"
            raise InputError(f"{path}, line {line}: {len(cells)} cells under {count} headers{cause}")
        if len(cells) > count and width(cells) > count:
            cause = "; with decimal commas, separate cells by semicolons" * (rows.separator == ",")
            raise InputError(f"{path}, line {line}: {len(cells)} cells under {count} headers{cause}")
        yield line, cells
