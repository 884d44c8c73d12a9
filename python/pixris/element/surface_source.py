"""Open the multiport that a scenario names."""

import math
import os
from functools import lru_cache

from pixris.element import load_element
from pixris.element.design.coupling import designed_multiport, stored_design
from pixris.element.multiport import Multiport, load_multiport
from pixris.errors import InputError


def open_multiport(
    source: str, shape: tuple[int, int], pitches_m: tuple[float, float], state_count: int, frequency_hz: float
) -> Multiport:
    """The multiport in the file `source`, or that of "reference" elements, for `shape` (rows, columns)."""
    if source == "reference":
        multiport = _reference(shape, pitches_m)
    else:
        multiport = _load(source, os.stat(source).st_mtime_ns if os.path.isfile(source) else 0)
    try:
        multiport.check_fits(shape[0] * shape[1], state_count, frequency_hz)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return multiport


@lru_cache(maxsize=2)
def _reference(shape: tuple[int, int], pitches_m: tuple[float, float]) -> Multiport:
    element = load_element("reference")
    grid = stored_design(element)[0]
    if not all(math.isclose(pitch, grid.pitch_m, rel_tol=0.02) for pitch in pitches_m):
        raise InputError(
            f"the multiport 'reference' is for a frequency of {grid.frequency_hz / 1e9:g} GHz and a pitch of "
            f"{grid.pitch_m:.4f} m; `pixris element design` and `pixris element coupling` make others"
        )
    return designed_multiport(element, *shape)


@lru_cache(maxsize=2)
def _load(path: str, _modified_ns: int) -> Multiport:
    """A study's many scenarios share one multiport, and all that was worked out from it."""
    return load_multiport(path)
