"""Reading named arrays from .npz, .npy and .mat files, with their size checked before they are loaded."""

import math
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, check_readable
from pixris.files.matlab import Named, by_name, read_hdf5, read_version_5

MAX_BYTES = 2**31
"""Limit on a file, and on all its arrays together once unpacked."""
MAX_ARRAYS = 1000

_MARKS = (b"PK\3\4", b"\x93NUMPY", b"MATLAB 5", b"MATLAB 7", b"\x89HDF")
_HDF5_VERSION = b"\0\2IM"  # early files of version 7.3 call themselves 7.0
SUFFIXES = (".npz", ".mat", ".npy")


def holds_arrays(path: PathLike) -> bool:
    """Whether a file is one for `load_arrays`, by its content or its name, and so not text."""
    check_readable(path, 2**62)
    with open(path, "rb") as file:
        return file.read(8).startswith(_MARKS) or Path(path).suffix.lower() in SUFFIXES


def load_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """Return a file's arrays by lower-case name. A .npy file's one array is named "array".

    The content decides the format, not the name. A field of a MATLAB struct goes by its own name, or by
    "struct.field" where that would not be unique.
    """
    check_readable(path, MAX_BYTES)
    with open(path, "rb") as file:
        head = file.read(128)
    read: Callable[[Path], Named]
    if head.startswith(b"PK"):
        read = _read_npz
    elif head.startswith(b"\x93NUMPY"):
        read = _read_npy
    elif head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[124:] == _HDF5_VERSION:
        read = partial(read_hdf5, check_sizes=_check_sizes)
    elif head[126:128] in (b"IM", b"MI"):
        read = partial(read_version_5, check_sizes=_check_sizes)
    else:
        raise InputError(f"{path}: not a NumPy (.npz, .npy) or MATLAB (.mat, version 5 or later) file")
    try:
        named = read(Path(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each parser has its own errors for a damaged file
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from error
    if read not in (_read_npz, _read_npy):
        return by_name(named)
    arrays: dict[str, np.ndarray] = {}
    for name, array in named:
        if arrays.setdefault(name.lower(), array) is not array:
            raise InputError(f"{path}: two arrays are named {name.lower()!r} but for letter case")
    return arrays


def array_names(path: PathLike) -> set[str]:
    """The lower-case names in a file as `save_arrays` writes them, with no array loaded. Else none."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return {name.removesuffix(".npy").lower() for name in archive.namelist()}
        from scipy.io import whosmat

        return {name.lower() for name, _, _ in whosmat(str(path), appendmat=False)}
    except Exception:  # each parser has its own errors for a foreign file
        return set()


def _check_sizes(sizes: Iterable[int]) -> None:
    total = 0
    for count, size in enumerate(sizes, 1):
        total += size
        if count > MAX_ARRAYS:
            raise InputError(f"more than {MAX_ARRAYS} arrays")
        if total > MAX_BYTES:
            raise InputError(f"unpacks to at least {total:,} bytes, over the limit of {MAX_BYTES:,}")


def _npy_bytes(file: IO[bytes]) -> int:
    first = np.lib.format.read_magic(file) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("holds pickled Python objects, which are never loaded; save plain numeric arrays")
    return math.prod(shape) * dtype.itemsize


def _read_npy(path: Path) -> Named:
    with open(path, "rb") as file:
        _check_sizes([_npy_bytes(file)])
    return [("array", np.load(path, allow_pickle=False))]


def _read_npz(path: Path) -> Named:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_sizes(member.file_size for member in members)
        _check_sizes(_npy_bytes(archive.open(member)) for member in members)
        return [(m.filename[:-4], np.lib.format.read_array(archive.open(m))) for m in members]
