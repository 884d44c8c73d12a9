"""The learner for a multiport. It runs beside the default, and gets the weight that its predictions earn."""

from dataclasses import replace

import numpy as np

from pixris.channel import Channel
from pixris.element.multiport import Multiport
from pixris.estimation.base import Estimate, LearnedDirections, Soundings
from pixris.estimation.coupled.contest import Contest
from pixris.estimation.coupled.fading.learner import FadingLearner
from pixris.estimation.coupled.fit import Fit
from pixris.estimation.coupled.held import Held
from pixris.estimation.coupled.modes import Modes, modes_of
from pixris.estimation.learner import Report
from pixris.estimation.memory.alignment import smooth_phases
from pixris.estimation.memory.learner import RoomLearner
from pixris.scenario import Scenario

# Beyond this, a sounding takes seconds, and too few of their matrices fit in memory.
MOST_PORTS = 1024
# No fit is made until some user's soundings add up to this.
_FEWEST = 32
# The fit begins afresh when a user's soundings have grown by this factor, and moves on after this share.
_RESTART_GROWTH, _REFINING_GROWTH = 3.0, 0.08
_RETRY_GROWTH = 1.4  # The same factor, while the fit has found next to nothing.
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 2
# A block that is longer than this, and than all before it, is a sweep. Its last quarter is the test.
_SWEEP = 64
# Variational Bayes understates its error by about this factor.
_DOUBT = 1.45
# A room fades if half the users' memories are at most this many blocks, and half of those told.
_FADING_MEMORY = 4
# A lasting fit with an unseen error below this is better than one block can give.
_BEYOND_A_BLOCK = 0.1


class CoupledLearner:
    """Wraps the `default` learner, whose window also gives the bursts, the users' phases and the memory.

    `fresh` is the default's own blockwise learner. Its coupled fit serves where no channel lasts.
    """

    def __init__(
        self, scenario: Scenario, multiport: Multiport, default: RoomLearner, fresh: FadingLearner
    ) -> None:
        self._default, self._is_too_large = default, multiport.port_count > MOST_PORTS
        self._scenario, self._multiport = scenario, multiport
        self._fresh, self._is_fresh_current, self._is_blockwise = fresh, False, False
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
        if self._modes is None:
            return self._default.estimate()
        if self._estimate is None:
            self._estimate, self._is_blockwise = self._lasting(), False
            if self._is_fresh_current and self._is_fading():
                self._estimate = self._best_of_block(self._modes, self._estimate)
        return self._estimate

    @property
    def soundings_wanted(self) -> int:
        return self._default.soundings_wanted

    def directions(self) -> LearnedDirections | None:
        return self._default.directions()

    def report(self) -> Report:
        estimate, report = self.estimate(), self._default.report()
        contest = self._fresh.contest if self._is_blockwise else self._contest
        share = estimate.coupled_share if estimate.coupled else 0
        warnings = {key: text for key, text in report.warnings.items() if key != "not_additive"}
        if self._is_too_large:
            warnings["multiport"] = (
                f"Coupling is estimated for at most {MOST_PORTS:,} ports, so a sum over elements is used."
            )
        elif (
            not share and self._multiport.patterns is None and self._is_fading() and self._told >= 4 * _FEWEST
        ):
            warnings["multiport"] = (
                "The channel does not last, and in such a room a multiport needs its 'patterns'. "
                "A sum over elements is used instead."
            )
        elif share < 0.5 and (contest.is_lost or "not_additive" in report.warnings):
            warnings["multiport"] = (
                "The multiport predicts new soundings no better than a sum over elements, which gets "
                f"{1 - share:.0%} of the weight. Check its loads, and the order of its ports and states."
            )
        report = replace(report, warnings=warnings)
        if share < 0.5:
            return report
        memory = np.ones(self._scenario.users)
        if self._held and not self._is_blockwise:
            memory = np.maximum(self._held.weights().sum(axis=0) * self._blocks / self._told, 1)
        # A sum over elements takes coupling for faults of the build.
        return replace(
            report, memory=memory, unseen_error=contest.unseen_error(), state_gains=None, stuck_elements=()
        )

    def _is_fading(self) -> bool:
        is_short = self._default.report().memory <= min(_FADING_MEMORY, self._blocks / 2)
        return self._blocks > 2 and bool(is_short.mean() >= 0.5)

    def _best_of_block(self, modes: Modes, lasting: Estimate) -> Estimate:
        """The block's own estimate, unless the `lasting` one claims less error.

        The lasting fit's contest cannot tell, since it meets the default's estimate of the block before.
        """
        if lasting.coupled and self._contest.unseen_error() < _BEYOND_A_BLOCK:
            return lasting
        own = self._fresh.blended(modes) if modes.rays.size else None
        own = own if own and own.coupled else self._default.estimate()
        ratios = (own.error_power + 1e-300) / (lasting.error_power + 1e-300)
        self._is_blockwise = not lasting.coupled or bool(np.log(ratios).mean() < 0)
        return own if self._is_blockwise else lasting

    def _lasting(self) -> Estimate:
        """The default's estimate, blended with the fit to all the soundings that still hold."""
        default, fit, held = self._default.estimate(), self._fit, self._held
        if not (self._contest.share and fit and held):
            return default
        doubt, residual = fit.unseen_power()
        noise_power, weights = self._noise_power or fit.noise_power(), held.weights()
        chance = noise_power / np.sqrt(weights.sum(axis=0) * self._scenario.antenna_count + 1)
        misfit = np.maximum(residual - doubt - noise_power - chance, 0)
        turns = weights.any(axis=0) * self._turns * np.exp(1j * held.window.blocks.phases[-1])
        if self._contest.share >= 0.5:
            default = replace(default, noise_power=noise_power)
        # A misfit that shows already holds what the fit understates.
        error = np.maximum(_DOUBT * doubt, doubt + misfit)
        return self._contest.blend(fit.channel().scaled(turns), error, default)

    def _tell(self, soundings: Soundings) -> None:
        rival, before = self._default.estimate().channel if self._fit else None, self._fresh.count
        self._default.tell(soundings)
        self._is_fresh_current = self._fresh.count > before
        if self._is_too_large:
            return
        self._modes = self._modes or modes_of(self._scenario, self._multiport)
        if self._default.is_resting:
            self._held = None
            return self._begin()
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
        unseen = weights * (held.repeats()[new, None] == 1)
        self._contest.add(
            y, ours, rival.of(held.states[new]), unseen, fit.unseen_power()[1], fit.varying_power()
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
