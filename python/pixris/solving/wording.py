"""What a solve has found, in sentences."""

import numpy as np

from pixris.estimation import inspection
from pixris.estimation.learner import Report
from pixris.solving.soundings import Solver
from pixris.support.plurals import counted

_WEAK_ERROR = 0.8
# An element with under this share of the median's power is worth a builder's look.
_FAINT = 0.01
_MOST_LISTED = 16


def findings(solver: Solver) -> list[str]:
    """The lines that follow the rates."""
    report = solver.loop.report()
    lines = _error_lines(solver, report)
    if (drift_deg := np.degrees(solver.drift)) >= 1:
        lines.append(f"The phase drifted by {drift_deg:.0f}° in the sweep. The result has the last phase.")
    if report.left_out:
        lines.append(f"Left out {report.left_out} of {report.soundings} soundings as interference.")
    if report.changes.any():
        times = counted(report.changes.max(), "time")
        lines.append(f"The history went stale, and was learned afresh, {times}.")
    lines += _surface_lines(solver, report)
    if all(block.noise_power is None for block in solver.blocks):
        lines.append(
            f"The capture gives no noise power; estimated {solver.result()['noise_power'].mean():.3g}."
        )
    return lines


def _error_lines(solver: Solver, report: Report) -> list[str]:
    if (error := solver.unseen_error) is None:
        return []
    is_later = solver.evidence is not None and solver.evidence.rows_are_alike
    lines = [
        f"Error on soundings not yet seen{', the last quarter' * is_later}: {error:.3g} "
        "(noise included; 0 is perfect, and 1 is no better than their mean)"
    ]
    if solver.is_guessing:
        lines.append(
            "Most of those rows try a state for the first time, so that tests a guess, and the whole fit may "
            "be far better. Measure the best state."
        )
    elif error > _WEAK_ERROR and "misfit" not in report.warnings:
        lines.append(
            "That is weak: noise may hide the surface in single soundings. Measure the best state, "
            "and check the scenario and the order of the elements."
        )
    return lines


def _surface_lines(solver: Solver, report: Report) -> list[str]:
    estimate, lines = solver.loop.estimate(), []
    states, is_legible = np.vstack([block.states for block in solver.blocks]), inspection.is_legible(estimate)
    if report.state_gains is not None and len(report.state_gains) == 2:
        lines.append("Two states cannot be measured: only their difference shows, and the room scales that.")
    elif report.state_gains is not None and is_legible:
        used = set(np.unique(states).tolist())
        gains = [_polar(g) if at in used else "not sounded" for at, g in enumerate(report.state_gains)]
        lines.append(f"Measured states, against the model, up to a common factor and offset: {_some(gains)}")
    if report.stuck_elements:
        lines.append(f"Stuck elements: {', '.join(map(str, report.stuck_elements))}")
    if report.state_gains is not None and is_legible:
        is_faint = inspection.element_powers(estimate.table) < _FAINT
        # The log says nothing of an element that it never switched.
        is_faint &= (states != states[0]).any(axis=0)
        if faint := [str(n) for n in np.flatnonzero(is_faint) if n not in report.stuck_elements]:
            lines.append(f"Faint elements, stuck or in a null (move an antenna to tell): {_some(faint)}")
    return lines


def _polar(gain: complex) -> str:
    return f"{20 * np.log10(abs(gain) + 1e-9):+z.1f} dB {np.angle(gain, True):+z.0f}°"


def _some(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + ", …" * (len(items) > _MOST_LISTED)
