"""What a log's headers say: which columns hold the pattern, the power, or a part of a complex reading."""

import re

from pixris.files.lines import width
from pixris.files.patterns import is_pattern
from pixris.files.rows import is_number
from pixris.files.units import UNITS, split_header

POWER_UNITS = ("dbm", "db", "dbfs", "dbw", "linear", "mw", "w", "uw", "nw", "amplitude")

_STATE_NAME = re.compile(
    r"(ris|irs|surface|element|hex|bit)?(states?|patterns?|config(uration)?s?|codewords?|bits|bitstring|hex|mask)"
    r"(hex|bits|list|vector)?"
)
_POWER_NAME = re.compile(r"power|pwr|rssi?|rsrp|^(pow|p|pr|prx|rx|rxpow|(rx|signal)?level)\d*$")
_PARTS = {
    **dict.fromkeys(("real", "re", "i", "inphase"), "real"),
    **dict.fromkeys(("imag", "imaginary", "im", "q", "quadrature"), "imag"),
    **dict.fromkeys(("magnitude", "mag", "logmag", "linmag", "abs", "amplitude", "amp", "gain"), "magnitude"),
    **dict.fromkeys(("phase", "pha", "phs", "arg", "angle", "ang", "cang"), "phase"),
}
_PART_OF_UNIT = {"db": "magnitude", "dbm": "magnitude", "dbfs": "magnitude", "deg": "phase", "rad": "phase"}
# A part of a numbered quantity, as in dB(S21), HFSS's ang_deg(S(2,1)) [deg], or db:Trc1_S21.
_FUNCTION = re.compile(
    rf"(db|{'|'.join(_PARTS)})(_deg|_rad)? *[(:] *([a-z][\w(), ]*\d)\)* *(\[[^\]]*\])?", re.IGNORECASE
)


def name_and_unit(header: str) -> tuple[str, str]:
    header = re.sub("[µμ]", "u", _quantity_first(header))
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
    return int(unit in POWER_UNITS and not re.search("gain|atten", name))


def stem_and_part(header: str, unit_below: str = "") -> tuple[str, str]:
    """What is measured and which part of it, as ("s21", "real"), "imag", "magnitude", "phase" or ""."""
    name, unit = name_and_unit(header)
    if name in _PARTS:
        return "", _PARTS[name]
    if unit in _PARTS:  # as in S21(REAL)
        return name, _PARTS[unit]
    header = _quantity_first(header)
    # Words also end at a change of case, as in S21Real, and before a number, as in re0.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z\d])|(?<=\d)(?=[A-Za-z]{2})", " ", header[:200]).casefold()
    spaced = re.sub(r"(?<![a-z])(real|imag|re|im|mag|phase|i|q)(?=\d)", r"\1 ", spaced)
    spaced = re.sub(r"(?<![a-z])(log|lin)[ _]mag", r"\1mag", spaced)
    words = [
        word for word in re.findall(r"[^\W_]+", spaced) if word != "part" and UNITS.get(word, word) != unit
    ]
    parts = [_PARTS[word] for word in words if word in _PARTS]
    stem = "".join(word for word in words if word not in _PARTS)
    return stem, parts[-1] if parts else _PART_OF_UNIT.get(unit or unit_below, "")


def begins_with_part(header: str) -> bool:
    """Whether a header is only a part's name, and then anything in brackets, as in Mag (S21)."""
    return split_header(header)[0] in _PARTS


def rate_header(cells: list[str], fits: bool) -> int:
    """One for naming the pattern, one for naming a reading, and one if the line `fits` the rows' width."""
    if width(cells) < 2 or all(
        cell.strip("()[]-").lower() in ("", "deg", "rad", *POWER_UNITS) for cell in cells
    ):
        return 0
    words = [cell for cell in cells if not is_number(cell)]
    has_states, has_value = any(map(names_states, words)), any(map(_names_value, words))
    # A title that speaks of power, or a header over rows of the wrong length?
    return has_states + has_value + fits if has_states or fits or width(cells) > 8 else 0


def is_reading(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    if not any(map(is_pattern, cells)) and numbers < 2:
        return False
    if numbers >= 4 and any(cell[:1].isalpha() and _names_value(cell) for cell in cells):
        # A header may number the elements' columns, but no pattern counts up without a repeat.
        return len({cell for cell in cells if is_number(cell)}) < numbers
    return width(cells) > 1 and (any(map(is_pattern, cells)) or numbers > 2 or numbers == width(cells))


def _quantity_first(header: str) -> str:
    """The header dB(S21) as S21 dB, and any other as it is."""
    if not (found := _FUNCTION.fullmatch(header[:200].strip())):
        return header
    part, suffix, quantity, unit = found.groups("")
    return f"{re.sub(r'[(), ]', '', quantity)} {part}{suffix} {unit.replace('[]', '')}".strip()


def _names_value(header: str) -> bool:
    return bool(names_power(header)) or stem_and_part(header)[1] in ("imag", "magnitude")
