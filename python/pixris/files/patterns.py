"""The ways in which people write down a pattern: one state for each element of the surface."""

import re

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.arrays import load_arrays
from pixris.files.rows import is_number

MAX_LOG_STATES = 2**26
"""Limit on readings × elements."""

_PUNCTUATION = re.compile(r"array|dtype=\w+|[][(){},;|'\"]")
_PACKED = re.compile(r"'?([!#]?0x[0-9a-f]+|(0b)?[0-9a-f]{16,})'?", re.IGNORECASE)
_HEX = re.compile(r"[!#]?0x([0-9a-f]+)")


def load_patterns(path: PathLike, rows: int, columns: int, state_count: int) -> np.ndarray:
    """States [P, N] from a file's one array, or from the one named `states`."""
    arrays = load_arrays(path)
    try:
        if len(arrays) != 1 and "states" not in arrays:
            raise InputError(f"needs the array 'states'; found {sorted(arrays)}")
        return checked_patterns(arrays.get("states", next(iter(arrays.values()))), rows, columns, state_count)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_grid(shape: tuple[int, ...], rows: int, columns: int) -> None:
    """Refuse a pattern of this `shape` if it is the surface's grid turned over."""
    if shape == (columns, rows) and rows != columns and 1 not in shape:
        raise InputError(
            f"the patterns are grids of {columns} × {rows}, but the surface has {rows} rows and "
            f"{columns} columns; transpose them"
        )


def checked_patterns(states: np.ndarray, rows: int, columns: int, state_count: int) -> np.ndarray:
    """States [R, N] as integers, from [R, N], [R, rows, columns], or one pattern [N] or [rows, columns]."""
    element_count = rows * columns
    if states.dtype.kind not in "biuf":
        raise InputError(f"the states must be whole numbers, not {states.dtype}")
    if states.size > MAX_LOG_STATES:
        raise InputError(f"{states.size:,} states are over the limit of {MAX_LOG_STATES:,}")
    shape = list(states.shape)
    states = states[None] if states.shape == (rows, columns) else np.atleast_2d(states)
    check_grid(states.shape[1:], rows, columns)
    if int(np.prod(states.shape[1:])) != element_count:
        hint = "; transpose them" if shape[:1] == [element_count] or shape[:2] == [rows, columns] else ""
        raise InputError(
            f"the states have shape {shape}, but a pattern's length must be the scenario's "
            f"{element_count} elements, one pattern a row{hint}"
        )
    states = states.reshape(-1, element_count)
    if (bad := not_states(states, state_count)).any():
        raise InputError(
            f"row {bad.any(axis=1).argmax()} (from 0): {_complaint(states[bad][0], state_count)}"
        )
    return states.astype(np.int32)


def is_pattern(cell: str) -> bool:
    """Whether a cell can only be a pattern: a list of numbers, or a long or marked string of digits."""
    words = _PUNCTUATION.sub(" ", cell).split()
    return bool(_PACKED.fullmatch(cell)) or (len(words) > 2 and all(map(is_number, words)))


def parse_pattern(text: str, element_count: int, state_count: int) -> np.ndarray:
    """States [N] from a list, a string of bits or digits, or a hex number whose top bits are element 0."""
    words = _PUNCTUATION.sub(" ", text.lower().replace("true", "1").replace("false", "0")).split()
    if len(words) == 1:
        values = _unpack(words[0], element_count, max((state_count - 1).bit_length(), 1))
    elif "..." in words:
        raise InputError("the pattern was shortened with '...' when it was printed; log it with .tolist()")
    else:
        try:
            values = np.array(words, dtype=float)
        except ValueError:
            raise InputError(f"{text[:40]!r} is not a list of states") from None
    if len(values) != element_count:
        raise InputError(
            f"the pattern has the wrong length: {len(values)} states "
            f"for the scenario's {element_count} elements"
        )
    if (bad := not_states(values, state_count)).any():
        raise InputError(_complaint(values[bad][0], state_count))
    return values.astype(np.int32)


def _unpack(word: str, element_count: int, bits: int) -> np.ndarray:
    bit_count = element_count * bits
    hex_count = -(-bit_count // 4)
    marked = _HEX.fullmatch(word)
    digits = marked[1] if marked else word
    if not re.fullmatch("[0-9a-f]+", digits):
        raise InputError(
            f"{word[:40]!r} is not a pattern; if a spreadsheet made it a number, keep it as text"
        )
    if len(digits) == hex_count:
        binary = f"{int(digits, 16):0{bit_count}b}"
        if len(binary) > bit_count:
            raise InputError(f"the pattern sets more than the {bit_count} bits of {element_count} elements")
    elif not marked and re.fullmatch(f"(0b)?[01]{{{bit_count}}}", word):
        binary = word[-bit_count:]
    elif not marked and len(word) == element_count:
        return np.array([int(digit, 16) for digit in word])
    else:
        raise InputError(
            f"the pattern has the wrong length: {len(digits)} digits, but the scenario's {element_count} "
            f"elements need {hex_count} in hex or {bit_count} bits, leading zeros included"
        )
    table = np.frombuffer(binary.encode(), np.uint8).reshape(element_count, bits) - ord("0")
    return table @ (1 << np.arange(bits)[::-1])


def not_states(values: np.ndarray, state_count: int) -> np.ndarray:
    """Which of a file's numbers are no state, so that a message can say where they stand."""
    bad = (values < 0) | (values >= state_count)
    return bad | (values != np.floor(values)) if values.dtype.kind == "f" else bad


def _complaint(value: float, state_count: int) -> str:
    return f"state {value:g} is not among the element's, which count from 0 to {state_count - 1}"
