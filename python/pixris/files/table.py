"""Reading delimited text as people and spreadsheets save it."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, read_text

MAX_BYTES = 2**29
MAX_ROWS = 5_000_000
MAX_COLUMNS = 10_000
MAX_LINE_LENGTH = 1_000_000

_HEADER_SEARCH_LINES = 200
_SEPARATORS = ",;\t| "
_CHUNK_CELLS = 100_000
_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    **{unit: unit for unit in ("db", "dbm", "dbw", "mw", "hz", "khz", "mhz", "ghz")},
}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' \u00a0\u202f’])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d*)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # a spreadsheet's failed formula, not a remark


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


def read_csv(path: PathLike, names: Mapping[str, Sequence[str]], max_rows: int = MAX_ROWS) -> CsvTable:
    """Read the table under the first line that holds the most of `names`.

    Args:
        names: each column of interest and its other spellings. Letter case, spaces, punctuation and a
            unit, as in "Theta In (deg)" or "theta_in_deg", do not count. The caller checks which were found.
    """
    # Only titles and remarks can hold bytes that the code page changes.
    text = read_text(path, MAX_BYTES, fallback="cp1252")
    if text.count("\n") > 3 * max_rows + _HEADER_SEARCH_LINES:
        raise InputError(f"{path}: over the limit of {max_rows:,} rows")
    spellings = {split_header(word)[0]: name for name, others in names.items() for word in (name, *others)}
    start, separator, headers = _find_header(path, text, spellings)
    chunks: list[list[str]] = [[] for _ in headers]
    line_chunks = []
    count = 0
    rows = _rows(path, text, start, separator, headers)
    first_rows = list(islice(rows, 1))
    units = _units_row(first_rows[0][1]) if first_rows else None
    rows = rows if units else chain(first_rows, rows)
    while batch := list(islice(rows, max(_CHUNK_CELLS // len(headers), 1))):
        count += len(batch)
        if count > max_rows:
            raise InputError(f"{path}: over the limit of {max_rows:,} rows")
        line_chunks.append(np.array([line for line, _ in batch]))
        for chunk, cells in zip(chunks, zip(*(row for _, row in batch), strict=False), strict=False):
            joined = "\n".join(cells)
            if joined.count("\n") >= len(cells):
                joined = "\n".join(cell.replace("\n", " ") for cell in cells)
            chunk.append(joined)
    if not count:
        raise InputError(f"{path}: no rows follow the header on line {start}")
    lines = np.concatenate(line_chunks)
    table = CsvTable([], {}, text.endswith("\n"))
    for header, chunk, below in zip(headers, chunks, units or [""] * len(headers), strict=False):
        key, unit = split_header(header)
        chunk, in_cells = without_unit(chunk)
        stated = {unit, below, in_cells} - {""}
        if len(stated) > 1 and key in spellings:
            raise InputError(
                f"{path}: column {header[:40]!r} is given in both {' and '.join(sorted(stated))}"
            )
        column = Column(path, header, unit or below or in_cells, lines, separator, chunk)
        table.columns.append(column)
        if key in spellings and (first := table.named.setdefault(spellings[key], column)) is not column:
            raise InputError(
                f"{path}, line {start}: columns {first.header[:40]!r} and {header[:40]!r} "
                f"both give {spellings[key]}; remove or rename one"
            )
    return table


def split_header(header: str) -> tuple[str, str]:
    """Return a header's name, as bare letters and digits, and its unit."""
    text = unicodedata.normalize("NFKC", header[:200].replace("º", "°")).casefold().strip()
    text = text.replace("θ", "theta").replace("φ", "phi")
    unit = ""
    if bracket := re.fullmatch(r"(.+)[(\[]([^(\[]*)[)\]]", text):
        text, unit = bracket[1], bracket[2].strip(" .")
    words = re.findall(r"[^\W_]+|°", text)
    if not unit and words and words[-1] in _UNITS:
        unit = words.pop() if len(words) > 1 else words[0]
    return "".join(words), _UNITS.get(unit, unit)


