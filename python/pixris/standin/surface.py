"""The surface of every simulation: it holds only what the controller's virtual surface latched."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from pixris.control.held_state import HeldState
from pixris.scenario import Scenario

SETTLING_S = 20e-6
COMMAND_ROUND_TRIP_S = 0.5e-3
"""From a timed switch being carried out until a command that waited for room has reached the radio."""
BAD_STATE = "a latched state does not fit this surface, which kept the state that it had"


class SimulatedSurface:
    """Follows the virtual surface at `endpoint`: by label with `reach`, or by time with `listen` and `runs`.

    `state` [N] is what it holds. `bad_states` counts the latches that did not fit the scenario.
    """

    def __init__(self, scenario: Scenario, endpoint: str, timeout_s: float = 0.0) -> None:
        self.endpoint, self._timeout_s = endpoint, timeout_s
        self._link = HeldState(endpoint, timeout_s) if endpoint else None
        self._state_count = scenario.state_count
        self._changes: deque[tuple[int, np.ndarray]] = deque(maxlen=16384)
        self.keep_time(0.0, 0, np.random.default_rng(0))
        self.state = np.zeros(scenario.element_count, int)
        self.bad_states = 0
        self.newest_label = (-1, -1)
        self.is_timed = True

    def keep_time(self, sample_rate: float, command_depth: int, rng: np.random.Generator) -> None:
        """Count in samples of a radio that can hold `command_depth` timed switches, or with 0 any number."""
        self._sample_rate, self._rng = sample_rate, rng
        self._commands: deque[int] = deque(maxlen=command_depth)

    def reach(self, block: int, slot: int, may_wait: bool) -> bool | None:
        """Take the state of a slot. Says whether it is the one that was due; None while that is awaited."""
        outcome = self._connected().poll(block, slot, may_wait)
        if outcome is None:
            return None
        held, is_due = outcome
        if held is not None:
            if not self._fits(held):
                return False
            self.state = np.array(held)
        return is_due

    def catch_up(self, timeout_s: float) -> None:
        """Wait for the latches that are on their way, so that `listen` knows all that were made by now."""
        if self.endpoint:
            self._connected().watcher.catch_up(timeout_s)

    def listen(self, now: int) -> None:
        """Take in what has been latched by sample `now`: in order, each at its own time or at once."""
        for latch in self._connected().watcher.latches() if self.endpoint else ():
            if latch.block is not None:
                self.newest_label, self.is_timed = (latch.block, latch.slot or 0), latch.at is not None
            if self._fits(latch.states):
                self.switch(np.array(latch.states), now, latch.at)

    def switch(self, state: np.ndarray, now: int, due_s: float | None = None) -> None:
        """Queue a state [N] at sample `now`. The surface is in a random state while it settles."""
        at = max(round((due_s or 0) * self._sample_rate), now, self._changes[-1][0] if self._changes else 0)
        if due_s is not None and self._commands.maxlen:
            if len(self._commands) == self._commands.maxlen:
                at = max(at, self._commands[0] + round(COMMAND_ROUND_TRIP_S * self._sample_rate))
            self._commands.append(at)
        self._changes.append((at, self._rng.integers(0, self._state_count, len(state))))
        self._changes.append((at + round(SETTLING_S * self._sample_rate), state))

    def runs(self, start: int, stop: int) -> list[tuple[slice, np.ndarray]]:
        """The states [N] from sample `start` to `stop`, each with its part of that range."""
        runs, at = [], start
        while self._changes and self._changes[0][0] < stop:
            until, state = self._changes.popleft()
            if until > at:
                runs.append((slice(at - start, until - start), self.state))
            at, self.state = max(at, until), state
        return [*runs, (slice(at - start, stop - start), self.state)]

    def _fits(self, states: Sequence[int]) -> bool:
        fits = len(states) == len(self.state) and max(states) < self._state_count
        self.bad_states += not fits
        return fits

    def _connected(self) -> HeldState:
        self._link = self._link or HeldState(self.endpoint, self._timeout_s)
        return self._link

    def close(self) -> None:
        """Disconnect, until the surface is next used."""
        link, self._link = self._link, None
        if link is not None:
            link.close()
