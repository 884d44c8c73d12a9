"""Which states the surface takes in each block, and how much of the block goes on sounding them.

A block's layout is announced a block ahead, but its states are chosen last. A new state is first sounded, and
is adopted if it measures better than the one in use. So every downlink is precoded from pilots that were
heard under its own state, a block or two before.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pixris.beamforming import user_rates
from pixris.errors import InputError
from pixris.link.frame import Frame
from pixris.link.layout import MAX_SLOTS, Layout
from pixris.scenario import Scenario
from pixris.station.adviser import Goal
from pixris.station.board import Board
from pixris.station.budget import PAPER_SOUNDINGS, Budget
from pixris.station.change import Fading
from pixris.station.lead import Lead
from pixris.station.roll import Roll

MODES = ("auto", "ahead", "paper")
SURFACES = ("search", "sounded", "fixed")
_LEAST_DOWNLINK = 0.2
_KEPT_BLOCKS = 8
_CONTROL_SNR = 2.0
"""Summed over the antennas: what a user's feedback needs."""


class Heard(NamedTuple):
    """A block's uplink: the channels `y` [S, M, K] in the usable `slots` [S], and one symbol's noise.

    The pilots under the state in use have the label after the last sounding slot's.
    """

    block: int
    slots: np.ndarray
    y: np.ndarray
    present: np.ndarray
    noise_power: float


class _Sent(NamedTuple):
    """A block's `states` [slots + 1, N], the `channel` expected under the first, and the slots `latched`."""

    states: np.ndarray
    is_searched: np.ndarray
    channel: np.ndarray
    latched: set[int]


