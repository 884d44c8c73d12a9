"""Fit the Legendre kernel to what a file holds, and test it on samples held out."""

from __future__ import annotations

import numpy as np

from pixris.element.fitting import gap_warning
from pixris.element.fitting.coverage import coverage_gaps, hold_out, thinned
from pixris.element.models.base import Element
from pixris.element.models.legendre import LegendreElement, fit_legendre
from pixris.element.reports.fit import aligned, content_rows
from pixris.element.responses.samples import Samples
from pixris.element.responses.table import ResponseTable

_MAX_PAIRS = 20_000
_POOR_NMSE = 1e-2


def fit_kernel(content: Element | ResponseTable | Samples, degree: int = 4) -> tuple[LegendreElement, str]:
    """Return the kernel, and a report with its error."""
    source = ResponseTable.sample(content) if isinstance(content, Element) else content
    samples = Samples.from_table(source, _MAX_PAIRS) if isinstance(source, ResponseTable) else source
    samples = samples if _share_angles(samples) else thinned(samples, _MAX_PAIRS * samples.state_count)
    training, held = hold_out(samples)
    kernel = _fit(training, degree)
    error = 0.0
    for state in range(held.state_count):
        part = held[held.states == state]
        error += np.sum(np.abs(kernel.response(*part.angles)[state] - part.values) ** 2)
    nmse = error / max(np.sum(np.abs(held.values) ** 2), 1e-300)
    rows = [
        *content_rows(content),
        ("Model", f"Legendre kernel, {(degree + 1) ** 4} parameters a state"),
        ("Held out", f"NMSE {nmse:.1e} on {len(held):,} samples"),
    ]
    if doubt := gap_warning(coverage_gaps(samples)):
        rows.append(("Warning", doubt))
    elif nmse > _POOR_NMSE:
        rows.append(
            ("Warning", "the angles are too sparse, the data noisy, or the kernel too coarse for them")
        )
    return _fit(samples, degree), aligned(rows)


def _share_angles(samples: Samples) -> bool:
    first = samples.angles[:, samples.states == 0]
    return all(
        np.array_equal(first, samples.angles[:, samples.states == s]) for s in range(samples.state_count)
    )


def _fit(samples: Samples, degree: int) -> LegendreElement:
    parts = [samples[samples.states == state] for state in range(samples.state_count)]
    # States that share their angles share one factorisation.
    groups = [parts] if _share_angles(samples) else [[part] for part in parts]
    weights = []
    for group in groups:
        theta_in, phi_in, theta_out, phi_out = group[0].angles
        values = [part.values for part in group]
        weights.append(fit_legendre(theta_in, phi_in, theta_out, phi_out, values, degree=degree).weights)
    return LegendreElement(np.concatenate(weights), samples.frequency_hz)
