"""Say in words what an element file holds."""

from __future__ import annotations

import numpy as np

from pixris.element import metrics
from pixris.element.cell.model import CellElement
from pixris.element.dnn.model import DnnElement
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.formats.farfield import list_frequencies
from pixris.element.models.base import Element, LowRankElement
from pixris.element.models.legendre import LegendreElement
from pixris.element.responses.table import ResponseTable

_MAX_LISTED_STATES = 64


def describe(content: Element | ResponseTable) -> str:
    """Return a report on a model, or on a table and the model fitted to it."""
    element = fit_table(content) if isinstance(content, ResponseTable) else content
    model = element.factored()
    if isinstance(content, ResponseTable):
        rows = [("Holds", "a response table"), ("θ", _span(content.theta)), ("φ", _span(content.phi))]
        if doubt := fit_warning(model):
            rows.append(("Warning", doubt))
    elif isinstance(content, CellElement):
        return _describe_cell(content)
    else:
        rows = [("Holds", "an element model"), *_kind(element)]
    rows += [
        ("States", str(element.state_count)),
        ("Frequency", "any" if element.frequency_hz is None else f"{element.frequency_hz / 1e9:g} GHz"),
    ]
    if model is element:
        rows += [("Rank", str(model.rank)), *_recorded_figures(model)]
    else:
        error = model.notes["fit"]["grid_nmse"]
        rows.append(("Low-rank form", f"rank {model.rank}, NMSE {error:.1e} against this model"))
    normal = element.response(0.0, 0.0, 0.0, 0.0)
    separable = metrics.separable_error(element)
    cone = [
        ("Mean loss", f"{metrics.mean_loss_db(element):z.2f} dB"),
        ("Phase entropy", f"{metrics.mean_phase_entropy(element):z.2f} of {np.log2(len(normal)):.2f} bits"),
        ("Reciprocity", f"NMSE {metrics.reciprocity_error(element):.1e} between the two ways round"),
        ("Separability", f"f(in)·g(out) leaves NMSE {separable.min():.1e} to {separable.max():.1e} by state"),
    ]
    at_normal = [
        ("Phase entropy", f"{metrics.phase_entropy(normal):z.2f} bits"),
        ("Widest gap", f"{np.degrees(metrics.phase_gaps(normal).max()):.0f}°"),
    ]
    sections = [
        _aligned(rows),
        ["Within 60° of the normal", *_aligned(cone)],
        ["At the normal, in and out", *_aligned(at_normal)],
        _state_table(normal),
        _sketch(model),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _describe_cell(cell: CellElement) -> str:
    band, hertz = cell.reflections.band_hz, cell.frequency_hz
    holds, frequency = "a unit cell's reflections", "any" if hertz is None else f"{hertz / 1e9:g} GHz"
    if cell.is_tunable:
        frequency += f" here, of {list_frequencies(band)}; a scenario takes the cell at its own carrier"
        if cell.state_count == 1:
            reach = f"{len(band)} points, {band[0] / 1e9:g} to {band[-1] / 1e9:g} GHz"
            holds = f"one network analyser sweep ({reach}) with no states"
    normal = cell.response(0.0, 0.0, 0.0, 0.0)
    rows = [
        ("Holds", holds),
        ("States", str(cell.state_count)),
        ("Frequency", frequency),
        ("Phase entropy", f"{metrics.phase_entropy(normal):z.2f} of {np.log2(len(normal)):.2f} bits"),
        ("Widest gap", f"{np.degrees(metrics.phase_gaps(normal).max()):.0f}°"),
        *(("Assumed", text) for text in cell.assumptions if text.isprintable()),
        *(("Warning", text) for text in cell.doubts),
    ]
    table = _state_table(normal)
    labels = [
        "In the file",
        *(label if label.isprintable() else repr(label) for label in cell.reflections.labels),
    ]
    for row, label in enumerate(labels[: _MAX_LISTED_STATES + 1]):
        table[row] += f"  {label}"
    return "\n".join([*_aligned(rows), "", "At the normal, in and out", *table])


def _kind(element: Element) -> list[tuple[str, str]]:
    if isinstance(element, LegendreElement):
        return [("Model", f"Legendre kernel, {element.weights[0].size} complex parameters a state")]
    if not isinstance(element, DnnElement):
        return []
    rows = [("Model", f"DNN, {element.parameters.shape[1]} real parameters a state, {element.inputs} inputs")]
    if isinstance(error := _note(element, "training", "validation_nmse"), float):
        rows.append(("Held out", f"NMSE {error:.1e} in the worst state, on directions not trained on"))
    return rows


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    return [f"{name:<15}{value}" for name, value in rows]


def _span(angles: np.ndarray) -> str:
    return f"{len(angles)} angles, {np.degrees(angles[0]):g}° to {np.degrees(angles[-1]):g}°"


def _note(model: LowRankElement | DnnElement, section: str, key: str) -> object:
    """Notes come from the file, so they may have any shape."""
    values = model.notes.get(section)
    return values.get(key) if isinstance(values, dict) else None


def _recorded_figures(model: LowRankElement) -> list[tuple[str, str]]:
    figures = (
        ("Fit", "fit", "grid_nmse", "NMSE {:.1e} on the table's grid"),
        ("Held out", "fit", "held_out_nmse", "NMSE {:.1e} on rings of θ left out in turn"),
        ("Direct solve", "design", "direct_nmse", "NMSE {:.1e} in the worst state"),
        ("Scaled by", "design", "scale", "{:.3f} in amplitude, to set the mean loss"),
    )
    return [
        (name, text.format(value))
        for name, section, key, text in figures
        if isinstance(value := _note(model, section, key), float)
    ]


def _state_table(response: np.ndarray) -> list[str]:
    lines = ["State  Gain (dB)  Phase (°)"]
    for state, value in enumerate(response[:_MAX_LISTED_STATES]):
        gain_db = 20 * np.log10(abs(value)) if value else -np.inf
        lines.append(f"{state:5d}  {gain_db:z9.1f}  {np.angle(value, deg=True):z9.0f}")
    if len(response) > _MAX_LISTED_STATES:
        lines.append(f"and {len(response) - _MAX_LISTED_STATES} more")
    return lines


def _sketch(model: LowRankElement) -> list[str]:
    sketch = _note(model, "design", "sketch")
    if not isinstance(sketch, list) or not all(isinstance(row, str) and row.isprintable() for row in sketch):
        return []
    title = "Layout from the front (# pixel, line fixed link, digit the diode of that state bit)"
    return [title, *(f"  {row}".rstrip() for row in sketch)]
