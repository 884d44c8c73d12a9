"""Writing a capture block by block. An .npz or .mat file cannot grow, so the blocks wait in a spool.

A spool is one line of JSON with the version and the sizes, then one record of fixed length for each block.
"""

import io
import json
import os
from pathlib import Path
from typing import Self

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.estimation import Soundings
from pixris.estimation.batch import check_soundings
from pixris.files import PathLike, check_readable, save_arrays
from pixris.files.arrays import MAX_BYTES
from pixris.files.spool import append, claim_name
from pixris.scenario import Scenario

FORMAT_VERSION = 1
SUFFIX = ".spool"

_SIZES = ("soundings", "antennas", "users", "elements")
# Room for the arrays' headers, so that a full capture can still be loaded.
_MAX_RECORD_BYTES = MAX_BYTES - 2**20


def record_type(soundings: int, antennas: int, users: int, elements: int) -> np.dtype:
    """One block of a capture. The fields are named as the capture's arrays."""
    y, states = ("y", "<c8", (soundings, antennas, users)), ("states", "<u2", (soundings, elements))
    return np.dtype([("block_numbers", "<i8"), ("block_noise_power", "<f8"), y, states])


def make_record(dtype: np.dtype, number: int, soundings: Soundings) -> np.ndarray:
    """A block as a record [1]. Rows beyond its soundings are marked as missing."""
    record, count = np.zeros(1, dtype), len(soundings.y)
    if count > record["y"].shape[1]:
        raise InputError(
            f"block {number} has {count} soundings, but there is room for {record['y'].shape[1]}"
        )
    record["block_numbers"], record["block_noise_power"] = number, soundings.noise_power or np.nan
    record["y"][0, :count], record["y"][0, count:] = soundings.y, np.nan
    record["states"][0, :count] = soundings.states
    return record


def arrays_of(records: np.ndarray) -> dict[str, np.ndarray]:
    """The capture's arrays, as views of `records` [T]."""
    return {name: records[name] for name in records.dtype.names or ()}


def read_spool(path: PathLike) -> dict[str, np.ndarray]:
    """The arrays of a spool's whole blocks, mapped from the disk."""
    check_readable(path, MAX_BYTES)
    with open(path, "rb") as file:
        line = file.readline(1024)
    try:
        header = json.loads(line)
        if header["pixris_capture_spool"] != FORMAT_VERSION:
            raise ValueError("its version needs a newer gr-pixris")
        for name in _SIZES:
            check_number(name, header[name], 1, 2**16, whole=True)
        dtype = record_type(*(header[name] for name in _SIZES))
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: cannot read it as a capture's spool: {error}") from None
    count = (os.path.getsize(path) - len(line)) // dtype.itemsize
    if not count:
        raise InputError(f"{path}: it holds no whole block")
    return arrays_of(np.memmap(path, dtype, "r", len(line), (count,)))


class CaptureWriter:
    """Appends blocks of up to `soundings` soundings to `name` + ".spool"; `close` makes the capture of it.

    A failed write raises nothing: it ends the capture, and `error` says why. `if_exists` is "refuse", or
    "number" to take the first free name of NAME-2.npz, NAME-3.npz and so on.
    """

    def __init__(self, path: PathLike, scenario: Scenario, soundings: int, if_exists: str = "refuse") -> None:
        check_number("soundings", soundings, 1, 2**16, whole=True)
        stem, suffix = os.path.splitext(os.path.expanduser(path))
        if suffix.lower() not in (".npz", ".mat"):
            raise InputError(f"a capture's name must end in .npz or .mat, unlike {os.fspath(path)!r}")
        self.name = claim_name(stem, suffix, lambda name: (Path(name), Path(name + SUFFIX)), if_exists)
        self.blocks = 0
        self.error: str | None = None
        sizes = soundings, scenario.antenna_count, scenario.users, scenario.element_count
        self._scenario, self._dtype, self._spool = scenario, record_type(*sizes), Path(self.name + SUFFIX)
        try:
            self._spool.parent.mkdir(parents=True, exist_ok=True)
            self._file = io.FileIO(self._spool, "x")
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror or error}") from error
        header = {"pixris_capture_spool": FORMAT_VERSION, **dict(zip(_SIZES, map(int, sizes), strict=True))}
        self._append(json.dumps(header).encode() + b"\n")

    def add(self, number: int, soundings: Soundings) -> None:
        """Append the block of this number."""
        check_soundings(soundings, self._scenario)
        if (self.blocks + 1) * self._dtype.itemsize > _MAX_RECORD_BYTES:
            self.error = self.error or f"a capture holds {MAX_BYTES:,} bytes at most"
        self._append(make_record(self._dtype, number, soundings).tobytes())
        self.blocks += self.error is None

    def close(self) -> None:
        """Write the capture and remove the spool. With no block, leave no file."""
        if self._file.closed:
            return
        try:
            self._file.close()
            if self.blocks:
                if os.path.lexists(self.name):
                    raise InputError(
                        f"{self.name} has appeared meanwhile, so the blocks stay in {self._spool}"
                    )
                save_arrays(self.name, version=FORMAT_VERSION, **read_spool(self._spool))
            self._spool.unlink()
        except (OSError, InputError) as error:  # the spool stays, and serves
            self.error = self.error or str(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _append(self, content: bytes) -> None:
        if self.error is None:
            try:
                append(self._file, content)
            except OSError as error:
                self.error = error.strerror or str(error)
