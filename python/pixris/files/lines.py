"""Cutting text into lines and cells. A list in brackets or a quoted cell stays whole, over lines too."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from pixris.errors import InputError
from pixris.files import PathLike

MAX_LINE_LENGTH = 1_000_000
SEPARATORS = "\t;|, "
"""In the order of preference: a comma or a space may also be part of a cell."""
CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
"""A spreadsheet's failed formula."""

# Private-use characters stand in for the separators and line ends inside a list, until its line is split.
_STAND_INS = "\ue000\ue001\ue002\ue003\ue004"
_HIDE, _SHOW = str.maketrans(",;\t \n", _STAND_INS), str.maketrans(_STAND_INS + "\n", ",;    ")
_LIST = re.compile(r"[\[({][][(){}\d.,;\s]++(?:dtype=\w+\))?")
_NUMPY_SCALAR = re.compile(r"np\.\w{1,10}\(([-+\d.ej]{1,60})\)")
_OPEN_QUOTE = re.compile(r'(?<![^,;\t| ])"(?:[^"]|"")*+$')
_CLOSE_QUOTE = re.compile(r'(?:[^"]|"")*+"(?= *+(?:[,;\t|\n]|$))')
# "#0x" and "!0x" begin a pattern.
_REMARK = re.compile(rf"\s*(?!{CELL_ERROR.pattern})([#!](?!0[xX])|%|//|`)[#% ]*")
# An empty row, a rule under a header, or the marks around a network analyser's data.
_FILLER = re.compile(r'[\s,;|"]*+(?:[:+]?[-=]{2}[-=:+|\s]*+|BEGIN[ _]\w++|BEGIN|END)?[\s,;|"]*+')


class Line(NamedTuple):
    """`mark` is what made it a remark, or "", and `text` is what follows."""

    number: int
    mark: str
    text: str


def lines_of(path: PathLike, text: str) -> Iterator[Line]:
    """The lines that hold anything."""
    text = _NUMPY_SCALAR.sub(r"\1", text).replace("\u00a0", " ").replace("\ufeff", "")
    text = _LIST.sub(_held_together, text)
    start, number = 0, 1
    while start < len(text):
        end = _line_end(text, start)
        line = text[start:end]
        is_plain = line[:1].isdigit()  # most lines, which need not meet the patterns
        remark = None if is_plain else _REMARK.match(line)
        while not remark and line.count('"') % 2 and _OPEN_QUOTE.search(line[line.rfind("\n") + 1 :]):
            if not (closed := _CLOSE_QUOTE.match(text, end, start + MAX_LINE_LENGTH)):
                break
            end = _line_end(text, closed.end())
            line = text[start:end]
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        if remark:
            yield Line(number, remark[0].strip(), line[remark.end() :])
        elif is_plain or not _FILLER.fullmatch(line):
            yield Line(number, "", line)
        start, number = end + 1, number + 1 + line.count("\n") + line.count(_STAND_INS[-1])


def likeliest_separator(line: Line) -> str:
    bare = re.sub(r'"[^"]*"|(?<=[,;]) *\t+', "", line.text)
    return next((mark for mark in SEPARATORS if mark in bare), " ")


def cells_of(text: str, separator: str) -> list[str]:
    """A line's cells, not yet trimmed."""
    if '"' not in text:
        cells = text.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):  # a cell over the module's limit
            cells = [cell.strip('" ') for cell in text.split(separator)]
    return cells if text.isascii() and "\n" not in text else [cell.translate(_SHOW) for cell in cells]


def width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _held_together(found: re.Match[str]) -> str:
    text, pieces = found[0], []
    depth = opened = done = 0
    for bracket in re.finditer(r"[][(){}]", text):
        if bracket[0] in "[({":
            opened = opened if depth else bracket.start()
            depth += 1
        elif depth and not (depth := depth - 1):
            pieces += [text[done:opened], text[opened : bracket.end()].translate(_HIDE)]
            done = bracket.end()
    return "".join(pieces) + text[done:]
