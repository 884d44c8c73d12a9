"""Captures: despread soundings on disk, as .npz or .mat. docs/solve.md has the format."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pixris.errors import InputError
from pixris.estimation import Soundings
from pixris.files import PathLike, save_arrays
from pixris.files.arrays import load_arrays
from pixris.files.patterns import check_grid, not_states
from pixris.recording.capture_spool import FORMAT_VERSION, SUFFIX, read_spool
from pixris.scenario import Scenario

MAX_STATE = 65_535
_BY_BLOCK = ("block_noise_power", "block_numbers")


@dataclass(frozen=True, eq=False)
class Capture:
    """T blocks of soundings `y` [T, B, M, K] under `states` [T, B, N].

    A sounding with NaN anywhere in its `y` is missing. `noise_power` is the noise's variance in one entry
    of `y`, or None if it is unknown. `block_noise_power` [T] overrides it in each block where it is not
    NaN. `block_numbers` [T] are the blocks' numbers in the run that made the capture.
    """

    y: np.ndarray
    states: np.ndarray
    noise_power: float | None = None
    block_noise_power: np.ndarray | None = None
    block_numbers: np.ndarray | None = None

    def __post_init__(self) -> None:
        y, states = _numbers("y", self.y, "iufc"), _numbers("states", self.states, "biuf")
        if y.ndim != 4 or states.ndim != 3 or y.shape[:2] != states.shape[:2] or 0 in y.shape + states.shape:
            raise InputError(
                "y must be [blocks, soundings, antennas, users] and states [blocks, soundings, elements], "
                f"not {list(y.shape)} and {list(states.shape)}"
            )
        if np.isinf(y).any():
            raise InputError(f"y is infinite at {np.argwhere(np.isinf(y))[0].tolist()}")
        if (bad := not_states(states, MAX_STATE + 1)).any():
            where = np.argwhere(bad)[0].tolist()
            raise InputError(
                f"states must be whole numbers from 0 to {MAX_STATE}, but states{where} is {states[*where]}"
            )
        if self.noise_power is not None and not 0 < self.noise_power < np.inf:
            raise InputError(f"noise_power must be a positive power (not in dB), not {self.noise_power}")
        object.__setattr__(self, "y", y.astype(np.result_type(y, np.complex64), copy=False))
        object.__setattr__(self, "states", states.astype(np.uint16))
        if self.block_noise_power is not None:
            powers = _for_each_block("block_noise_power", self.block_noise_power, len(y))
            if (powers <= 0).any() or np.isinf(powers).any():
                raise InputError("block_noise_power must hold positive powers (not in dB), or NaN")
            object.__setattr__(self, "block_noise_power", powers.astype(float))
        if self.block_numbers is not None:
            numbers = _for_each_block("block_numbers", self.block_numbers, len(y))
            if not ((numbers >= 0) & (numbers <= 2**53) & (numbers == np.floor(numbers))).all():
                raise InputError("block_numbers must be whole numbers that are not negative")
            object.__setattr__(self, "block_numbers", numbers.astype(np.int64))

    def blocks(self) -> list[Soundings]:
        """Each block's soundings, without the missing ones."""
        present = ~np.isnan(self.y).any(axis=(2, 3))
        powers = np.full(len(self.y), np.nan) if self.block_noise_power is None else self.block_noise_power
        return [
            Soundings(y[kept], states[kept], self.noise_power if np.isnan(power) else float(power))
            for y, states, kept, power in zip(self.y, self.states, present, powers, strict=True)
        ]


def load_capture(path: PathLike, scenario: Scenario | None = None) -> Capture:
    """Read a capture from a NumPy or MATLAB file, or from the spool that a cut-off capture sink left.

    A sweep, which has no blocks, becomes one block. The `scenario` tells a sweep's grids from blocks.
    """
    path = spool_of(path) or path
    arrays = read_spool(path) if str(path).endswith(SUFFIX) else load_arrays(path)
    try:
        return capture_from_arrays(arrays, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def spool_of(path: PathLike) -> str | None:
    """The spool that `path` is, or that stands in for it."""
    if not Path(path).exists() and Path(f"{path}{SUFFIX}").exists():
        return f"{path}{SUFFIX}"
    return str(path) if str(path).endswith(SUFFIX) else None


def capture_from_arrays(arrays: dict[str, np.ndarray], scenario: Scenario | None = None) -> Capture:
    version = _scalar(arrays, "version")
    if version not in (None, FORMAT_VERSION):
        raise InputError(f"capture version {version:g}; this gr-pixris reads version {FORMAT_VERSION}")
    for name in ("y", "states"):
        if name not in arrays:
            raise InputError(
                f"a capture of soundings needs the array {name!r}; found {sorted(arrays) or 'none'}"
            )
    y, states = _in_blocks(_numbers("y", arrays["y"], "iufc"), arrays["states"], scenario)
    by_block = {name: arrays[name] for name in _BY_BLOCK if name in arrays and arrays[name].size}
    return Capture(y, states, _scalar(arrays, "noise_power"), **by_block)


def save_capture(path: PathLike, capture: Capture) -> None:
    """Write a capture atomically: as MATLAB's if `path` ends in .mat, otherwise as .npz."""
    optional = {name: getattr(capture, name) for name in ("noise_power", *_BY_BLOCK)}
    optional = {name: value for name, value in optional.items() if value is not None}
    save_arrays(path, version=FORMAT_VERSION, y=capture.y, states=capture.states, **optional)


def _numbers(name: str, value: Any, kinds: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers, not {array.dtype}")
    return array


def _for_each_block(name: str, value: Any, count: int) -> np.ndarray:
    array = _numbers(name, value, "iuf").ravel()
    if len(array) != count:
        raise InputError(f"{name} must have one number for each of the {count} blocks, not {len(array)}")
    return array


def _scalar(arrays: dict[str, np.ndarray], name: str) -> float | None:
    """MATLAB stores a number as a 1×1 matrix, and "not given" as an empty one."""
    if name not in arrays or arrays[name].size == 0:
        return None
    if arrays[name].size > 1:
        raise InputError(f"{name} must be one number, not an array of shape {list(arrays[name].shape)}")
    return float(_numbers(name, arrays[name], "iuf").item())


def _in_blocks(y: np.ndarray, states: np.ndarray, scenario: Scenario | None) -> tuple[np.ndarray, np.ndarray]:
    """`y` [T, B, M, K] and `states` [T, B, N], from blocks or a sweep, with flat patterns or grids.

    MATLAB drops trailing axes of length one, and makes every vector a matrix.
    """
    if y.ndim == 2 and len(y) == 1 and states.shape[:1] != (1,):
        y = y.T
    # Two leading axes are blocks and soundings, and one is a sweep's soundings.
    fitting = [
        lead
        for lead in (2, 1)
        if y.shape[:lead] == states.shape[:lead] and lead <= y.ndim <= lead + 2 and states.ndim <= lead + 2
    ]
    if not fitting:
        raise InputError(
            f"y and states have the shapes {list(y.shape)} and {list(states.shape)}, but must be "
            "[blocks, soundings, antennas, users] and [blocks, soundings, elements], or both without blocks; "
            "the patterns come last, also as [rows, columns]"
        )
    lead = fitting[0]
    if scenario is not None:
        lead = next((n for n in fitting if math.prod(states.shape[n:]) == scenario.element_count), lead)
        check_grid(states.shape[lead:], scenario.rows, scenario.columns)
    leading = (1, *y.shape[:lead])[-2:]
    links = (*y.shape[lead:], 1, 1)[:2]
    return y.reshape(leading + links), states.reshape(*leading, math.prod(states.shape[lead:]))
