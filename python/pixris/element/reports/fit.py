"""Say what was fitted, and how well."""

from __future__ import annotations

import numpy as np

from pixris.element.fitting import fit_warning
from pixris.element.models.base import Element, LowRankElement
from pixris.element.reports.summary import describe
from pixris.element.responses.samples import Samples
from pixris.element.responses.table import ResponseTable


def fit_report(content: Element | ResponseTable | Samples, model: LowRankElement) -> str:
    """Return the data's extent, the model's errors and any warning."""
    rows = [*content_rows(content), ("Model", f"low-rank, {model.rank} patterns")]
    if content is model:
        # Nothing was fitted now: the errors are those that the model's notes record.
        return describe(model)
    fit = model.notes["fit"]
    if "sample_nmse" in fit:
        worst = f"worst is state {fit['worst_state']}, {fit['worst_state_nmse']:.1e}"
        rows += [
            ("Fit", f"NMSE {fit['sample_nmse']:.1e} on {fit['samples_used']:,} samples"),
            ("Held out", f"NMSE {fit['held_out_nmse']:.1e} on {fit['samples_held_out']:,} samples ({worst})"),
        ]
    else:
        rows.append(("Fit", f"NMSE {fit['grid_nmse']:.1e} on the table's grid"))
        if fit["held_out_nmse"] is not None:
            rows.append(("Held out", f"NMSE {fit['held_out_nmse']:.1e} on rings of θ left out in turn"))
    if doubt := fit_warning(model):
        rows.append(("Warning", doubt))
    return aligned(rows)


def content_rows(content: Element | ResponseTable | Samples) -> list[tuple[str, str]]:
    """Return (name, value) rows on what a file holds."""
    if isinstance(content, Samples):
        fewest, most = content.counts.min(), content.counts.max()
        each = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        theta = np.degrees(content.angles[::2])
        rows = [
            ("Holds", f"{len(content):,} samples, {each} a state"),
            ("θ in", f"{theta[0].min():.1f}° to {theta[0].max():.1f}°"),
            ("θ out", f"{theta[1].min():.1f}° to {theta[1].max():.1f}°"),
            *(("Note", remark) for remark in content.remarks),
            ("States", str(content.state_count)),
        ]
    elif isinstance(content, ResponseTable):
        grid = f"{len(content.theta)} θ up to {np.degrees(content.theta[-1]):g}° by {len(content.phi)} φ"
        rows = [("Holds", f"a response table, {grid}"), ("States", str(len(content.response)))]
    else:
        rows = [("Holds", "an element model"), ("States", str(content.state_count))]
    hertz = content.frequency_hz
    return [*rows, ("Frequency", "not given" if hertz is None else f"{hertz / 1e9:g} GHz")]


def aligned(rows: list[tuple[str, str]]) -> str:
    """Return (name, value) rows as two columns."""
    return "\n".join(f"{name:<15}{value}" for name, value in rows)
