"""Cutting a text log into a header and rows. Unlike a table's, its lists may be unquoted or span lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from pixris.errors import InputError
from pixris.estimation.power.readings import UNITS
from pixris.files.table import MAX_LINE_LENGTH, split_header

MAX_LINES = 1_000_000

_HEADER_SEARCH_LINES = 200
# Private-use characters hold a list together while its line is split.
_GAP, _BREAK = "\ue000", "\ue001"
_LIST = re.compile(r"(?:array\()?[\[({][][(){}\d.,;\s]++(?:dtype=\w+\))?")
_QUOTED = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
_NUMPY_SCALAR = re.compile(r"np\.\w{1,10}\(([\d.]{1,20})\)")
_REMARK = re.compile(r"\s*(#(?!0[xX])|%|//|`)")
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_PACKED = re.compile(r"'?([!#]?0x[0-9a-f]+|(0b)?[0-9a-f]{16,})'?", re.IGNORECASE)
_STATE_NAME = re.compile(
    r"(ris|irs|surface|element|hex|bit)?(states?|patterns?|config(uration)?s?|codewords?|bits|bitstring|hex|mask)"
    r"(hex|bits|list|vector)?"
)
_POWER_NAME = re.compile(r"power|pwr|rssi?|rsrp|^(pow|p|pr|prx|rx|rxpow|(rx|signal)?level)\d*$")


@dataclass(frozen=True)
class Rows:
    """`headers` and `units` are empty where the file has none. `cells` keep their trailing empty ones."""

    headers: list[str]
    units: list[str]
    lines: list[int]
    cells: list[list[str]]
    separator: str


def name_and_unit(header: str) -> tuple[str, str]:
    header = re.sub("[µμ]", "u", header)
    name, unit = split_header(header)
    if not unit and (found := re.search(r"(?:[\W_](dbfs|[un]?w|watts?)|(dbm|dbw|db|mw))$", header.lower())):
        unit = found[1] or found[2]
        name = name.removesuffix(unit)
    return name, "w" if unit.startswith("watt") else unit


def names_states(header: str) -> bool:
    return bool(_STATE_NAME.fullmatch(name_and_unit(header)[0]))


def names_power(header: str) -> int:
    """How surely a header names the received power: 0 not, 1 by its unit, 2 by a word, 3 outright."""
    name, unit = name_and_unit(header)
    if re.search("tx|transmit|noise|generator", name):
        return 0
    if _POWER_NAME.search(name):
        return 3 if name in ("power", "rxpower", "receivedpower") else 2
    return int(unit in UNITS and not re.search("gain|atten", name))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_pattern(cell: str) -> bool:
    words = re.sub(r"[][(){},;]", " ", cell).split()
    return bool(_PACKED.fullmatch(cell)) or (len(words) > 2 and all(map(is_number, words)))


def width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def split_rows(text: str) -> Rows:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"over the limit of {MAX_LINES:,} lines")
    numbered, number = [], 1
    text = _NUMPY_SCALAR.sub(r"\1", text).replace("\u00a0", " ").replace("\ufeff", "")
    text = _QUOTED.sub(lambda found: found[0].replace("\n", _BREAK), text)
    for line in _LIST.sub(_held_together, text).split("\n"):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        if line.strip(' \t,;|"'):
            numbered.append((number, line))
        number += 1 + line.count(_BREAK)
    body = [line for _, line in numbered if not _REMARK.match(line)]
    if not body:
        raise InputError("holds no readings")
    separator = Counter(map(_separator, body[-_HEADER_SEARCH_LINES:][::-1])).most_common(1)[0][0]
    rows = [(number, _cells(number, line, separator), _REMARK.match(line)) for number, line in numbered]

    top = rows[:_HEADER_SEARCH_LINES]
    first = next((at for at, (_, row, remark) in enumerate(top) if not remark and _is_reading(row)), len(top))
    header_at = _find_header([row for _, row, _ in top[:first]], rows[min(first, len(rows) - 1)][1])
    headers = [] if header_at is None else rows[header_at][1]
    rows = rows[first if header_at is None else header_at + 1 :]
    kept = [(number, row) for number, row, remark in rows if not remark and row != headers]
    units = _units(kept[0][1]) if kept and headers else None
    kept = kept[1:] if units else kept
    if not kept:
        raise InputError("found no rows with a pattern and a power; name the columns pattern and power_dbm")
    lines, cells = map(list, zip(*kept, strict=True))
    return Rows(headers[: width(headers)], units or [], lines, cells, separator)


def _units(cells: list[str]) -> list[str] | None:
    """Each column's unit, if these cells under the header are words alone."""
    if any(re.search(r"\d", cell) or is_pattern(cell) for cell in cells):
        return None
    return [name_and_unit(f"x [{cell.strip('()[]-')}]")[1] for cell in cells]


def _held_together(found: re.Match[str]) -> str:
    text, depth, done = found[0], 0, 0
    pieces = []
    for bracket in re.finditer(r"[][(){}]", text):
        depth += 1 if bracket[0] in "[({" else -1
        if depth == 0:
            inside = text[done : bracket.end()]
            start = re.search(r"(array)?[\[({]", inside)
            cut = start.start() if start else 0
            listed = re.sub(r"array|dtype=\w+", "", inside[cut:]).replace("\n", _BREAK)
            pieces += [inside[:cut], re.sub(r"[,;\s]", _GAP, listed)]
            done = bracket.end()
    return "".join(pieces) + text[done:]


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in "\t;|," if mark in bare), " ")


def _cells(number: int, line: str, separator: str) -> list[str]:
    if remark := _REMARK.match(line):
        line = line[remark.end() :]
    line = line.strip(" |" if separator == "|" else " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    return [cell.replace(_GAP, " ").replace(_BREAK, " ").strip() for cell in cells]


def _is_reading(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    if not any(map(is_pattern, cells)) and numbers < 2:
        return False
    if numbers >= 4 and any(cell[:1].isalpha() and names_power(cell) for cell in cells):
        # A header may number the elements' columns, but no pattern counts up without a repeat.
        return len({cell for cell in cells if is_number(cell)}) < numbers
    return width(cells) > 1 and (any(map(is_pattern, cells)) or numbers > 2 or numbers == width(cells))


def _find_header(above: list[list[str]], reading: list[str]) -> int | None:
    """The line that names the most of what we need, or else the last one if it is as wide as a reading."""
    scores = [
        (any(map(names_states, row)) + any(map(names_power, row)) + (width(row) == width(reading)), at)
        for at, row in enumerate(above)
        if width(row) > 1 and not all(cell.strip("()[]-").lower() in ("", *UNITS) for cell in row)
    ]
    score, at = max(scores, default=(0, 0))
    if score == 1 and width(above[at]) != width(reading) and not any(map(names_states, above[at])):
        # A title that speaks of power, or a header over rows of the wrong length?
        return at if width(above[at]) > 8 else None
    return at if score else None
