"""The slow path in one object: ask for states, tell what was heard, get the best state."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pixris.beamforming import optimize_states
from pixris.beamforming.checks import checked_integer, checked_states
from pixris.channel import channel_of
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.estimation import DEFAULT_ESTIMATOR, Estimate, LearnedDirections, Soundings
from pixris.estimation.batch import check_soundings
from pixris.estimation.learner import Report
from pixris.estimation.registry import make_learner
from pixris.estimation.tracker import MAX_HISTORY
from pixris.files import PathLike
from pixris.scenario import Scenario, load_scenario

MAX_ASKED_ENTRIES = 2**28


class Loop:
    """Learns a room from soundings, and finds the surface's best state. See docs/estimation.md.

    `scenario` is a Scenario, its file or a preset's name, and `estimator` is "bayes" or "paper". An estimator
    that takes each block for a new channel learns from the last `history` blocks, every `relearn_every`.
    Every call works from the start. The same seed and calls give the same results. Use it from one thread.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        estimator: str = DEFAULT_ESTIMATOR,
        *,
        seed: int = 0,
        history: int = 20,
        relearn_every: int = 20,
    ) -> None:
        check_number("history", history, 1, MAX_HISTORY, whole=True)
        check_number("relearn_every", relearn_every, 1, 1e9, whole=True)
        self.scenario = load_scenario(scenario)
        self._seed = checked_integer(seed, "seed", 0)
        self._rng = np.random.default_rng(self._seed)
        self._learner = make_learner(estimator, self.scenario, history, relearn_every)
        self._blocks = self._soundings = 0
        self._estimate: Estimate | None = None

    @property
    def soundings_wanted(self) -> int:
        """How many soundings the next block should have: at least 1, and few once more buy no rate."""
        return self._learner.soundings_wanted

    def ask(self, count: int | None = None) -> np.ndarray:
        """States [count, N] to sound next; `soundings_wanted` of them by default."""
        count = self.soundings_wanted if count is None else count
        check_number("count", count, 0, MAX_ASKED_ENTRIES // self.scenario.element_count, whole=True)
        return self._rng.integers(self.scenario.state_count, size=(count, self.scenario.element_count))

    def tell(self, states: ArrayLike, y: ArrayLike, noise_power: float | None = None) -> None:
        """Take in one block: any `states` [count, N], and the channels `y` [count, M, K] heard under them.

        With one antenna and one user, `y` may be [count]. Each user's phase may differ from call to call.
        `noise_power` is the variance of the noise in one entry of `y`; it is learned if it is not given.
        A block that is empty, or all zero, teaches nothing and is ignored.
        """
        states, y = np.atleast_2d(checked_states(states, "states")), np.array(y)
        links = self.scenario.antenna_count, self.scenario.users
        if y.size == 0 and states.size == 0:
            return
        if (links == (1, 1) and y.size == len(states)) or (len(states) == 1 and y.shape == links):
            y = y.reshape(-1, *links)
        soundings = Soundings(y, states, noise_power)
        check_soundings(soundings, self.scenario)
        if y.any():
            self._learner.tell(soundings)
            self._blocks += 1
            self._soundings += len(y)
            self._estimate = None

    def estimate(self) -> Estimate:
        """The channel as it was in the newest block. Before any, it is zero, with unit error and noise."""
        if not self._blocks:
            scenario = self.scenario
            shape = scenario.element_count, scenario.state_count, scenario.antenna_count, scenario.users
            return Estimate(np.zeros(shape, complex), np.ones(scenario.users), 1.0)
        if self._estimate is None:
            self._estimate = self._learner.estimate()
        return self._estimate

    def predict(self, states: ArrayLike) -> np.ndarray:
        """The channels [P, M, K] to expect under `states` [P, N], or [M, K] under one state [N]."""
        states = checked_states(states, "states")
        if states.ndim == 0:
            raise InputError("states must have shape [count, elements], not be a single number")
        return channel_of(self.estimate().channel, states)

    def best_state(
        self,
        *,
        noise_power: float | None = None,
        precoder: str = "rzf",
        weights: ArrayLike | None = None,
        method: str = "search",
    ) -> np.ndarray:
        """The state [N] with the highest sum rate to expect; the arguments are those of `optimize_states`.

        `noise_power` is the users', in the units of `y`; by default it is the soundings'.
        """
        estimate = self.estimate()
        return optimize_states(
            estimate.channel,
            estimate.noise_power if noise_power is None else noise_power,
            method=method,
            seed=self._seed,
            precoder=precoder,
            weights=weights,
            error_power=estimate.error_power,
        )

    def directions(self) -> LearnedDirections | None:
        """Where the base station's and each user's power comes from, or None before any sounding."""
        return self._learner.directions() if self._blocks else None

    def report(self) -> Report:
        """What was found besides the channel: interference, memory, the surface as built, and warnings."""
        if not self._blocks:
            return Report(memory=np.zeros(self.scenario.users), changes=np.zeros(self.scenario.users, int))
        return replace(self._learner.report(), blocks=self._blocks, soundings=self._soundings)
