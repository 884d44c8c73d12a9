"""The learner for a multiport. It runs beside the default, and takes over while it predicts better."""

from dataclasses import replace

import numpy as np

from pixris.channel import Channel
from pixris.element.multiport import Multiport
from pixris.estimation.base import Estimate, LearnedDirections, Soundings
from pixris.estimation.coupled.contest import Contest
from pixris.estimation.coupled.fit import Fit
from pixris.estimation.coupled.held import Held
from pixris.estimation.coupled.modes import Modes
from pixris.estimation.learner import Report
from pixris.estimation.memory.alignment import smooth_phases
from pixris.estimation.memory.learner import RoomLearner
from pixris.scenario import Scenario

# Beyond this, a sounding takes seconds, and too few of their matrices fit in memory.
MOST_PORTS = 1024
# No fit is made until some user's soundings add up to this. In a fading room they never do.
_FEWEST = 32
# The fit begins afresh when a user's soundings have grown by this factor, and moves on after this share.
_RESTART_GROWTH, _REFINING_GROWTH = 3.0, 0.08
_RETRY_GROWTH = 1.4  # The same factor, while the fit has found next to nothing.
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 2
# A block that is longer than this, and than all before it, is a sweep. Its last quarter is the test.
_SWEEP = 64
# Variational Bayes understates its error by about this factor.
_DOUBT = 1.45


