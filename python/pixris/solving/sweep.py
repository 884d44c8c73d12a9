"""One sweep of a still room: its fit, its error on held-out soundings, and the best state it supports."""

import numpy as np

from pixris.errors import InputError
from pixris.estimation import Estimate, Soundings
from pixris.estimation.evidence import Evidence
from pixris.loop import Loop
from pixris.scenario import Scenario
from pixris.solving.holdout import Trial, error_in_a_long_sweep, plain_error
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

    def trial(self, bursts: int) -> Trial | None:
        """The error on a quarter of the soundings, by a fit to the rest. The whole has so many `bursts`."""
        held = next(self.evidence.folds(np.random.default_rng(0)))
        y = self._soundings.y.astype(complex)
        if len(held) < MIN_TO_HOLD_OUT or (y[held] == y[held][0]).all():
            return None
        estimate = self.fit(self._method.new_loop(self._scenario), ~held)
        predicted = predict(estimate, self._soundings.states)
        if self.evidence.rows_are_alike:
            return Trial(plain_error(y[held], predicted[held]), is_guess=self._is_mostly_new(held))
        if held.sum() < MIN_TO_HOLD_OUT:
            return Trial(plain_error(y[held], predicted[held]))
        return error_in_a_long_sweep(y, predicted, held, min(bursts, len(y) // 2))

    def _is_mostly_new(self, held: np.ndarray) -> bool:
        states, elements = self._soundings.states, np.arange(self._scenario.element_count)
        is_seen = np.zeros((len(elements), self._scenario.state_count), bool)
        is_seen[elements, states[~held]] = True
        return bool(np.mean(is_seen[elements, states[held]].all(axis=1)) < 0.5)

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
