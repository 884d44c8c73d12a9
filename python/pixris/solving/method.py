"""The choices that a solve of soundings is made with."""

from dataclasses import dataclass

import numpy as np

from pixris.beamforming import BEAMFORMERS, optimize_states, user_rates
from pixris.beamforming.fairness import Policy
from pixris.channel import channel_of
from pixris.errors import InputError
from pixris.estimation import DEFAULT_ESTIMATOR, Estimate
from pixris.estimation.ties import Ties
from pixris.estimation.tracker import FIRST_HISTORY, MAX_HISTORY
from pixris.loop import Loop
from pixris.scenario import Scenario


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

    def new_loop(self, scenario: Scenario) -> Loop:
        window = min(max(self.history, FIRST_HISTORY), MAX_HISTORY)
        return Loop(scenario, self.estimator, history=window, relearn_every=window)

    def best_state(self, estimate: Estimate, ties: Ties) -> np.ndarray:
        """The best state [N] that keeps the `ties`; without any, it is `Loop.best_state`."""
        chosen = optimize_states(
            ties.reduce(estimate.table) if ties.binds else estimate.channel,
            estimate.noise_power,
            method=self.beamformer,
            precoder=self.policy.precoder,
            weights=self.policy.weights,
            error_power=estimate.error_power,
        )
        return ties.expand(chosen) if ties.binds else chosen

    def worth(self, channels: np.ndarray, noise_power: float) -> np.ndarray:
        """The weighted sum rate [P] of `channels` [P, M, K]."""
        weights = self.policy.weights
        rates = user_rates(channels, noise_power, precoder=self.policy.precoder, weights=weights)
        return np.sum(rates * (1 if weights is None else weights), axis=1)


def predict(estimate: Estimate, states: np.ndarray) -> np.ndarray:
    """The channels [P, M, K] of `states` [P, N], a few at a time to bound the memory."""
    step = max(2**22 // estimate.table[:, 0].size, 1)
    parts = (states[start : start + step] for start in range(0, len(states), step))
    return np.concatenate([channel_of(estimate.channel, part) for part in parts], dtype=complex)