def _units_row(cells: list[str]) -> list[str] | None:
    """Return each column's unit, if `cells` are a row of units under the header."""
    words = [cell.strip(" ()[]-").casefold() for cell in cells]
    if any(re.match(r"[+.]?\d", word) for word in words) or _UNITS.keys().isdisjoint(words):
        return None
    return [_UNITS.get(word, word) for word in words]


def without_unit(chunks: list[str]) -> tuple[list[str], str]:
    """Take off and return a unit that ends every cell of a column, as in 2.4GHz."""
    found = re.fullmatch(r"[-+.,\deE]*\d ?(\D+)", chunks[0].partition("\n")[0].strip()[:80])
    if not found or found[1].casefold() not in _UNITS:
        return chunks, ""
    stripped = [re.subn(rf"{found[1]} *$", "", chunk, flags=re.MULTILINE) for chunk in chunks]
    if any(count != chunk.count("\n") + 1 for chunk, count in stripped):
        return chunks, ""
    return [chunk for chunk, _ in stripped], _UNITS[found[1].casefold()]


def _lines(path: PathLike, text: str) -> Iterator[str]:
    start = number = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        number += 1
        if end - start > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        yield text[start:end]
        start = end


def _find_header(path: PathLike, text: str, spellings: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """Return the header's line number, the separator and the headers."""
    best: tuple[int, str, list[str]] | None = None
    most, separators = 0, _SEPARATORS
    for number, line in enumerate(islice(_lines(path, text[: 2 * MAX_LINE_LENGTH]), _HEADER_SEARCH_LINES), 1):
        if declared := re.match(r'"?sep=(.)', line, re.IGNORECASE):
            separators = declared[1]
            continue
        # Spaces come last, so that a name with a space in it stays whole.
        for separator in sorted(separators, key=lambda mark: (mark == " ", mark not in line)):
            try:
                cells = next(csv.reader([line.lstrip("#% ")], delimiter=separator, skipinitialspace=True), [])
            except (csv.Error, ValueError):
                continue
            if separator == " " and any(mark in line.strip() for mark in _SEPARATORS[:-1]):
                continue
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{path}, line {number}: over the limit of {MAX_COLUMNS:,} columns")
            found = len({spellings.get(split_header(cell)[0]) for cell in cells} - {None})
            if found > most:
                while not cells[-1].strip():
                    cells.pop()
                most, best = found, (number, separator, [cell.strip() for cell in cells])
    if best is None:
        wanted = ", ".join(dict.fromkeys(spellings.values()))
        raise InputError(f"{path}: found no header line; it should name columns among {wanted}")
    return best


def _rows(
    path: PathLike, text: str, start: int, separator: str, headers: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each data row after line `start`, with its line number."""
    body = islice(_lines(path, text), start, None)
    # Remarks become empty lines, so that a quote in one cannot swallow the rows below.
    lines = ("" if line[0] in "#%`" and not _CELL_ERROR.match(line) else line for line in body)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    width = len(headers)
    try:
        for row in reader:
            if not "".join(row).strip() or row[:width] == headers:
                continue
            line = start + reader.line_num
            if len(row) < width:
                last = not any(cell.strip() for later in reader for cell in later)
                cause = "; the file looks truncated" if last else ""
                raise InputError(f"{path}, line {line}: {len(row)} cells under {width} headers{cause}")
            if len(row) > width and "".join(row[width:]).strip():
                cause = "; with decimal commas, separate cells by semicolons" if separator == "," else ""
                raise InputError(f"{path}, line {line}: {len(row)} cells under {width} headers{cause}")
            yield line, row
    except csv.Error as error:
        raise InputError(f"{path}, line {start + reader.line_num}: {error}; is a quote left open?") from None
