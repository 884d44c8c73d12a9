"""The one reader of delimited text: it finds the separator, the header, a row of units, and the rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from pixris.errors import InputError
from pixris.files import PathLike, read_text
from pixris.files.lines import SEPARATORS, Line, cells_of, likeliest_separator, lines_of, width
from pixris.files.units import UNITS

HEADER_SEARCH_LINES = 200

Rate = Callable[[list[str], bool], int]
"""How well a line's cells do as the header, given whether it is as wide as the rows. 0 is not at all."""
IsRow = Callable[[list[str]], bool]

_Value = TypeVar("_Value")
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Rows:
    """A table, to be read once.

    Attributes:
        headers: empty if the file has none.
        units: one for each header, from the row under it, or "".
        body: each row's line number and cells. These are not trimmed, and keep their trailing empty ones.
        ends_with_newline: false where the last cell may have been cut short.
    """

    separator: str
    header_line: int
    headers: list[str]
    units: list[str]
    body: Iterator[tuple[int, list[str]]]
    ends_with_newline: bool


class _Header(NamedTuple):
    score: int
    at: int
    separator: str


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def read_rows(
    path: PathLike, rate: Rate, is_row: IsRow | None = None, *, max_bytes: int, max_rows: int
) -> Rows:
    """Read a table as people and instruments save it, under the line that `rate` finds best.

    Titles, remarks, empty rows and repeats of the header are passed over. With `is_row`, which knows a row by
    its cells, the table needs no header.
    """
    # Only titles and remarks can hold bytes that the code page changes.
    text = read_text(path, max_bytes, fallback="cp1252")
    if _surely_over(text, max_rows):
        raise InputError(f"{path}: over the limit of {max_rows:,} rows")
    lines = lines_of(path, text)
    top = list(islice(lines, 2 * HEADER_SEARCH_LINES))
    declared = [found[1] for line in top if (found := _DECLARED.match(line.text))]
    top = [line for line in top if not _DECLARED.match(line.text)]
    plain = [line for line in top if not line.mark][::-1][:HEADER_SEARCH_LINES]
    separator = (declared or [_commonest(map(likeliest_separator, plain), ",")])[0]

    header, start = _find_header(top, separator, rate, is_row)
    # The rows may mislead, as with decimal commas between spaces. Then the header's own separator holds.
    for other in () if declared else SEPARATORS.replace(separator, ""):
        if (rival := _rival_header(top, other, rate, is_row)).score > header.score:
            header = rival
    headers: list[str] = []
    if header.score:
        separator, start = header.separator, header.at + 1
        headers = _trimmed(top[header.at], separator)
        headers = headers[: width(headers)]
    leading = top[header.at] if header.score else top[start] if start < len(top) else Line(0, "", "")
    body = _body(
        path, chain(top[start:], lines), separator, headers, _is_framed(leading, separator), max_rows
    )
    first = list(islice(body, 1))
    units = _units(first[0][1], is_row) if first and headers else None
    return Rows(
        separator,
        leading.number,
        headers,
        [*(units or []), *[""] * len(headers)][: len(headers)],
        body if units else chain(first, body),
        text.endswith("\n"),
    )


def _surely_over(text: str, max_rows: int) -> bool:
    """Without parsing. Where no cell can span lines, each line that begins with a digit is a row."""
    lines, most = text.count("\n"), max_rows + HEADER_SEARCH_LINES
    if lines <= most or any(mark in text for mark in '"[({'):
        return lines > most + 2 * max_rows
    return lines > most + 2 * max_rows or sum(text.count(f"\n{digit}") for digit in range(10)) > most


def _commonest(values: Iterable[_Value], default: _Value) -> _Value:
    return next((value for value, _ in Counter(values).most_common(1)), default)


def _is_framed(line: Line, separator: str) -> bool:
    """Whether a line has bars around it, as in Markdown."""
    return separator == "|" and line.text.lstrip().startswith("|") and line.text.rstrip().endswith("|")


