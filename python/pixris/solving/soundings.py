"""Solve a capture of soundings with a `Loop`: block by block, or as one sweep in a still room."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pixris.channel import channel_of
from pixris.errors import InputError
from pixris.estimation import Estimate
from pixris.estimation.evidence import Evidence
from pixris.estimation.ties import Ties
from pixris.recording.capture import Capture
from pixris.scenario import Scenario
from pixris.solving.method import Method, predict
from pixris.solving.sweep import Sweep

RESULT_VERSION = 1
MAX_RESULT_BYTES = 2**31


class Solver:
    """Refuses at once what would stop it later. Run `steps` to the end, then take `result`.

    Attributes:
        unseen_error: as in `Report`, or None if it could not be measured.
        drift, is_guessing: as in a sweep's `Trial`.
        evidence: what a sweep's patterns can show; None for blocks.
        caveats: what the patterns leave unknown, as sentences.
    """

    def __init__(self, capture: Capture, scenario: Scenario, method: Method) -> None:
        self.blocks, self._scenario, self._method = capture.blocks(), scenario, method
        count = len(self.blocks)
        self.first = 0 if count == 1 else method.history
        self.numbers = np.arange(count) if capture.block_numbers is None else capture.block_numbers
        if count > 1 and not 1 <= self.first < count:
            raise InputError(
                f"--history {self.first} must be at least 1 and leave a block to solve; it has {count}"
            )
        for index in range(self.first, count):
            if not self.blocks[index].y.any():
                raise InputError(f"block {index}: " * (count > 1) + "every sounding is missing or zero")
        self._arrays = _empty_result(count - self.first, scenario, method.wanted)
        self.loop = method.new_loop(scenario)
        self.unseen_error: float | None = None
        self.drift, self.is_guessing = 0.0, False
        self.evidence: Evidence | None = None
        self.caveats: list[str] = []

    @property
    def step_count(self) -> int:
        return max(len(self.blocks), 2)

    def steps(self) -> Iterator[tuple[int, float] | None]:
        """Do the work in `step_count` steps. One that solves a block gives its number and its sum rate."""
        return self._sweep_steps() if len(self.blocks) == 1 else self._block_steps()

    def result(self) -> dict[str, Any]:
        """The result's arrays."""
        report = self.loop.report()
        found = {"unseen_error": self.unseen_error, "state_gains": report.state_gains}
        return {
            "version": RESULT_VERSION,
            "block_numbers": self.numbers[self.first :],
            **self._arrays,
            **{name: value for name, value in found.items() if value is not None},
            "stuck_elements": np.array(report.stuck_elements, int),
        }

    def _block_steps(self) -> Iterator[tuple[int, float] | None]:
        ties = None
        for index, block in enumerate(self.blocks):
            self.loop.tell(block.states, block.y, block.noise_power)
            if ties is not None:
                ties.add(block.states)
            elif len(block.states):
                ties = Ties(block.states, self._scenario.state_count)
            if ties is None or index < self.first:
                yield None
            else:
                estimate = self.loop.estimate()
                yield self._keep(index, estimate, self._method.best_state(estimate, ties))
        self.unseen_error = self.loop.report().unseen_error
        self.caveats = ties.describe(self._scenario.columns) if ties else []

    def _sweep_steps(self) -> Iterator[tuple[int, float] | None]:
        sweep = Sweep(self.blocks[0], self._scenario, self._method)
        self.evidence = sweep.evidence
        self.caveats = sweep.evidence.describe(self._scenario.columns, self._method.wanted)
        estimate = sweep.fit(self.loop)
        yield None
        if trial := sweep.trial(self.loop.report().left_out):
            self.unseen_error, self.drift, self.is_guessing = trial
        state, is_fitted = sweep.best_state(estimate)
        if not is_fitted:
            self.caveats.append("the sweep supports no state above the best one sounded, so that is given")
        yield self._keep(0, estimate, state)

    def _keep(self, index: int, estimate: Estimate, state: np.ndarray) -> tuple[int, float]:
        policy, wanted = self._method.policy, self._method.wanted
        weights = 1.0 if policy.weights is None else policy.weights
        rates = policy.serve(channel_of(estimate.channel, state), estimate.noise_power)
        row = {
            "table": estimate.table,
            "best_state": state,
            "error_power": estimate.error_power,
            "noise_power": estimate.noise_power,
            "user_weights": weights,
            "predicted_rates": rates,
        }
        if wanted is not None and len(wanted):
            row["predicted_channel"] = predict(estimate, wanted)
        for name, value in row.items():
            self._arrays[name][index - self.first] = value
        return int(self.numbers[index]), float(rates.sum())


def _empty_result(count: int, scenario: Scenario, wanted: np.ndarray | None) -> dict[str, np.ndarray]:
    elements, links = scenario.element_count, (scenario.antenna_count, scenario.users)
    channels: dict[str, tuple[int, ...]] = {"table": (count, elements, scenario.state_count, *links)}
    if wanted is not None:
        channels["predicted_channel"] = count, len(wanted), *links
    size = sum(8 * math.prod(shape) for shape in channels.values())
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"the result would take {size:,} bytes, over {MAX_RESULT_BYTES:,}; "
            "raise --history or split the capture" + ", or predict fewer states" * (wanted is not None)
        )
    by_user = ("error_power", "user_weights", "predicted_rates")
    return {
        **{name: np.zeros(shape, np.complex64) for name, shape in channels.items()},
        **{name: np.zeros((count, scenario.users)) for name in by_user},
        "best_state": np.zeros((count, elements), int),
        "noise_power": np.zeros(count),
    }
