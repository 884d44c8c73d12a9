"""One sweep of a still room: its fit, its error on held-out soundings, and the best state it supports."""

import numpy as np

from pixris.errors import InputError
from pixris.estimation import Estimate, Soundings
from pixris.estimation.evidence import Evidence
from pixris.loop import Loop
from pixris.scenario import Scenario
from pixris.solving.method import Method, predict

MIN_TO_HOLD_OUT = 8


class Sweep:
    def __init__(self, soundings: Soundings, scenario: Scenario, method: Method) -> None:
        if (soundings.states == soundings.states[0]).all():
            raise InputError("the states never change: every sounding has the same pattern")
        self._soundings, self._scenario, self._method = soundings, scenario, method
        self.evidence = Evidence(soundings.states, scenario.state_count)

    def fit(self, loop: Loop, rows: np.ndarray | slice = slice(None)) -> Estimate:
        """Tell a new `loop` these `rows`."""
        loop.tell(self._soundings.states[rows], self._soundings.y[rows], self._soundings.noise_power)
        return loop.estimate()

    def held_out_error(self) -> float | None:
        """The mean |y − ŷ|² of a quarter of the soundings, which a fit has not seen, over their variance."""
        held = next(self.evidence.folds(np.random.default_rng(0)))
        y = self._soundings.y[held].astype(complex)
        if len(held) < MIN_TO_HOLD_OUT or (y == y[0]).all():
            return None
        estimate = self.fit(self._method.new_loop(self._scenario), ~held)
        error = np.mean(np.abs(y - predict(estimate, self._soundings.states[held])) ** 2)
        return float(error / np.var(y, axis=0, ddof=1).mean())

    def best_state(self, estimate: Estimate) -> tuple[np.ndarray, bool]:
        """The fit's best state [N] and True, or the best one sounded and False if no more is supported."""
        method, evidence = self._method, self.evidence
        state = method.best_state(estimate, evidence.ties)
        if evidence.is_free:
            return state, True
        sounded = self._soundings.states[method.worth(self._soundings.y, estimate.noise_power).argmax()]
        channels = predict(estimate, np.stack([state, sounded]))
        if evidence.rows_are_alike:
            # It must then win by two standard deviations of the error in the elements that differ.
            doubt = 2 * np.sqrt(2 * np.mean(state != sounded) * estimate.error_power)
            channels[0] *= np.maximum(1 - doubt / np.maximum(np.linalg.norm(channels[0], axis=0), 1e-300), 0)
        fitted, known = method.worth(channels, estimate.noise_power)
        return (state, True) if fitted >= known and evidence.covers(state[None])[0] else (sounded, False)
