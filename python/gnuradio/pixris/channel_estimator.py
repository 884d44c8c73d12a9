"""Channel estimator: soundings in, the channel under every state out."""

import threading
import weakref
from collections import deque
from collections.abc import Callable

import numpy as np
import pmt

from pixris.beamforming.checks import checked_weights
from pixris.beamforming.precoding import checked_precoder
from pixris.checks import check_number
from pixris.estimation import DEFAULT_ESTIMATOR, LearnedDirections, Soundings, make_estimator
from pixris.estimation.learner import Report
from pixris.estimation.remote import Remote
from pixris.estimation.tracker import FIRST_HISTORY, MAX_HISTORY
from pixris.scenario import Scenario
from pixris.station.adviser import Advice, Adviser, Goal, Question, has_moved, is_news

from ._block import Block
from ._soundings import read_soundings
from .pdu import Message

MAX_UNTOLD = 64
# An estimate is of use only within its own block, so one that waited for a long backlog would never be.
_MOST_BEFORE_AN_ESTIMATE = 3
_MOST_PASSED_OVER = 12
_SKIPPED = "cannot keep up with port 'paired'; skipped a block's soundings"


class channel_estimator(Block):
    """Tells a `pixris.Loop` each block's soundings, and sends what is asked of it by the connected ports.

    `estimate` has the table [N, L, M, K]; while there is none to be had, the soundings are passed on instead.
    `wanted` has the states to sound next, and `directions` what has been learned of the rays. `choice` has
    the state [N] searched for the last `goal`, and `rates` compares it with the best sounded one.

    The loop runs in a child process, and takes all the blocks that came while it was busy. With `repeatable`
    it runs here and each block waits for it, which suits a simulation and not a radio.
    """

    def __init__(
        self,
        scenario: Scenario,
        method: str = DEFAULT_ESTIMATOR,
        history: int = 20,
        relearn_every: int = 20,
        repeatable: bool = False,
    ) -> None:
        check_number("history", history, FIRST_HISTORY, MAX_HISTORY, whole=True)
        check_number("relearn_every", relearn_every, 1, 1e9, whole=True)
        self._scenario = scenario
        self.set_method(method)
        super().__init__("channel_estimator", sends=["estimate", "directions", "wanted", "choice", "rates"])
        adviser = Adviser(scenario, history, relearn_every)
        self._remote = None if repeatable else Remote(adviser)
        self._advise: Callable[[Question], Advice] = self._remote or adviser
        if self._remote is not None:
            weakref.finalize(self, self._remote.close)
        self._untold: deque[Soundings] = deque(maxlen=MAX_UNTOLD)
        self._goal = self._searched_for = Goal(weights=np.ones(scenario.users))
        self._newest: Soundings | None = None
        self._seen = self._passed_over = 0
        self._passed_on: Message | None = None
        self._directions = np.empty(0)
        self.is_busy, self.failures_in_a_row = False, 0
        self.report: Report | None = None
        self._listen("paired", self._on_soundings)
        self._listen("goal", self._on_goal)

    def set_method(self, method: str) -> None:
        """Change the estimator. It starts from the last `history` blocks."""
        make_estimator(method, self._scenario)
        self._method = method

    @property
    def is_behind(self) -> bool:
        """Whether the child has been busy for so long that soundings are being lost."""
        return len(self._untold) == MAX_UNTOLD

    def start(self) -> bool:
        if self._remote is not None:
            self._remote.open()
        return super().start()

    def stop(self) -> bool:
        if self._remote is not None:
            self._remote.rest()
        return super().stop()

    def _is_connected(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def _on_goal(self, message: Message) -> None:
        scenario = self._scenario
        self._goal = Goal(
            checked_precoder(message.meta.get("precoder", "rzf")),
            checked_weights(message.array(scenario.users), scenario.users),
            message.power("noise_power"),
            message.states(scenario.state_count, scenario.element_count, key="state")
            if "state" in message.meta
            else None,
        )

    def _on_soundings(self, message: Message) -> None:
        block, soundings = message.block, read_soundings(message, self._scenario)
        if not self._is_worth_telling(soundings):
            return
        if self.is_behind:
            self._fault("backlog", _SKIPPED)
        self._untold.append(soundings)
        self._seen += 1
        is_early = self._seen <= FIRST_HISTORY
        if is_early or self.is_busy:
            self._pass_on(message)
        if self.is_busy:
            return
        if self.report is not None and self._is_connected("estimate"):
            while len(self._untold) > _MOST_BEFORE_AN_ESTIMATE:
                self._untold.popleft()
                self._fault("backlog", _SKIPPED)
        goal = self._goal._replace(noise_power=self._goal.noise_power or message.power("noise_power"))
        self._searched_for = goal
        question = Question(
            self._method,
            [self._untold.popleft() for _ in range(len(self._untold))],
            self._is_connected("estimate") and not is_early,
            self._is_connected("directions") and (not is_early or self._is_connected("choice")),
            goal if self._is_connected("choice") else None,
        )
        self.is_busy, self._passed_on = True, message if is_early else None
        if self._remote is None:
            self._consult(question, message, block)
        else:
            threading.Thread(target=self._consult, args=(question, message, block), daemon=True).start()

    def _is_worth_telling(self, soundings: Soundings) -> bool:
        """Pilots that only repeat the last would cost a search, and change nothing."""
        old, new = self._searched_for.weights, self._goal.weights
        is_same = not (self._newest is None or self._untold or is_news(self._newest, soundings))
        if is_same and old is not None and new is not None and not has_moved(old, new):
            self._passed_over += 1
            if self._passed_over < _MOST_PASSED_OVER and not self._is_connected("estimate"):
                return False
        self._newest, self._passed_over = soundings, 0
        return True

    def _pass_on(self, message: Message) -> None:
        self._passed_on = message
        if self._is_connected("estimate"):
            self._send("estimate", message.data, **message.meta)

    def _consult(self, question: Question, message: Message, block: int) -> None:
        try:
            advice = self._advise(question)
        except Exception as error:  # the best sounded state still serves
            self._fault("learning", f"the estimator failed: {error}")
            self.failures_in_a_row += 1
            if self._passed_on is None:
                self._pass_on(message)
            self.is_busy = False
            return
        # A state for a block that is over would spoil the next one's soundings.
        is_overtaken, self.is_busy = self._passed_on is not None and question.wants_estimate, False
        self._take_report(block, advice.report)
        self._send("wanted", advice.wanted, block=block, changes=int(advice.report.changes.sum()))
        if advice.choice is not None:
            self._send("choice", advice.choice.state, block=block, gain=advice.choice.gain)
            self._send("rates", advice.choice.rates, block=block)
        if advice.directions is not None and not is_overtaken:
            self._send_directions(block, advice.directions)
        if (estimate := advice.estimate) is not None and not is_overtaken:
            noise_power = message.power("noise_power") or estimate.noise_power * message.integer("repeats", 1)
            meta = {"block": block, "error_power": estimate.error_power, "noise_power": noise_power}
            if coupled := estimate.coupled:
                meta |= {"fixed": coupled.fixed, "left": coupled.left, "right": coupled.right}
                meta["coupled_share"] = estimate.coupled_share
            states = question.blocks[-1].states
            self._send("estimate", estimate.table, surprise=float(estimate.surprise), states=states, **meta)

    def _take_report(self, block: int, report: Report) -> None:
        self.report, self.failures_in_a_row = report, 0
        changes = int(report.changes.sum())
        self._fault_total("stale", f"block {block}: the history no longer fits; learning again", changes)
        self._fault_total("interference", "left out soundings that interference hit", report.left_out)
        for kind, text in report.warnings.items():
            self._fault(kind, text)

    def _send_directions(self, block: int, learned: LearnedDirections) -> None:
        rows = np.vstack(learned.sides)
        if not np.array_equal(rows, self._directions):
            self._directions = rows
            sides = np.repeat(np.arange(len(learned.sides)), [len(side) for side in learned.sides])
            self._send("directions", rows, block=block, sides=sides, method=learned.method)
