"""Solve a log of received power: the best state, and the power of unseen ones."""

from typing import Any

import numpy as np

from pixris.estimation.power import PowerLog, fit_power
from pixris.scenario import Scenario

RESULT_VERSION = 1
WEAK_CORRELATION = 0.5


def solve_power(
    log: PowerLog, scenario: Scenario, wanted: np.ndarray | None
) -> tuple[dict[str, Any], list[str], list[str]]:
    """The result's arrays, the lines that report it, and what the log leaves unknown.

    `wanted` [P, N] are the states to predict; by default they are the log's own.
    """
    model = fit_power(scenario, log.states, log.power_dbm)
    wanted = log.states if wanted is None else wanted
    best_state = model.best_state()
    best_dbm = model.predict_dbm(best_state)
    result = {
        "version": RESULT_VERSION,
        "best_state": best_state,
        "best_power_dbm": best_dbm,
        "predicted_power_dbm": model.predict_dbm(wanted),
        "held_out_correlation": model.held_out_correlation,
    }
    lines = [
        f"Read {len(log.states)} readings, from {log.power_dbm.min():.2f} to {log.power_dbm.max():.2f} dBm.",
        f"Correlation on held-out readings: {model.held_out_correlation:.2f}",
    ]
    if not model.held_out_correlation >= WEAK_CORRELATION:
        lines.append(
            "That is weak: take more readings, and check the scenario and the order of the elements."
        )
    lines.append(f"Best state, predicted at {best_dbm:.2f} dBm: {','.join(map(str, best_state))}")
    return result, lines, []
