"""Low-rank models that need no fit: a stored one, and the ideal phase shifter."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pixris.element.fields import MAX_STATES, read_frequency, read_json, read_numbers
from pixris.element.models.angular import AngularFunctions
from pixris.element.models.base import VERSION, LowRankElement
from pixris.errors import InputError


def phase_shifter(state_count: int) -> LowRankElement:
    """Return the ideal shifter ν = exp(j2πℓ/L), the same for all directions."""
    if not 1 <= state_count <= MAX_STATES:
        raise InputError(f"a phase shifter has 1 to {MAX_STATES} states, not {state_count}")
    weights = np.exp(2j * np.pi * np.arange(state_count) / state_count)
    return LowRankElement(AngularFunctions("constant"), np.ones((1, 1)), weights[:, None, None])


def low_rank_from_arrays(arrays: Mapping[str, np.ndarray]) -> LowRankElement:
    """Rebuild a model from the arrays that `LowRankElement.save` wrote."""
    version = read_numbers(arrays, "version").ravel().tolist()
    if version != [VERSION]:
        raise InputError(f"the model has format version {version}; this pixris reads version {VERSION}")
    settings = read_json(arrays, "functions")
    if not all(type(settings.get(key)) is int for key in ("degree", "max_order", "max_radial")):
        raise InputError("'functions' must give degree, max_order and max_radial as whole numbers")
    try:
        functions = AngularFunctions(**settings)
    except TypeError as error:
        raise InputError(f"'functions' does not describe an angular family: {error}") from error
    return LowRankElement(
        functions,
        read_numbers(arrays, "coefficients"),
        read_numbers(arrays, "weights"),
        read_frequency(arrays),
        read_json(arrays, "notes"),
    )