def _trimmed(line: Line, separator: str) -> list[str]:
    text = line.text.strip()[1:-1] if _is_framed(line, separator) else line.text
    return [cell.strip() for cell in cells_of(text, separator)]


def _find_header(top: list[Line], separator: str, rate: Rate, is_row: IsRow | None) -> tuple[_Header, int]:
    """The best header, and the index of the first line that is a row by its cells."""
    split = [_trimmed(line, separator) for line in top]
    plain = [at for at, line in enumerate(top) if not line.mark]
    usual = _commonest((width(split[at]) for at in plain[::-1][:HEADER_SEARCH_LINES]), 0)
    rows = (at for at in plain if is_row and is_row(split[at]))
    first = next(rows, len(top))
    best, best_key, is_settled = _Header(0, 0, separator), (1, False), False
    for at, cells in enumerate(split[:HEADER_SEARCH_LINES]):
        if is_row and not top[at].mark and at >= first and is_row(cells):
            if width(cells) == usual:
                break
            continue
        # What looked like a row may have been the instrument's settings, if a clear header follows it.
        if at > first and (top[at].mark or rate(cells, False) < 2):
            continue
        fits = width(cells) == (width(split[first]) if at < first < len(top) else usual)
        key = rate(cells, fits), not top[at].mark
        # Of equals, the last above the rows wins: those below are repeats.
        if key > best_key or (key == best_key and not is_settled):
            best, best_key, is_settled = _Header(key[0], at, separator), key, False
        elif best.score and not top[at].mark and any(cell[:1].isdigit() for cell in cells):
            is_settled = True
    return best, first


def _rival_header(top: list[Line], separator: str, rate: Rate, is_row: IsRow | None) -> _Header:
    """The best line that names two columns when cut at `separator`, and is then as wide as the next row."""
    best = _Header(0, 0, separator)
    for at, line in enumerate(top[:HEADER_SEARCH_LINES]):
        if separator not in line.text or (separator == " " and likeliest_separator(line) != " "):
            continue
        cells = _trimmed(line, separator)
        if rate(cells, False) < 2 or (is_row and is_row(cells)):
            continue
        below = next((_trimmed(later, separator) for later in top[at + 1 :] if not later.mark), [])
        if width(below) <= width(cells) <= len(below) and rate(cells, True) > best.score:
            best = _Header(rate(cells, True), at, separator)
    return best


def _body(
    path: PathLike, lines: Iterable[Line], separator: str, headers: list[str], is_framed: bool, max_rows: int
) -> Iterator[tuple[int, list[str]]]:
    count = 0
    for line in lines:
        if line.mark not in ("", "!"):
            continue
        cells = _trimmed(line, separator) if is_framed else cells_of(line.text, separator)
        # "!" may also begin a note in the first cell.
        if line.mark and not (len(cells) == len(headers) > 1 and is_number(cells[-1].strip())):
            continue
        cells[0] = line.mark + cells[0]
        if headers[:1] == [cells[0].strip()] and [cell.strip() for cell in cells[: len(headers)]] == headers:
            continue
        if (count := count + 1) > max_rows:
            raise InputError(f"{path}: over the limit of {max_rows:,} rows")
        yield line.number, cells


def _units(cells: list[str], is_row: IsRow | None) -> list[str] | None:
    """Each column's unit, if these cells under the header are a row of units."""
    cells = [cell.strip() for cell in cells]
    words = [cell.strip(" ()[]-").casefold() for cell in cells]
    if any(re.match(r"[+.'!#]?\d", word) for word in words) or (is_row and is_row(cells)):
        return None
    # A log's units are more than this module knows, and none of its rows is words alone.
    if UNITS.keys().isdisjoint(words) and not (is_row and not re.search(r"\d", "".join(words))):
        return None
    return [UNITS.get(word, word) for word in words]
