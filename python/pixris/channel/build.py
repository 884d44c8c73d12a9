"""How a built surface differs from its model."""

from dataclasses import dataclass

import numpy as np

from pixris.channel.streams import Stream, stream
from pixris.scenario import Scenario


@dataclass(frozen=True)
class Build:
    """Factors on each state's response [L] and each element's [N]; `stuck` maps an element to its state."""

    state_gains: np.ndarray
    element_gains: np.ndarray
    stuck: dict[int, int]

    def apply(self, table: np.ndarray) -> np.ndarray:
        """The table [N, L, M, K] of the built surface, from its model's."""
        gains = np.outer(self.element_gains, self.state_gains)
        if not self.stuck and (gains == 1).all():
            return table
        table = table * gains[:, :, None, None]
        for element, state in self.stuck.items():
            table[element] = table[element, state].copy()
        return table


def draw_build(scenario: Scenario, seed: int) -> Build:
    """Gaussian errors in decibels and degrees, with the scenario's standard deviations."""
    rng = stream(seed, Stream.BUILD)

    def errors(count: int, gain_db: float, phase_deg: float) -> np.ndarray:
        gain, phase = rng.standard_normal((2, count))
        return 10 ** (gain_db * gain / 20) * np.exp(1j * np.radians(phase_deg) * phase)

    elements, states = scenario.element_count, scenario.state_count
    state_gains = errors(states, scenario.state_gain_error_db, scenario.state_phase_error_deg)
    element_gains = errors(elements, scenario.element_gain_error_db, scenario.element_phase_error_deg)
    failures = zip(
        rng.permutation(elements).tolist(), rng.integers(states, size=elements).tolist(), strict=True
    )
    return Build(state_gains, element_gains, dict(sorted(list(failures)[: scenario.stuck_elements])))