class Planner:
    """With `mode` "ahead" no block waits, and with "paper" each does. "auto" waits while the room fades.

    `surface` is "search". For comparison, "sounded" takes the best sounded state, and "fixed" a random one.

    Attributes:
        state: [N], the state in use.
        channel: [M, K], as last measured under it.
        is_searched: whether that state came from a search.
        is_cramped: whether the board is so slow that a block has no room to sound.
    """

    def __init__(
        self, scenario: Scenario, frame: Frame, board: Board, mode: str, surface: str, seed: int
    ) -> None:
        if mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        if surface not in SURFACES:
            raise InputError(f"surface must be one of {', '.join(SURFACES)}, not {surface!r}")
        self._frame, self._board, self.mode, self.surface = frame, board, mode, surface
        self._rng, self._state_count = np.random.default_rng([seed, 7]), scenario.state_count
        self.state = self._rng.integers(self._state_count, size=scenario.element_count)
        self.channel = np.zeros((scenario.antenna_count, scenario.users), complex)
        self.is_searched = self.is_cramped = False
        self._budget, self._fading = Budget(board.is_timed, scenario.element_count), Fading()
        self.layouts: dict[int, Layout] = {}
        self._sent: dict[int, _Sent] = {}
        self._asked: deque[np.ndarray] = deque(maxlen=MAX_SLOTS)
        self._candidate: np.ndarray | None = None
        self.roll, self.lead = Roll(scenario.users), Lead()

    @property
    def waits(self) -> bool:
        """Whether new blocks wait for their search and their precoder."""
        return self.mode == "paper" or (self.mode == "auto" and self._fading.is_fading)

    def ask(self, states: np.ndarray, changes: int = 0) -> None:
        """Take the states [count, N] that the estimator wants, and its count of the room's `changes`.

        The pilots under the state in use stand for one of those states.
        """
        self._asked.extend(states[1:])
        self._budget.want(max(len(states) - 1, 0), changes)

    def propose(self, state: np.ndarray, gain: float) -> None:
        """Take a searched state [N], predicted to have `gain` times the rate of the one in use."""
        self._candidate = self._budget.gain = None
        if (state == self.state).all():
            self.is_searched = True
        elif gain > self._budget.least_gain or not self.is_searched:
            if self.waits:
                self.state, self.is_searched, self.channel = state, True, np.zeros_like(self.channel)
            else:
                self._candidate, self._budget.gain = state, gain if self.is_searched else np.inf

    def confirm(self, block: int, slot: int) -> None:
        """Note that a slot's state was latched in time."""
        if block in self._sent:
            self._sent[block].latched.add(slot)

    def hear(self, heard: Heard, goal: Goal) -> None:
        """Bring `channel` up to date, and adopt the block's best state."""
        if not self.lead.explains_silence(heard.present):
            self.roll.call(heard.present)
        self.channel = self.channel * ~self.roll.is_missing
        if heard.block not in self.layouts or heard.block not in self._sent:
            return
        layout, sent = self.layouts[heard.block], self._sent[heard.block]
        heard = heard._replace(y=heard.y * heard.present)
        # The first slot holds the state in use, so it shows what the room did since the block before.
        if heard.slots[:1].tolist() == [0] and (0 in sent.latched or not layout.slots):
            before = self.channel if (sent.states[0] == self.state).all() else sent.channel
            self._fading.compare(before, heard.y[0], heard.noise_power / self._frame.pilot_repeats)
        # A block that was prepared before the last adoption has its pilots under the state that was left.
        if layout.waits or (sent.states[-1] == self.state).all():
            self._follow_channel(heard, layout, sent.latched)
        if self._may_adopt(heard):
            is_sounding = np.isin(heard.slots, list(sent.latched)) & (heard.slots < layout.slots)
            self._adopt(sent, heard.slots[is_sounding], heard.y[is_sounding], goal, heard.noise_power)

    def _follow_channel(self, heard: Heard, layout: Layout, latched: set[int]) -> None:
        """Take `channel` from the block's last pilots, which are under the state in use."""
        has_pilots = layout.slots in heard.slots
        if layout.waits:
            # The room fades, so an older channel is of no use.
            self.channel = heard.y[-1] if has_pilots else np.zeros_like(self.channel)
            return
        # A state that was late is in place by now, but was not for these pilots.
        was_late = layout.slots > 0 and layout.slots not in latched and self._board.is_answering
        if has_pilots and not (was_late and self.channel.any()):
            self.channel = np.where(heard.present, heard.y[-1], self.channel)

    def _may_adopt(self, heard: Heard) -> bool:
        """Whether the soundings show every served user, and the next block has time to change state."""
        if self.waits and self.surface == "search":
            return False  # `propose` sets the state
        is_whole = heard.present.any() and (heard.present >= self.channel.any(axis=0)).all()
        following = self.layouts.get(max(heard.block, self.lead.prepared) + 1)
        return bool(is_whole) and following is not None and following.settle > 0

    def _adopt(self, sent: _Sent, slots: np.ndarray, y: np.ndarray, goal: Goal, noise_power: float) -> None:
        """Take the best of the channels `y` [S, M, K] in `slots` [S] that cuts off no user's feedback."""
        looks, is_searched = self._wants_look, sent.is_searched[slots]
        is_rival = ~is_searched if looks else is_searched >= self.is_searched
        is_rival &= (sent.states[slots] != self.state).any(axis=1)
        needed = np.minimum(np.sum(abs(self.channel) ** 2, axis=0), _CONTROL_SNR * noise_power)
        is_rival &= (np.sum(abs(y) ** 2, axis=1) >= needed).all(axis=1)
        if not is_rival.any() or self.roll.is_looking:
            return
        channels = np.concatenate([y[is_rival], self.channel[None] * (not looks)])
        weights = np.ones(channels.shape[2]) if goal.weights is None else goal.weights
        rates = user_rates(channels, goal.noise_power or noise_power, precoder=goal.precoder, weights=weights)
        if (best := np.argmax(rates @ weights)) < len(channels) - 1:
            slot, self.channel = slots[is_rival][best], channels[best]
            self.state, self.is_searched = sent.states[slot], bool(sent.is_searched[slot])
        if looks:
            self.roll.look(self.lead.blocks)

    @property
    def _wants_look(self) -> bool:
        return self.roll.wants_look and self.surface != "fixed"

    def lay_out(self, block: int, repeats: int) -> Layout:
        """Fix the layout of `block`, whose announcement has these `repeats`."""
        for plans in (self.layouts, self._sent):
            for old in [old for old in plans if not block - _KEPT_BLOCKS < old < block]:
                del plans[old]
        can_sound = self._board.is_answering and not self.roll.is_missing.all()
        slots = self._slots_wanted() if can_sound else 0
        # A stepped board's settling time is saved only when it is known to rest on the state in use.
        before = [self.layouts.get(block - 1 - back) for back in range(self.lead.blocks)]
        is_at_rest = can_sound and not slots and all(one is not None and not one.slots for one in before)
        settle = 0 if is_at_rest and not self._board.is_timed else self._board.settle
        self.layouts[block] = layout = self._largest_fitting(slots, settle, repeats)
        self._budget.count(layout.slots * self._run // (self._run + 1))
        if slots:
            self.is_cramped = not layout.slots
        return layout

    def _slots_wanted(self) -> int:
        """One for each new state, one for the state in use before each run, and one to close if it waits."""
        if self.surface == "fixed":
            count = int(self.waits)
        elif self.waits:
            count = PAPER_SOUNDINGS - 1
        else:
            count = self._budget.spend(self._wants_look)
        return min(count + math.ceil(count / self._run) + self.waits, MAX_SLOTS)

    def _largest_fitting(self, slots: int, settle: int, repeats: int) -> Layout:
        # One slot alone would only sound the state in use.
        counts = range(slots, 1, -1) if settle else ()
        layouts = [Layout(count, settle, repeats, self.waits) for count in counts]
        if self.waits and not self.roll.is_missing.all():
            # With no soundings there is no search, but the precoder still needs this block's pilots.
            layouts.append(Layout(0, settle, repeats, waits=True))
        # A board too slow even for a block with no slots is left to settle during the downlink.
        layouts += [Layout(0, settle, repeats), Layout(0, 0, repeats)]
        return next(filter(self._fits, layouts))  # station_frame leaves room for the last

    @property
    def _run(self) -> int:
        """New states between two soundings of the one in use, which show the users' phase."""
        return 4 if self._board.is_timed else 3

    def _fits(self, layout: Layout) -> bool:
        try:
            return layout.of(self._frame).downlink >= _LEAST_DOWNLINK * self._frame.length
        except InputError:
            return False

    def states(self, block: int) -> np.ndarray:
        """The states [slots + 1, N] of `block`. A block that `searches` lacks the last."""
        layout = self.layouts[block]
        if self._wants_look and self.roll.is_missing.all() and layout.settle:
            self.state, self.is_searched = self._random_state(), False
            self.roll.look(self.lead.blocks)
        states = np.tile(self.state, (layout.slots + 1, 1))
        is_searched = np.full(len(states), self.is_searched)
        new = [slot for slot in range(layout.slots - layout.waits) if slot % (self._run + 1)]
        new = [] if self.surface == "fixed" else new
        if new and self._candidate is not None:
            slot = new.pop()
            states[slot], is_searched[slot], self._candidate = self._candidate, True, None
            self._budget.gain = None
        for slot in new:
            states[slot] = self._asked.pop() if self._asked else self._random_state()
            is_searched[slot] = False
        self._sent[block] = _Sent(states, is_searched, self.channel, set())
        return states[:-1] if self.searches(block) else states

    def searches(self, block: int) -> bool:
        """Whether `block` waits for the search of its own soundings."""
        layout = self.layouts[block]
        return layout.waits and layout.slots > 0 and self.surface == "search"

    def _random_state(self) -> np.ndarray:
        return self._rng.integers(self._state_count, size=len(self.state))
