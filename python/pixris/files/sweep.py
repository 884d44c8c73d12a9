"""Knowing a network analyser's trace, which people often try in place of a log or a table of states."""

import re

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.table import read_csv

_GIGAHERTZ = {"": 1e-9, "hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1.0}
_OF_STATES = re.compile("state|pattern|config|code|bias|volt", re.IGNORECASE)


def describe_sweep(path: PathLike) -> str | None:
    """Say what the file is, if it is a table over rising frequency that names no states."""
    try:
        table = read_csv(path, {"frequency": ("freq", "f", "stimulus")})
        column = table.named["frequency"]
        values = column.numbers() * _GIGAHERTZ.get(column.unit, np.nan)
    except InputError:
        return None
    is_rising = len(values) > 1 and np.isfinite(values).all() and (np.diff(values) > 0).all()
    if not is_rising or any(_OF_STATES.search(other.header) for other in table.columns):
        return None
    reach = f", {values[0]:g} to {values[-1]:g} GHz" * bool(column.unit or values[0] > 1e-3)
    return f"it is one network analyser sweep ({len(values)} points{reach}) with no states"
