"""Which digital output drives which switch of which element (docs/drivers.md)."""

from collections import Counter
from pathlib import Path
from typing import Any

from pixris.control import protocol
from pixris.control.drivers.target import Target
from pixris.errors import InputError
from pixris.files.section import Section, check_version
from pixris.files.toml import read_toml

VERSION = 1
MAX_BITS = 8
OPTIONS = ("wiring", "elements", "bits")

_KEYS = ("version", "outputs", "codes", "inverted", "length")


class Wiring:
    """``outputs`` [N, bits] numbers the output of each bit, from the least significant.

    ``codes`` [L] are the bits of each state, ``inverted`` the outputs that are active low, and ``length``
    counts all outputs, wired or not.
    """

    def __init__(
        self, outputs: Any, limit: int, codes: Any = None, inverted: Any = False, length: Any = None
    ) -> None:
        if not isinstance(outputs, list) or not outputs:
            raise InputError("outputs must hold one list of output numbers for each element")
        rows = [
            _numbers(row if isinstance(row, list) else [row], f"the outputs of element {n}", limit)
            for n, row in enumerate(outputs)
        ]
        bits = len(rows[0])
        if not 1 <= bits <= MAX_BITS:
            raise InputError(f"an element has 1 to {MAX_BITS} outputs, not {bits}")
        for element, row in enumerate(rows):
            if len(row) != bits:
                raise InputError(f"element {element} has {len(row)} outputs, but element 0 has {bits}")
        wired = _numbers([output for row in rows for output in row], "outputs", limit)
        self.length = max(wired) + 1 if length is None else length
        if type(self.length) is not int or not max(wired) < self.length <= limit:
            raise InputError(f"length must be a whole number from {max(wired) + 1} to {limit}")
        self._codes = _numbers(list(range(1 << bits)) if codes is None else codes, "codes", 1 << bits)
        if len(self._codes) < 2:
            raise InputError("codes must give at least two states")
        if isinstance(inverted, bool):
            inverted = wired if inverted else []
        self._inverted = sum(1 << output for output in _numbers(inverted, "inverted", self.length))
        self._rows = rows
        self.elements, self.state_count = len(rows), len(self._codes)
        self.mask = sum(1 << output for output in wired)

    def levels(self, states: tuple[int, ...]) -> int:
        """The outputs for ``states`` [N]: bit i is the level of output i."""
        packed = bytearray((self.length + 7) // 8)
        for row, state in zip(self._rows, states, strict=True):
            for bit, output in enumerate(row):
                packed[output >> 3] |= (self._codes[state] >> bit & 1) << (output & 7)
        return int.from_bytes(packed, "little") ^ self._inverted


def load_wiring(target: Target, limit: int) -> Wiring:
    """The file in the option ``wiring``, or ``elements`` of ``bits`` each in order, on ``limit`` outputs."""
    given = target.options.keys() & OPTIONS
    if given == {"wiring"}:
        return _read(Path(target.options["wiring"]).expanduser(), limit)
    if given - {"bits"} != {"elements"}:
        raise InputError("add either ,wiring=FILE or ,elements=N (with ,bits=B unless it is 4) to the driver")
    elements = target.integer("elements", 0, 1, protocol.MAX_ELEMENTS)
    bits = target.integer("bits", 4, 1, MAX_BITS)
    if elements * bits > limit:
        raise InputError(f"{elements} elements need {elements * bits} outputs, but this driver has {limit}")
    return Wiring([list(range(n * bits, (n + 1) * bits)) for n in range(elements)], limit)


def _read(path: Path, limit: int) -> Wiring:
    content = read_toml(path)
    try:
        check_version(content, VERSION)
        section = Section("", content, _KEYS)
        fields = {key: section.get(key) for key in section if key != "version"}
        return Wiring(fields.pop("outputs", None), limit, **fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _numbers(values: Any, name: str, limit: int) -> list[int]:
    """A list of different whole numbers from 0 to ``limit`` − 1."""
    if not isinstance(values, list):
        raise InputError(f"{name} must be a list")
    for value in values:
        if type(value) is not int or not 0 <= value < limit:
            raise InputError(f"{name} must be whole numbers from 0 to {limit - 1}, not {value!r:.40}")
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise InputError(f"{repeated[0]} appears twice in {name}")
    return values
