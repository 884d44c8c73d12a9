"""Solve a capture of soundings with a `Loop`: block by block, or as one sweep in a still room."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pixris.beamforming import BEAMFORMERS, optimize_states, user_rates
from pixris.beamforming.fairness import Policy
from pixris.channel import channel_of
from pixris.errors import InputError
from pixris.estimation import DEFAULT_ESTIMATOR, Estimate, Soundings
from pixris.estimation.evidence import Evidence
from pixris.estimation.leftover import with_leftover
from pixris.estimation.ties import Ties
from pixris.estimation.tracker import FIRST_HISTORY, MAX_HISTORY
from pixris.loop import Loop
from pixris.recording.capture import Capture
from pixris.scenario import Scenario

RESULT_VERSION = 1
MAX_RESULT_BYTES = 2**31
MIN_TO_HOLD_OUT = 8


@dataclass(frozen=True, eq=False)
class Method:
    """How to solve. `history` blocks are only learned from, and `wanted` [P, N] are states to predict."""

    policy: Policy
    estimator: str = DEFAULT_ESTIMATOR
    beamformer: str = "search"
    history: int = 20
    wanted: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.beamformer not in BEAMFORMERS:
            raise InputError(f"unknown beamformer {self.beamformer!r}; choose from {', '.join(BEAMFORMERS)}")


class Solver:
    """Refuses at once what would stop it later. Run `steps` to the end, then take `result`.

    Attributes:
        unseen_error: as in `Report`, or None if it could not be measured.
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
        self.loop = self._new_loop()
        self.unseen_error: float | None = None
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

    def _new_loop(self) -> Loop:
        window = min(max(self._method.history, FIRST_HISTORY), MAX_HISTORY)
        return Loop(self._scenario, self._method.estimator, history=window, relearn_every=window)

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
                yield self._keep(index, estimate, self._best_state(estimate, ties))
        self.unseen_error = self.loop.report().unseen_error
        self.caveats = ties.describe(self._scenario.columns) if ties else []

    def _sweep_steps(self) -> Iterator[tuple[int, float] | None]:
        sweep = self.blocks[0]
        if (sweep.states == sweep.states[0]).all():
            raise InputError("the states never change: every sounding has the same pattern")
        self.evidence = evidence = Evidence(sweep.states, self._scenario.state_count)
        self.caveats = evidence.describe(self._scenario.columns, self._method.wanted)
        if len(sweep.y) >= MIN_TO_HOLD_OUT:
            self.unseen_error = self._held_out_error(sweep, next(evidence.folds(np.random.default_rng(0))))
        yield None
        estimate = self._fit_sweep(self.loop, sweep)
        state = self._best_state(estimate, evidence.ties)
        if not evidence.is_free:
            sounded = sweep.states[self._worth(sweep.y, estimate).argmax()]
            if not (evidence.covers(state[None])[0] and self._beats(state, sounded, estimate, evidence)):
                state = sounded
                self.caveats.append(
                    "the sweep supports no state above the best one sounded, so that is given"
                )
        yield self._keep(0, estimate, state)

    def _fit_sweep(self, loop: Loop, sweep: Soundings) -> Estimate:
        loop.tell(sweep.states, sweep.y, sweep.noise_power)
        estimate = loop.estimate()
        if self._method.estimator == "paper" or estimate.coupled is not None:
            return estimate
        if self.evidence is not None and self.evidence.rows_are_alike:
            # The channel then moves slowly from row to row, which the loop may take for a drifting phase.
            blank = replace(estimate, table=np.zeros_like(estimate.table))
            if (plain := with_leftover(blank, sweep)) is not blank:
                return plain
        return with_leftover(estimate, sweep)

    def _held_out_error(self, sweep: Soundings, held: np.ndarray) -> float | None:
        """Σ |y − ŷ|² over the `held` soundings, over the power by which they vary."""
        kept = Soundings(sweep.y[~held], sweep.states[~held], sweep.noise_power)
        y, predicted = sweep.y[held], _predict(self._fit_sweep(self._new_loop(), kept), sweep.states[held])
        spread = np.sum(np.abs(y - y.mean(axis=0, dtype=complex)) ** 2) * len(y) / max(len(y) - 1, 1)
        return float(np.sum(np.abs(y - predicted) ** 2) / spread) if spread else None

    def _best_state(self, estimate: Estimate, ties: Ties) -> np.ndarray:
        chosen = optimize_states(
            ties.reduce(estimate.table) if ties.binds else estimate.channel,
            estimate.noise_power,
            method=self._method.beamformer,
            precoder=self._method.policy.precoder,
            weights=self._method.policy.weights,
            error_power=estimate.error_power,
        )
        return ties.expand(chosen) if ties.binds else chosen

    def _beats(self, state: np.ndarray, sounded: np.ndarray, estimate: Estimate, evidence: Evidence) -> bool:
        """Whether `state` is predicted to be no worse. After rows that are alike, by a margin."""
        channels = channel_of(estimate.channel, np.stack([state, sounded])).astype(complex)
        if evidence.rows_are_alike:
            # Two standard deviations of the error in the elements that differ.
            doubt = 2 * np.sqrt(2 * np.mean(state != sounded) * estimate.error_power)
            size = np.linalg.norm(channels[0], axis=0)
            channels[0] *= np.maximum(1 - doubt / np.maximum(size, 1e-300), 0)
        fitted, known = self._worth(channels, estimate)
        return bool(fitted >= known)

    def _worth(self, channels: np.ndarray, estimate: Estimate) -> np.ndarray:
        """The weighted sum rate [P] of `channels` [P, M, K]."""
        policy = self._method.policy
        rates = user_rates(channels, estimate.noise_power, precoder=policy.precoder, weights=policy.weights)
        return np.sum(rates * (1 if policy.weights is None else policy.weights), axis=1)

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
            row["predicted_channel"] = _predict(estimate, wanted)
        for name, value in row.items():
            self._arrays[name][index - self.first] = value
        return int(self.numbers[index]), float(rates.sum())


def _predict(estimate: Estimate, states: np.ndarray) -> np.ndarray:
    """The channels [P, M, K] of `states` [P, N], a few at a time to bound the memory."""
    step = max(2**22 // estimate.table[:, 0].size, 1)
    parts = (states[start : start + step] for start in range(0, len(states), step))
    return np.concatenate([channel_of(estimate.channel, part) for part in parts], dtype=complex)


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
