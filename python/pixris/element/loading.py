"""Open an element by path or by name."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from pixris.element.dnn import model as dnn
from pixris.element.fields import read_text
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.fitting.scattered import fit_samples
from pixris.element.models import base, legendre, lowrank
from pixris.element.models.base import Element
from pixris.element.responses.samplecsv import read_sample_csv
from pixris.element.responses.samples import Samples, is_text_file
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError
from pixris.files.arrays import load_arrays

_log = logging.getLogger(__name__)

REFERENCE_PATH = Path(__file__).parent / "data" / "reference.npz"

# A stored model names its format in the array `format`. Another kind of model is one line here.
MODEL_READERS: dict[str, Callable[[Mapping[str, np.ndarray]], Element]] = {
    base.FORMAT: lowrank.low_rank_from_arrays,
    legendre.FORMAT: legendre.legendre_from_arrays,
    dnn.FORMAT: dnn.dnn_from_arrays,
}


def load_element(source: str | os.PathLike[str]) -> Element:
    """Return the element that `source` names.

    Args:
        source: `"reference"` (the NEC-2 pixel element), `"reference-dnn"` (the DNN trained on it),
            `"phase:L"` (an ideal shifter with L states),
            or the path of a fitted model or of a table or samples (.npz, .mat, CSV), which are fitted now.
    """
    content = read_source(source)
    if isinstance(content, Element):
        return content
    element = fit_content(content)
    for remark in content.remarks if isinstance(content, Samples) else ():
        _log.warning("%s: %s", source, remark)
    if doubt := fit_warning(element):
        _log.warning("%s: %s", source, doubt)
    return element


def fit_content(content: Element | ResponseTable | Samples) -> base.LowRankElement:
    """Return the low-rank model of what `read_source` gave. Samples that fill a grid are a table."""
    if isinstance(content, Element):
        return content.factored()
    if isinstance(content, ResponseTable):
        return fit_table(content)
    table = content.as_table()
    return fit_samples(content) if table is None else fit_table(table)


def read_source(source: str | os.PathLike[str]) -> Element | ResponseTable | Samples:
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
    if is_text_file(source):
        return read_sample_csv(source)
    arrays = load_arrays(source)
    try:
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
