"""MATLAB files, of version 5 and of version 7.3, which is HDF5. A struct's fields are named "struct.field".

The fields of a struct array, as `log(i).y` makes, are stacked along a new first axis. So are the entries of a
cell array, as `states{i}` makes, if they are numbers of one shape.
"""

import math
import re
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

MAX_DEPTH = 8
MAX_STRUCTS = 1_000_000
"""Limit on the entries of a struct array."""

Named = list[tuple[str, np.ndarray]]
CheckSizes = Callable[[Iterable[int]], None]

_READING = re.compile("y|power(_[a-z]+)?")
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC = {"double", "single", "logical", "char"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_version_5(path: Path, check_sizes: CheckSizes) -> Named:
    from scipy.io import loadmat, whosmat

    with open(path, "rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
    places = list(_variables(path, order))
    check_sizes(size for _, size in places)
    listed = whosmat(str(path))
    counts = {name: math.prod(shape) for name, shape, kind in listed if kind in _NUMERIC}
    structs = {
        name: _entry_count(_unpacked(path, place, order), order, MAX_DEPTH)
        for (name, _, kind), (place, _) in zip(listed, places, strict=True)
        if kind in ("struct", "cell")
    }
    counts |= {name: count for name, count in structs.items() if count is not None}
    # MATLAB may store doubles in a narrower type, so count the widest they can become.
    check_sizes(16 * count for count in counts.values())
    variables = loadmat(str(path), variable_names=list(counts))
    named = [pair for name in counts for pair in _fields(name, variables[name])]
    check_sizes(array.nbytes for _, array in named)
    return named


def _variables(path: Path, order: str) -> Iterator[tuple[int, int]]:
    """Each variable's place, and its unpacked size by its own tag: the bytes that SciPy will read for it."""
    with open(path, "rb") as file:
        file.seek(place := 128)
        while header := file.read(8):
            kind, size = struct.unpack(f"{order}II", header)
            end = file.tell() + size
            if kind == _COMPRESSED:
                header = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", header)[1]
            yield place, size
            file.seek(place := end)


def _unpacked(path: Path, place: int, order: str) -> memoryview:
    """The content of the variable at `place`, without its tag."""
    with open(path, "rb") as file:
        file.seek(place)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        content = file.read(size)
    if kind == _COMPRESSED:
        stream = zlib.decompressobj()
        size = struct.unpack(f"{order}II", stream.decompress(content, 8))[1]
        content = stream.decompress(stream.unconsumed_tail, max(size, 1))
    return memoryview(content)


def _entry_count(matrix: memoryview, order: str, depth: int) -> int | None:
    """The entries that a matrix and all those inside it declare, or None if they nest too deeply.

    SciPy would recurse and allocate by the file's word alone.
    """
    count, place, index = 0, 0, 0
    while place < len(matrix):
        kind, size = struct.unpack_from(f"{order}II", matrix, place)
        if kind >> 16:  # a small element, which lies within its tag
            kind, size = kind & 0xFFFF, 0
        content = matrix[place + 8 : place + 8 + size]
        if kind == _MATRIX:
            inside = _entry_count(content, order, depth - 1) if depth else None
            if inside is None:
                return None
            count += inside
        elif index == 1 and kind == 5:  # the dimensions
            count += math.prod(np.frombuffer(content[:256], f"{order}u4").tolist())
        place, index = place + 8 + size + -size % 8, index + 1
    return count


def _fields(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if type(value) is not np.ndarray:  # an object, a function or a sparse matrix
        return
    if not value.dtype.hasobject:
        yield name, value
    elif not value.dtype.names and 0 < value.size <= MAX_STRUCTS and value.size in value.shape:
        yield from _stacked(name, value.ravel())
    for field in value.dtype.names or ():
        if value.size == 1:
            yield from _fields(f"{name}.{field}", value[field].item())
        elif value.size <= MAX_STRUCTS:
            yield from _stacked(f"{name}.{field}", value[field].ravel(order="F"))


def _stacked(name: str, entries: Sequence[Any] | np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    if all(type(entry) is np.ndarray and entry.dtype.kind in "biufc" for entry in entries) and (
        len({entry.shape for entry in entries}) == 1
    ):
        stack = np.stack(list(entries))
        yield name, stack.reshape(len(stack), -1) if 1 in stack.shape[1:] and stack.ndim == 3 else stack


def read_hdf5(path: Path, check_sizes: CheckSizes) -> Named:
    import h5py

    with h5py.File(path, "r") as file:
        found: dict[str, list[Any]] = {}

        def sizes() -> Iterator[int]:
            for name, datasets in _datasets(file, "", MAX_DEPTH, set()):
                found[name] = datasets
                yield sum(math.prod(item.shape) * item.dtype.itemsize for item in datasets)

        check_sizes(sizes())
        named: Named = []
        for name, datasets in found.items():
            arrays = [_from_hdf5(dataset) for dataset in datasets]
            named += [(name, arrays[0])] if len(arrays) == 1 else _stacked(name, arrays)
        return named


def _datasets(group: Any, prefix: str, depth: int, seen: set[Any]) -> Iterator[tuple[str, list[Any]]]:
    """Each array's name and its dataset, or its datasets in a struct or cell array."""
    import h5py

    def is_plain(item: Any) -> bool:
        return isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external or item.shape is None)

    def has_entries(item: Any) -> bool:
        is_list = item.attrs.get("MATLAB_class") == b"cell" and item.size in item.shape
        is_field = bool(prefix) and "MATLAB_class" not in item.attrs
        refers = h5py.check_ref_dtype(item.dtype) is h5py.Reference
        return refers and (is_list or is_field) and 0 < item.size <= MAX_STRUCTS

    for name in group:
        # Links, virtual and external data would read other files. "#refs#" holds the insides of cells.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if depth and item.id not in seen and "MATLAB_sparse" not in item.attrs:
                seen.add(item.id)
                yield from _datasets(item, f"{prefix}{name}.", depth - 1, seen)
        elif is_plain(item) and not item.dtype.hasobject:
            yield prefix + name, [item]
        elif is_plain(item) and has_entries(item):
            entries = [group.file[reference] for reference in np.ravel(item[()])]
            if all(is_plain(entry) and not entry.dtype.hasobject for entry in entries):
                yield prefix + name, entries


def _from_hdf5(dataset: Any) -> np.ndarray:
    if dataset.attrs.get("MATLAB_empty"):  # it then holds its dimensions
        return np.empty((0, 0))
    array, matlab_class = np.asarray(dataset[()]), dataset.attrs.get("MATLAB_class")
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    if matlab_class == b"char":
        return np.array("".join(map(chr, array.ravel())))
    # MATLAB writes column-major, so HDF5 sees its axes reversed.
    return array if matlab_class is None else array.T


def by_name(named: Named) -> dict[str, np.ndarray]:
    """The arrays by lower-case name, and a struct's field by its own name alone where no other has it.

    Names that differ only in case, as N and n in a saved workspace, keep their spelling. Single numbers lose
    their struct's name only in the struct with the largest array: a user's `settings.version` is not ours.
    Nor is `position.y`, beside a measurement that is whole without its structs.
    """
    counts = Counter(name.lower() for name, _ in named)
    arrays = {name if counts[name.lower()] > 1 else name.lower(): array for name, array in named}
    if "states" in arrays and any(_READING.fullmatch(name) for name in arrays):
        return arrays
    bare = [name.rpartition(".")[2] for name in arrays]
    main = max(arrays, key=lambda name: arrays[name].size, default="").rpartition(".")[0].partition(".")[0]
    renamed = {}
    for (name, array), short in zip(arrays.items(), bare, strict=True):
        is_data = array.size > 1 or name.partition(".")[0] == main
        renamed[short if is_data and bare.count(short) == 1 else name] = array
    return renamed
