"""Open a cell's reflections: delimited text, arrays, or one file a state, such as Touchstone files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pixris.element.cell.columns import from_columns
from pixris.element.cell.cst_curves import read_curves
from pixris.element.cell.headings import PARTS, Heading, read_heading
from pixris.element.cell.reflections import MAX_READINGS, Reflections
from pixris.element.cell.series import Series, array_series, state_order
from pixris.element.fields import MAX_STATES
from pixris.element.formats.touchstone import SUFFIX, read_touchstone
from pixris.element.responses.samples import is_text_file
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.arrays import load_arrays
from pixris.files.table import read_csv

_AXES = (("theta", "angle"), ("frequency",), ("state", "bias"))  # from an array's last axis to its first


def read_reflections(sources: Sequence[PathLike], select: Sequence[str] = ()) -> Reflections:
    """Read one file with all the states, or one file a state; a folder stands for its files."""
    paths = state_files(sources)
    if len(paths) == 2 and (columns := _magnitude_and_phase(paths)):
        return _named_after(paths[0], columns, select)
    parts = [_read_file(path, select) for path in paths]
    if len(parts) == 1:
        return parts[0]
    for path, part in zip(paths, parts, strict=True):
        if len(part.labels) > 1:
            raise InputError(
                f"{path}: holds {len(part.labels)} states, but of several files each is one state"
            )
    return Reflections.joined(parts, [path.stem[-20:] for path in paths])


def state_files(sources: Sequence[PathLike]) -> list[Path]:
    """The files in the order of their states: as given, unless that is a folder's or a shell's sorting."""
    paths = list(map(Path, sources))
    if len(paths) == 1 and paths[0].is_dir():
        files = sorted(path for path in paths[0].iterdir() if path.is_file() and path.name[0] != ".")
        paths = [path for path in files if SUFFIX.fullmatch(path.suffix)]
        for suffix in (".csv", ".txt"):
            paths = paths or [path for path in files if path.suffix.lower() == suffix]
        if not paths:
            raise InputError(f"{sources[0]}: the folder has no Touchstone or CSV files, one for each state")
    if len(paths) > MAX_STATES:
        raise InputError(f"{len(paths):,} files are over the limit of {MAX_STATES:,} states")
    names = list(map(os.fspath, paths))
    if len(set(names)) < len(names):
        raise InputError("a file is given twice, but each is one state")
    # A shell puts state10 before state2, and by its locale either before or after state1.
    is_sorted = any(
        names == sorted(names, key=key) for key in (str, lambda s: list(filter(str.isalnum, s.lower())))
    )
    return list(map(Path, state_order(names))) if is_sorted else paths


def holds_reflections(arrays: Mapping[str, np.ndarray]) -> bool:
    """Tell a cell's arrays from a response table's, which have both grids of angles or many axes."""
    parts = [values for name, values in arrays.items() if read_heading(name).role in PARTS]
    is_table = "response" in arrays and ("phi_deg" in arrays or arrays["response"].ndim > 3)
    return bool(parts) and not is_table and all(values.squeeze().ndim <= 3 for values in parts)


def from_arrays(arrays: Mapping[str, np.ndarray], select: Sequence[str] = ()) -> Reflections:
    """Read arrays [state, frequency, incidence], or vectors of one length. Axes are told by their lengths."""
    headings = {name: read_heading(name) for name, values in arrays.items() if values.size}
    given = {name: arrays[name].squeeze() for name, heading in headings.items() if heading.role}
    if any(values.size > 1 for name, values in given.items() if headings[name].role in PARTS):
        # A saved workspace holds constants too, such as a resistance R.
        given = {name: v for name, v in given.items() if v.size > 1 or headings[name].role != "value"}
    shapes = {name: values.shape for name, values in given.items() if headings[name].role in PARTS}
    shape = max(shapes.values(), key=np.prod, default=())
    if np.prod(shape) * len(shapes) > 2 * MAX_READINGS:
        raise InputError(f"over the limit of {MAX_READINGS:,} readings")
    free, remarks = _place_axes(given, headings, shape)
    has_states = any(headings[name].role in _AXES[-1] and given[name].size > 1 for name in given)
    if len(free) > (not has_states):
        raise InputError(
            f"the reflection has shape {list(shape)}; give each axis its state, frequency or angle"
        )
    if free:
        given["state"], headings["state"] = np.indices(shape, sparse=True)[free[0]], Heading("state")
    columns = [
        array_series(name, headings[name], np.broadcast_to(values, shape).ravel())
        for name, values in given.items()
    ]
    reflections = from_columns(columns, select)
    return replace(reflections, remarks=(*remarks, *reflections.remarks))


def _place_axes(
    given: dict[str, np.ndarray], headings: dict[str, Heading], shape: tuple[int, ...]
) -> tuple[list[int], list[str]]:
    """Turn each vector in `given` along its axis of `shape`. Return the axes left over, and any remark."""
    free, remarks = list(range(len(shape))), []
    for roles in _AXES:
        names = [name for name in given if headings[name].role in roles and given[name].shape != shape]
        names = [name for name in names if given[name].size > 1]
        if names and (fitting := [axis for axis in free if given[names[0]].shape == (shape[axis],)]):
            if len(fitting) > 1:
                remarks = ["Two axes have one length, and are taken in the order state, frequency, angle."]
            free.remove(fitting[-1])
            for name in names:
                given[name] = given[name].reshape([-1 if a == fitting[-1] else 1 for a in range(len(shape))])
    for name, values in given.items():
        lengths = zip(values.shape, shape, strict=False)
        if values.size > 1 and (values.ndim != len(shape) or any(a not in (1, b) for a, b in lengths)):
            raise InputError(
                f"{name!r} has {values.size} values, which fit no axis of the shape {list(shape)}"
            )
        if values.shape == shape and headings[name].role not in PARTS:  # A list of readings, or a meshgrid.
            free = []
    return free, remarks


def _read_file(path: Path, select: Sequence[str]) -> Reflections:
    is_network = SUFFIX.fullmatch(path.suffix)
    content = _network(path) if is_network else _text(path) if is_text_file(path) else load_arrays(path)
    return _named_after(path, content, select)


def _magnitude_and_phase(paths: list[Path]) -> list[Series] | None:
    """The columns of two files of text, if one has only the magnitudes and the other only the phases."""
    if not all(is_text_file(path) and not SUFFIX.fullmatch(path.suffix) for path in paths):
        return None
    tables = [_text(path) for path in paths]
    roles = sorted(sorted({c.heading.role for c in table} & set(PARTS)) for table in tables)
    if roles not in ([["magnitude"], ["phase"]], [["loss"], ["phase"]], [["imag"], ["real"]]):
        return None
    first, second = ([c.text() for c in table if c.heading.role not in PARTS] for table in tables)
    if first != second or len(tables[0][0].text()) != len(tables[1][0].text()):
        raise InputError(f"{paths[0]} and {paths[1]} hold two parts of a reflection, but their rows differ")
    return tables[0] + [column for column in tables[1] if column.heading.role in PARTS]


def _named_after(
    path: Path, content: list[Series] | Mapping[str, np.ndarray], select: Sequence[str]
) -> Reflections:
    """The reflections in `content`, or an error that names `path`."""
    try:
        return from_columns(content, select) if isinstance(content, list) else from_arrays(content, select)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def _network(path: Path) -> list[Series]:
    """S as the file gives it: its reference is the plane wave's impedance, whatever number it names."""
    network = read_touchstone(path)
    if (count := network.s.shape[1]) > 4:
        raise InputError(f"{path}: has {count} ports; `pixris element import` takes a multiport's manifest")
    names = {f"s{row + 1}{column + 1}": network.s[:, row, column] for row, column in np.ndindex(count, count)}
    names["frequency_hz"] = network.frequencies_hz
    return [array_series(name, read_heading(name), values) for name, values in names.items()]


def _text(path: Path) -> list[Series]:
    if curves := read_curves(path):
        return curves
    try:
        table = read_csv(path, {}, knows=lambda header: bool(read_heading(header).role))
    except InputError as error:
        if "found no header" not in str(error):
            raise
        raise InputError(
            f"{path}: found no header line; it should name columns such as state, magnitude_db and phase_deg"
        ) from None
    return [Series(c.header, read_heading(c.header, c.unit), c.numbers, c.text) for c in table.columns]
