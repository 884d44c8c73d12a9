"""Solve a log of received power: the best state, and the power of unseen ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pixris.estimation.power import PowerLog, fit_power
from pixris.estimation.power.model import Choice
from pixris.scenario import Scenario

RESULT_VERSION = 1
WEAK_CORRELATION = 0.5
_BASES = {
    "fit": [],
    "changes": [
        "the log changes one part at a time, so the best state makes every change that helped; measure it"
    ],
    "reading": [
        "the log supports no state above its best reading, so that is given; random patterns may find one"
    ],
}


def solve_power(
    log: PowerLog, scenario: Scenario, wanted: np.ndarray | None, progress: Callable[[], object] | None = None
) -> tuple[dict[str, Any], list[str], list[str]]:
    """The result's arrays, the lines that report it, and what the log leaves unknown.

    `wanted` [P, N] are the states to predict; by default they are the log's own.
    """
    model = fit_power(scenario, log.states, log.power_dbm, progress=progress)
    evidence, choice = model.evidence, model.choice
    assert evidence is not None
    if choice is None:
        best_state = model.best_state()
        choice = Choice(best_state, float(model.predict_dbm(best_state)), "fit")
    result = {
        "version": RESULT_VERSION,
        "best_state": choice.state,
        "best_power_dbm": choice.power_dbm,
        "predicted_power_dbm": model.predict_dbm(log.states if wanted is None else wanted),
        "held_out_correlation": model.held_out_correlation,
    }
    lines = [f"Correlation on held-out readings: {model.held_out_correlation:.2f}"]
    if evidence.rows_are_alike:
        lines.append("Each row is much like the one before, so the last quarter was held out.")
    if not model.held_out_correlation >= WEAK_CORRELATION:
        lines.append(
            "That is weak: take more readings, of random patterns, and check the scenario and the order of "
            "the elements."
        )
    verb = "read" if choice.basis == "reading" else "predicted"
    lines.append(f"Best state, {verb} at {choice.power_dbm:.2f} dBm: {','.join(map(str, choice.state))}")
    return result, lines, evidence.describe(scenario.columns, wanted) + _BASES[choice.basis]
