"""Open an element by path or by name."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from pixris.element.cell import model as cell
from pixris.element.cell import reading
from pixris.element.dnn import model as dnn
from pixris.element.fields import read_text, read_vector
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.fitting.scattered import fit_samples
from pixris.element.formats.touchstone import SUFFIX
from pixris.element.models import base, legendre, lowrank
from pixris.element.models.base import Element
from pixris.element.responses.samplecsv import read_sample_csv
from pixris.element.responses.samples import ANGLES, Samples, is_specular, is_text_file
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError
from pixris.files.arrays import load_arrays

_log = logging.getLogger(__name__)

Content = Element | ResponseTable | Samples

REFERENCE_PATH = Path(__file__).parent / "data" / "reference.npz"

# A stored model names its format in the array `format`. Another kind of model is one line here.
MODEL_READERS: dict[str, Callable[[Mapping[str, np.ndarray]], Element]] = {
    base.FORMAT: lowrank.low_rank_from_arrays,
    legendre.FORMAT: legendre.legendre_from_arrays,
    dnn.FORMAT: dnn.dnn_from_arrays,
    cell.FORMAT: cell.cell_from_arrays,
}


def load_element(source: str | os.PathLike[str], frequency_hz: float | None = None) -> Element:
    """Return the element that `source` names.

    Args:
        source: `"reference"` (the NEC-2 pixel element), `"reference-dnn"` (the DNN trained on it),
            `"phase:L"` (an ideal shifter with L states),
            or the path of a model. A table, samples or a unit cell's reflections are fitted now.
        frequency_hz: where to read a unit cell that is given at several; by default the middle one.
    """
    content = read_source(source)
    if isinstance(content, cell.CellElement):
        return _tuned(content, frequency_hz, source)
    if isinstance(content, Element):
        return content
    element = fit_content(content)
    for remark in content.remarks if isinstance(content, Samples) else ():
        _log.warning("%s: %s", source, remark)
    if doubt := fit_warning(element):
        _log.warning("%s: %s", source, doubt)
    return element


def _tuned(element: cell.CellElement, frequency_hz: float | None, source: object) -> cell.CellElement:
    if element.is_tunable and frequency_hz is not None:
        try:
            element = cell.CellElement(element.reflections, frequency_hz)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    elif element.is_tunable and element.frequency_hz:
        _log.warning("%s: of its frequencies, %g GHz is taken", source, element.frequency_hz / 1e9)
    for doubt in element.doubts:
        _log.warning("%s: %s", source, doubt)
    return element


def fit_content(content: Content) -> base.LowRankElement:
    """Return the low-rank model of what `read_source` gave. Samples that fill a grid are a table."""
    if isinstance(content, Element):
        return content.factored()
    if isinstance(content, ResponseTable):
        return fit_table(content)
    table = content.as_table()
    return fit_samples(content) if table is None else fit_table(table)


def read_source(source: str | os.PathLike[str]) -> Content:
    """Return what `source` holds, without fitting it."""
    if isinstance(source, str):
        name = source.strip().lower()
        if name == "reference":
            source = REFERENCE_PATH
        elif name == "reference-dnn":
            source = REFERENCE_PATH.with_name("reference-dnn.npz")
        elif name.startswith("phase:"):
            count = name.removeprefix("phase:").strip()
            if not count.isdecimal() or len(count) > 9:
                raise InputError(f"{source!r}: an ideal shifter is 'phase:L' with L states, as in 'phase:4'")
            return lowrank.phase_shifter(int(count))
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file; an element is a file, 'reference' or 'phase:L'")
    is_by_state = os.path.isdir(source) or SUFFIX.fullmatch(Path(source).suffix)
    if is_by_state or is_text_file(source):
        samples = None if is_by_state else read_sample_csv(source)
        return cell.CellElement(reading.read_reflections([source])) if samples is None else samples
    arrays = load_arrays(source)
    try:
        if "format" not in arrays and reading.holds_reflections(arrays):
            angles = {name: read_vector(arrays, f"{name}_deg") for name in ANGLES if f"{name}_deg" in arrays}
            if is_specular(angles):
                return cell.CellElement(reading.from_arrays(arrays))
        if "theta_in_deg" in arrays:
            return Samples.from_arrays(arrays)
        if "response" in arrays or "format" not in arrays:
            return ResponseTable.from_arrays(arrays)
        stored_format = read_text(arrays, "format")
        if stored_format not in MODEL_READERS:
            raise InputError(f"format {stored_format[:80]!r} is not an element model that this pixris knows")
        return MODEL_READERS[stored_format](arrays)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
