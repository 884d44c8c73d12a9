"""Finding the pattern and the power among a text log's columns."""

import re
from collections import Counter, defaultdict
from itertools import groupby

import numpy as np

from pixris.errors import InputError
from pixris.estimation.power import log_rows
from pixris.estimation.power.log_rows import Rows, is_number, is_pattern, name_and_unit, width
from pixris.estimation.power.readings import PowerLog, to_dbm
from pixris.files import PathLike
from pixris.files.patterns import MAX_LOG_STATES, parse_pattern
from pixris.files.table import Column, without_unit

_MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null")


def read_columns(
    rows: Rows,
    path: PathLike,
    size: tuple[int, int],
    power_column: str | None,
    power_unit: str | None,
    state_column: str | None,
) -> PowerLog:
    """`size` is N and L."""
    if len(rows.cells) * size[0] > MAX_LOG_STATES:
        raise InputError(f"readings × elements is over the limit of {MAX_LOG_STATES:,}")
    notes: list[str] = []
    count = len(rows.headers) or Counter(map(width, rows.cells)).most_common(1)[0][0]
    labels = rows.headers or [str(index) for index in range(count)]
    chosen = (
        [_pick(labels, state_column, "--state-column")] if state_column else _find_states(rows, count, size)
    )
    table, states = [], []
    for line, cells in zip(rows.lines, rows.cells, strict=True):
        try:
            table.append(_aligned(cells, count, chosen, size[0], bool(rows.headers)))
            words = [table[-1][index] for index in chosen]
            text = " ".join(word.replace(",", ".") for word in words) if words[1:] else words[0]
            states.append(parse_pattern(text, *size))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None

    others = [index for index in range(count) if index not in chosen]
    if power_column is None:
        index = _find_power(labels, others, table[0], notes)
    elif (index := _pick(labels, power_column, "--power-column")) in chosen:
        raise InputError(f"--power-column {power_column} holds states")
    present = np.array([row[index].lower() not in _MISSING for row in table])
    if not present.any():
        raise InputError(f"column {labels[index]!r} holds no power")
    lines = np.array(rows.lines)
    if not present.all():
        notes.append(
            f"left out {np.sum(~present)} row(s) without a power, first on line {lines[~present][0]}"
        )
    chunks, in_cells = without_unit(["\n".join(table[row][index] for row in np.flatnonzero(present))])
    name, in_header = name_and_unit(labels[index])
    stated = {in_header, in_cells, *rows.units[index : index + 1]} - {""}
    if len(stated) > 1 and not power_unit:
        raise InputError(f"the power is given in both {' and '.join(sorted(stated))}; give --power-unit")
    column = Column(path, labels[index], min(stated, default=""), lines[present], rows.separator, chunks)
    values = column.numbers()
    may_be_field = re.search(r"amp|mag|volt|^s\d\d", name) and column.unit in ("", "linear")
    if may_be_field and not power_unit and values.min() >= 0:
        raise InputError(f"is {labels[index]!r} a power or its root? Give --power-unit linear or amplitude")
    power_dbm = to_dbm(values, column.unit, power_unit, notes)
    column.require(~np.isnan(power_dbm), "is no power in this unit; see --power-unit")
    return PowerLog(np.array(states)[present], power_dbm, tuple(notes))


def _listed(labels: list[str], indices: list[int]) -> str:
    return ", ".join(repr(labels[index][:40]) for index in indices[:12]) + ", …" * (len(indices) > 12)


def _pick(labels: list[str], wanted: str, flag: str) -> int:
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
        f"or one of {_listed(labels, list(range(len(labels))))}"
    )


def _find_states(rows: Rows, count: int, size: tuple[int, int]) -> list[int]:
    """The pattern's one column, or one for each element in order."""
    element_count, state_count = size
    numbered = defaultdict(list)
    for index, header in enumerate(rows.headers):
        if re.search(r"\d", header) and not log_rows.names_power(header):
            numbered[re.sub(r"\d+", "#", header.casefold())].append(index)
    group = max(numbered.values(), key=len, default=[])
    if len(group) == element_count > 1:
        # A sorted header puts e10 before e2. Rows and columns may be either way round, so they stay.
        numbers = [re.findall(r"\d{1,9}", rows.headers[index]) for index in group]
        return group if numbers[0][1:] else [group[i] for i in np.argsort([int(n[0]) for n in numbers])]
    named = [index for index, header in enumerate(rows.headers) if log_rows.names_states(header)]
    found = [index for index, cell in enumerate(rows.cells[0][:count]) if is_pattern(cell)]
    candidates = [index for index in named if index in found] or found or named
    if len(candidates) > 1:
        listed = _listed(rows.headers or list(map(str, range(count))), candidates)
        raise InputError(f"columns {listed} may each hold the pattern; choose with --state-column")
    if candidates:
        return candidates
    if len(group) > 3:
        raise InputError(
            f"the pattern has the wrong length: {len(group)} columns "
            f"for the scenario's {element_count} elements"
        )
    whole = [row for row in rows.cells if width(row) == count]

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
            f"line {rows.lines[0]}: the pattern has the wrong length: {len(run)} columns look like states, "
            f"for the scenario's {element_count} elements; a header line would tell other columns apart"
        )
    raise InputError("found no column of patterns; head it 'pattern', or give --state-column")


def _aligned(
    cells: list[str], count: int, chosen: list[int], element_count: int, has_header: bool
) -> list[str]:
    """One cell for each column, with a list that spilled over its separators put back into its own."""
    at, used = chosen[0], width(cells)
    if len(chosen) == 1 and at < used and used > count and re.fullmatch(r"\d{1,3}(\.0*)?", cells[at]):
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


def _find_power(labels: list[str], others: list[int], first: list[str], notes: list[str]) -> int:
    numeric = [index for index in others if is_number(without_unit([first[index]])[0][0].strip())]
    with_unit = [index for index in numeric if without_unit([first[index]])[1] in ("dbm", "dbw", "mw")]
    ranks = {index: log_rows.names_power(labels[index]) for index in others}
    best = max(ranks.values(), default=0)
    named = [index for index in others if ranks[index] == best] if best else with_unit
    candidates = named or numeric
    if not candidates:
        raise InputError("found no column of power; head it 'power_dbm', or give --power-column")
    if len(candidates) > 1:
        raise InputError(
            f"columns {_listed(labels, candidates)} may each hold the power; choose with --power-column"
        )
    if not named or best == 1 or sum(map(bool, ranks.values())) > 1:
        notes.append(
            f"took the power from column {labels[candidates[0]][:40]!r} (--power-column says otherwise)"
        )
    return candidates[0]
