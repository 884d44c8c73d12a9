"""Finding a text log's pattern: in one column, spilled over its separators, or in a column an element."""

import re
from collections import defaultdict
from itertools import groupby

import numpy as np

from pixris.errors import InputError
from pixris.files.lines import width
from pixris.files.log_names import name_and_unit, names_power, names_states, stem_and_part
from pixris.files.patterns import is_pattern

# One element's state, also as numpy.savetxt writes it.
_STATE = r"\d{1,3}(\.0*)?|\d\.\d*0{6}e\+0[0-2]"


def listed(labels: list[str], indices: list[int]) -> str:
    return ", ".join(repr(labels[index][:40]) for index in indices[:12]) + ", …" * (len(indices) > 12)


def pick_column(labels: list[str], wanted: str, flag: str) -> int:
    """A column by its header, with or without the unit, or by its number from 0."""
    exact = [index for index, label in enumerate(labels) if label.casefold() == wanted.casefold()]
    bare = [
        index for index, label in enumerate(labels) if name_and_unit(label)[0] == name_and_unit(wanted)[0]
    ]
    if len(exact or bare) == 1:
        return (exact or bare)[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) < len(labels):
        return int(wanted)
    raise InputError(
        f"{flag} {wanted} names no single column; give a number from 0 to {len(labels) - 1}, "
        f"or one of {listed(labels, list(range(len(labels))))}"
    )


def find_states(
    headers: list[str], rows: list[tuple[int, list[str]]], count: int, size: tuple[int, int]
) -> list[int]:
    """The pattern's one column, or one for each element in order."""
    element_count, state_count = size
    numbered = defaultdict(list)
    for index, header in enumerate(headers):
        if re.search(r"\d", header) and not names_power(header):
            numbered[re.sub(r"\d+", "#", header.casefold())].append(index)
    # The parts of many antennas' readings are numbered too.
    groups = [group for group in numbered.values() if not _are_parts(group, headers, rows[0][1])]
    group = max(groups, key=len, default=[])
    if len(group) == element_count > 1:
        # A sorted header puts e10 before e2. Rows and columns may be either way round, so they stay.
        numbers = [re.findall(r"\d{1,9}", headers[index]) for index in group]
        return group if numbers[0][1:] else [group[i] for i in np.argsort([int(n[0]) for n in numbers])]
    named = [index for index, header in enumerate(headers) if names_states(header)]
    found = [index for index, cell in enumerate(rows[0][1][:count]) if is_pattern(cell)]
    candidates = [index for index in named if index in found] or found or named
    if len(candidates) > 1:
        names = listed(headers or list(map(str, range(count))), candidates)
        raise InputError(f"columns {names} may each hold the pattern; choose with --state-column")
    if candidates:
        return candidates
    if len(group) > 3:
        raise InputError(
            f"the pattern has the wrong length: {len(group)} columns "
            f"for the scenario's {element_count} elements"
        )
    whole = [row for _, row in rows if width(row) == count]

    def holds_states(index: int) -> bool:
        cells = [row[index].replace(",", ".") for row in whole]
        good = sum(
            bool(re.fullmatch(r"\d+(\.0*)?|\d\.\d+e\+0\d", c)) and float(c) <= state_count for c in cells
        )
        return good > 0.9 * len(cells)

    run = max((list(run) for good, run in groupby(range(count), holds_states) if good), key=len, default=[])
    if len(run) == element_count:
        return run
    if len(run) > 1:
        raise InputError(
            f"line {rows[0][0]}: the pattern has the wrong length: {len(run)} columns look like states, "
            f"for the scenario's {element_count} elements; a header line would tell other columns apart"
        )
    raise InputError("found no column of patterns; head it 'pattern', or give --state-column")


def aligned_cells(
    cells: list[str], count: int, chosen: list[int], element_count: int, has_header: bool
) -> list[str]:
    """One cell for each column, with a list that spilled over its separators put back into its own."""
    at, used = chosen[0], width(cells)
    if len(chosen) == 1 and at < used and used > count and re.fullmatch(_STATE, cells[at]):
        length = used - count + 1
        if length < element_count <= len(cells) - count + 1 and cells[at + element_count - 1].isdecimal():
            length = element_count  # The columns after it are empty.
        cells = [*cells[:at], " ".join(cells[at : at + length]), *cells[at + length :]]
        used = width(cells)
    if used > count or (len(cells) if has_header and len(chosen) == 1 else used) < count:
        if has_header and used < count <= len(cells) and cells[chosen[-1]].isdecimal():
            return cells  # Only columns after the states are empty.
        cause = "the pattern has the wrong length, or a cell is missing or extra: " if chosen[1:] else ""
        hint = "; with decimal commas, separate cells by semicolons" if used == count + 1 else ""
        raise InputError(f"{cause}{used} cells where {count} are expected{hint}")
    return cells


def _are_parts(group: list[int], headers: list[str], first: list[str]) -> bool:
    is_whole = all(re.fullmatch(r"\d+([.,]0*)?", first[index]) for index in group if index < len(first))
    return bool(stem_and_part(headers[group[0]])[1]) and not is_whole
