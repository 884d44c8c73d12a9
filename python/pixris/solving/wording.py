"""What a solve has found, in sentences."""

import numpy as np

from pixris.solving.soundings import Solver
from pixris.support.plurals import counted

_WEAK_ERROR = 0.8


def findings(solver: Solver) -> list[str]:
    """The lines that follow the rates."""
    report, error, lines = solver.loop.report(), solver.unseen_error, []
    if error is not None:
        is_later = solver.evidence is not None and solver.evidence.rows_are_alike
        lines.append(
            f"Error on soundings not yet seen{', the last quarter' * is_later}: {error:.3g} "
            "(noise included; 0 is perfect, and 1 is no better than their mean)"
        )
        if error > _WEAK_ERROR and is_later:
            lines.append("That is weak, but each row tries something new here. Measure the best state.")
        elif error > _WEAK_ERROR:
            lines.append(
                "That is weak: noise may hide the surface in single soundings. Measure the best state, "
                "and check the scenario and the order of the elements."
            )
    if report.left_out:
        lines.append(f"Left out {report.left_out} of {report.soundings} soundings as interference.")
    if report.changes.any():
        times = counted(report.changes.max(), "time")
        lines.append(f"The history went stale, and was learned afresh, {times}.")
    if report.state_gains is not None:
        gains = [
            f"{20 * np.log10(abs(g) + 1e-9):+z.1f} dB {np.angle(g, True):+z.0f}°" for g in report.state_gains
        ]
        lines.append(
            f"Measured states, against the model: {', '.join(gains[:16])}{', …' * (len(gains) > 16)}"
        )
    if report.stuck_elements:
        lines.append(f"Stuck elements: {', '.join(map(str, report.stuck_elements))}")
    if all(block.noise_power is None for block in solver.blocks):
        lines.append(
            f"The capture gives no noise power; estimated {solver.result()['noise_power'].mean():.3g}."
        )
    return lines
