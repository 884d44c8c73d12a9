"""Open the multiport that a scenario names."""

import os
from functools import lru_cache

from pixris.element.multiport import Multiport, load_multiport
from pixris.errors import InputError


def open_multiport(
    source: str, shape: tuple[int, int], pitches_m: tuple[float, float], state_count: int, frequency_hz: float
) -> Multiport:
    """The multiport in the file `source`, for a surface of `shape` (rows, columns)."""
    multiport = _load(source, os.stat(source).st_mtime_ns if os.path.isfile(source) else 0)
    try:
        multiport.check_fits(shape[0] * shape[1], state_count, frequency_hz)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return multiport


@lru_cache(maxsize=2)
def _load(path: str, _modified_ns: int) -> Multiport:
    """A study's many scenarios share one multiport, and all that was worked out from it."""
    return load_multiport(path)
