"""The far-field formats, by file suffix."""

from __future__ import annotations

import re
from pathlib import Path

from pixris.element.formats import cst_ffs, cst_text, feko_ffe, hfss_ffd
from pixris.element.formats.farfield import FarField, list_frequencies, same_frequency
from pixris.element.formats.text import split_lines
from pixris.errors import InputError
from pixris.files import PathLike, read_text, save_text

MAX_BYTES = 256 * 2**20

# A format is a module with NAME, read(lines) -> list[FarField] and write(pattern) -> lines.
FORMATS = {".txt": cst_text, ".ffs": cst_ffs, ".ffd": hfss_ffd, ".ffe": feko_ffe}


def read_far_fields(path: PathLike) -> list[FarField]:
    """Return every pattern in the file."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name of a far-field file ends in one of {', '.join(FORMATS)}")
    text = read_text(path, MAX_BYTES, fallback="latin-1")
    try:
        return FORMATS[suffix].read(split_lines(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_far_field(path: PathLike, frequency_hz: float) -> FarField:
    """Return the file's one pattern at `frequency_hz`, or its only pattern if it states no frequency."""
    patterns = read_far_fields(path)
    if patterns[0].frequency_hz is None:
        # CST names its exports "farfield (f=2.4) [1]", in the project's unit.
        named = re.search(r"\(f=(\d+(?:\.\d+)?)\)", Path(path).name)
        if named and not any(same_frequency(float(named[1]) * 1e3**n, frequency_hz) for n in range(5)):
            raise InputError(f"{path}: mixed frequencies: named {named[0]}, not {frequency_hz / 1e9:g} GHz")
        return patterns[0]
    held = [pattern.frequency_hz or 0.0 for pattern in patterns]
    matches = [index for index, value in enumerate(held) if same_frequency(value, frequency_hz)]
    if not matches:
        raise InputError(
            f"{path}: mixed frequencies: it holds {list_frequencies(held)}, not {frequency_hz / 1e9:g} GHz"
        )
    if len(matches) > 1:
        raise InputError(f"{path}: holds {len(matches)} patterns at this frequency; export one to a file")
    return patterns[matches[0]]


def write_far_field(path: PathLike, pattern: FarField) -> None:
    """Write a field in volts, in the format of the suffix."""
    save_text(path, "\n".join(FORMATS[Path(path).suffix.lower()].write(pattern)) + "\n")