class CoupledLearner:
    """Wraps the `default` learner, whose window also gives the bursts, the users' phases and the memory."""

    def __init__(self, scenario: Scenario, multiport: Multiport, default: RoomLearner) -> None:
        self._default, self._is_too_large = default, multiport.port_count > MOST_PORTS
        self._scenario, self._multiport = scenario, multiport
        self._modes: Modes | None = None
        self._held: Held | None = None
        self._blocks, self._told, self._noise_power = 0, 0, 0.0
        self._begin()

    def _begin(self) -> None:
        self._fit: Fit | None = None
        self._contest = Contest(self._scenario.users)
        self._since = np.zeros(self._scenario.users, int)
        self._at_start, self._unused = np.zeros(self._scenario.users), 0.0
        self._turns = np.ones(self._scenario.users, complex)
        self._estimate: Estimate | None = None

    def tell(self, soundings: Soundings) -> None:
        count, self._noise_power = len(soundings.y), soundings.noise_power or 0.0
        is_sweep = count > max(_SWEEP, self._told)
        self._blocks, self._told = self._blocks + 1, self._told + count
        for rows in np.split(np.arange(count), [count * 3 // 4] if is_sweep else []):
            if soundings.y[rows].any():
                self._tell(Soundings(soundings.y[rows], soundings.states[rows], soundings.noise_power))

    def estimate(self) -> Estimate:
        if not self._contest.is_won:
            return self._default.estimate()
        if self._estimate is None:
            assert self._fit is not None and self._held is not None
            doubt, residual = self._fit.unseen_power()
            noise_power = self._noise_power or self._fit.noise_power()
            weights = self._held.weights()
            chance = noise_power / np.sqrt(weights.sum(axis=0) * self._scenario.antenna_count + 1)
            misfit = np.maximum(residual - doubt - noise_power - chance, 0)
            error = _DOUBT * doubt + misfit + self._contest.excess()
            turns = weights.any(axis=0) * self._turns * np.exp(1j * self._held.window.blocks.phases[-1])
            channel = self._fit.channel().scaled(turns)
            self._estimate = Estimate(
                channel.table, error, noise_power, self._default.estimate().surprise, channel
            )
        return self._estimate

    @property
    def soundings_wanted(self) -> int:
        return self._default.soundings_wanted

    def directions(self) -> LearnedDirections | None:
        return self._default.directions()

    def report(self) -> Report:
        report = self._default.report()
        warnings = {key: text for key, text in report.warnings.items() if key != "not_additive"}
        if self._contest.is_won and self._held:
            memory = np.maximum(self._held.weights().sum(axis=0) * self._blocks / self._told, 1)
            report = replace(report, memory=memory)
            # A sum over elements takes coupling for faults of the build.
            unseen_error = self._contest.unseen_error()
            return replace(
                report, warnings=warnings, unseen_error=unseen_error, state_gains=None, stuck_elements=()
            )
        if self._is_too_large:
            warnings["multiport"] = (
                f"Coupling is estimated for at most {MOST_PORTS:,} ports, so a sum over elements is used."
            )
        elif self._contest.is_lost or "not_additive" in report.warnings:
            warnings["multiport"] = (
                "The multiport predicts new soundings no better than a sum over elements, which is used "
                "instead. Check its loads, and the order of its ports and states."
            )
        return replace(report, warnings=warnings)

    def _tell(self, soundings: Soundings) -> None:
        rival = self._default.estimate().channel if self._fit else None
        self._default.tell(soundings)
        if self._is_too_large:
            return
        self._modes = self._modes or Modes(self._scenario, self._multiport)
        if self._held is None or self._held.window is not self._default.window:
            self._held = Held(self._modes, self._default.window)
            self._begin()
        held, self._estimate = self._held, None
        new = held.follow()
        weights = held.weights()
        changed = held.window.since != self._since
        self._since, self._at_start[changed] = held.window.since.copy(), 0
        counts = weights.sum(axis=0)
        if counts.max() < _FEWEST:
            self._begin()
        elif len(new):
            if self._fit and rival:
                self._judge(held, self._fit, rival, new, weights[new] * ~changed)
            self._unused += len(new)
            growth = _RETRY_GROWTH if self._fit and self._fit.is_lost() else _RESTART_GROWTH
            if self._fit is None or np.any(counts > growth * self._at_start + 1):
                self._at_start = counts
                self._refine(held, weights, afresh=True)
            elif self._unused >= _REFINING_GROWTH * counts[counts > 0].min():
                self._refine(held, weights, afresh=False)

    def _judge(self, held: Held, fit: Fit, rival: Channel, new: np.ndarray, weights: np.ndarray) -> None:
        """Score both predictions of the `new` rows, and follow the users' phases."""
        y, ours = held.y[new], fit.predict(held.matrices(new)[new])
        self._contest.add(
            y, ours, rival.of(held.states[new]), weights * (held.repeats()[new, None] == 1), fit
        )
        held.concentrations[new] = weights * fit.concentrations(y, ours)
        self._turns = self._phases(held)[new[-1]]

    def _refine(self, held: Held, weights: np.ndarray, afresh: bool) -> None:
        assert self._modes is not None
        matrices, turns = held.matrices(np.flatnonzero(weights.any(axis=1))), self._phases(held)
        # A repeat of a state has new noise, but the same misfit.
        weights = weights / (1 + (held.repeats()[:, None] - 1) * held.window.shared_error)
        fits = [(self._fit, _LATER_ROUNDS)] if self._fit else []
        if afresh:
            fits.append((Fit.begun(self._modes, matrices, held.y / turns[:, None], weights), _FIRST_ROUNDS))
        for fit, rounds in fits:
            for _ in range(rounds):
                fit.refine(matrices, held.y / turns[:, None], weights, learn=True)
        self._fit = fit = min((fit for fit, _ in fits), key=lambda fit: fit.cost(weights))
        held.concentrations = weights * fit.concentrations(held.y, fit.fitted)
        turns = self._phases(held)
        self._turns, self._unused = turns[held.numbers.argmax()], 0

    @staticmethod
    def _phases(held: Held) -> np.ndarray:
        """The factors [S, K] by which the default's coarser model has left each sounding turned."""
        numbers, blocks = np.unique(held.numbers, return_inverse=True)
        measured = np.zeros((len(numbers), held.y.shape[2]), complex)
        np.add.at(measured, blocks, held.concentrations)
        return np.exp(1j * smooth_phases(measured)[0])[blocks]
