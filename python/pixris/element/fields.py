"""The named arrays of an element file: checked access, and writing them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, save_arrays

MAX_STATES = 4096
_MAX_NOTES_LENGTH = 200_000


def _read(arrays: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    if name not in arrays:
        raise InputError(f"no array named {name!r}; found {', '.join(map(repr, arrays)) or 'none'}")
    return np.asarray(arrays[name])


def read_numbers(arrays: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """Return the named array, which must be numeric and finite."""
    values = _read(arrays, name)
    if values.dtype.kind not in "iufc":
        raise InputError(f"{name!r} must hold numbers, not {values.dtype}")
    finite = np.isfinite(values)
    if not finite.all():
        first = [int(index) for index in np.unravel_index(finite.argmin(), values.shape)]
        raise InputError(f"{name!r} holds NaN or infinity, first at index {first}")
    return values


def read_vector(arrays: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """Return the named real vector, [n], also when it is stored as MATLAB's [1, n] or [n, 1]."""
    values = read_numbers(arrays, name)
    if values.dtype.kind == "c" or values.size == 0 or values.size != max(values.shape, default=1):
        raise InputError(f"{name!r} must be a real vector, not {values.dtype} {list(values.shape)}")
    return values.astype(float).ravel()


def read_text(arrays: Mapping[str, np.ndarray], name: str) -> str:
    """Return the named string."""
    values = _read(arrays, name)
    if values.dtype.kind != "U" or values.size != 1:
        raise InputError(f"{name!r} must be one string")
    return str(values.item())


def read_frequency(arrays: Mapping[str, np.ndarray]) -> float | None:
    """Return `frequency_hz`, or None if the file gives none."""
    if "frequency_hz" not in arrays:
        return None
    values = np.unique(read_vector(arrays, "frequency_hz"))
    if len(values) != 1:
        raise InputError(
            f"'frequency_hz' holds {len(values)} frequencies, {values[0]:g} to {values[-1]:g}; "
            "an element file has one"
        )
    if values[0] < 1e6:
        raise InputError(f"'frequency_hz' is {values[0]:g}; give it in hertz, as in 2.4e9")
    return float(values[0])


def read_json(arrays: Mapping[str, np.ndarray], name: str) -> dict[str, Any]:
    """Return the JSON object in the named string."""
    text = read_text(arrays, name)
    if len(text) > _MAX_NOTES_LENGTH:
        raise InputError(f"{name!r} is longer than {_MAX_NOTES_LENGTH} characters")
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name!r} is not valid JSON: {error}") from error
    if not isinstance(value, dict):
        raise InputError(f"{name!r} must be a JSON object")
    return value


def save_model(path: PathLike, kind: str, version: int, frequency_hz: float | None, **arrays: Any) -> None:
    """Write a model's `arrays` under its format's name and version, with its frequency if it has one."""
    known = {} if frequency_hz is None else {"frequency_hz": frequency_hz}
    save_arrays(path, format=kind, version=version, **arrays, **known)
