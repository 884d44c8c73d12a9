"""Reading named arrays from .npz, .npy and .mat files, with their size checked before they are loaded."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, check_readable

MAX_BYTES = 2**31
"""Limit on a file, and on all its arrays together once unpacked."""
MAX_ARRAYS = 1000

_Named = list[tuple[str, np.ndarray]]
_MAT_COMPRESSED = 15
_MAT_NUMERIC = {"double", "single", "logical", "char"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def load_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """Return a file's arrays by lower-case name. A .npy file's one array is named "array".

    The content decides the format, not the name. MATLAB's structs and cells are passed over.
    """
    check_readable(path, MAX_BYTES)
    with open(path, "rb") as file:
        head = file.read(128)
    if head.startswith(b"PK"):
        read = _read_npz
    elif head.startswith(b"\x93NUMPY"):
        read = _read_npy
    elif head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        read = _read_hdf5
    elif head[126:128] in (b"IM", b"MI"):
        read = _read_mat
    else:
        raise InputError(f"{path}: not a NumPy (.npz, .npy) or MATLAB (.mat, version 5 or later) file")
    try:
        named = read(Path(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each parser has its own errors for a damaged file
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from error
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


def _read_npy(path: Path) -> _Named:
    with open(path, "rb") as file:
        _check_sizes([_npy_bytes(file)])
    return [("array", np.load(path, allow_pickle=False))]


def _read_npz(path: Path) -> _Named:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_sizes(member.file_size for member in members)
        _check_sizes(_npy_bytes(archive.open(member)) for member in members)
        return [(m.filename[:-4], np.lib.format.read_array(archive.open(m))) for m in members]


def _mat_element_bytes(path: Path) -> Iterable[int]:
    """Each variable's unpacked size, from its own tag: the bytes that SciPy will read for it."""
    with open(path, "rb") as file:
        tag = struct.Struct("<II" if file.read(128)[126:] == b"IM" else ">II")
        while header := file.read(8):
            kind, size = tag.unpack(header)
            end = file.tell() + size
            if kind == _MAT_COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))[1]
            yield size
            file.seek(end)


def _read_mat(path: Path) -> _Named:
    from scipy.io import loadmat, whosmat

    _check_sizes(_mat_element_bytes(path))
    shapes = {name: shape for name, shape, kind in whosmat(str(path)) if kind in _MAT_NUMERIC}
    # MATLAB may store doubles in a narrower type, so count the widest they can become.
    _check_sizes(16 * math.prod(shape) for shape in shapes.values())
    variables = loadmat(str(path), variable_names=list(shapes))
    return [(name, variables[name]) for name in shapes]


def _read_hdf5(path: Path) -> _Named:
    import h5py

    with h5py.File(path, "r") as file:
        # Links, virtual and external data would read other files.
        items = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        datasets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset)
            and not (item.dtype.hasobject or item.is_virtual or item.external)
        }
        _check_sizes(math.prod(item.shape) * item.dtype.itemsize for item in datasets.values())
        return [
            (name, _from_matlab(item[()], item.attrs.get("MATLAB_class"))) for name, item in datasets.items()
        ]


def _from_matlab(stored: np.ndarray, matlab_class: bytes | None) -> np.ndarray:
    array = np.asarray(stored)
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    if matlab_class == b"char":
        return np.array("".join(map(chr, array.ravel())))
    # MATLAB writes column-major, so HDF5 sees its axes reversed.
    return array if matlab_class is None else array.T
