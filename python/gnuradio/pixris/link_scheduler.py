"""Link scheduler: decides each block of an announced frame, and makes what the base station sends in it."""

import secrets
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.announcement import SESSIONS, Announcement
from pixris.link.layout import REPEATS
from pixris.packets import FEEDBACK_BYTES, Sender
from pixris.scenario import Scenario
from pixris.station.adviser import Goal
from pixris.station.board import Board
from pixris.station.herald import Herald
from pixris.station.planner import Heard, Planner

from ._block import MAX_BACKLOG, Block, check_users
from ._data import SendingPorts
from ._radio import LATE_EVENTS, async_events
from .pdu import Message

_USERS = pmt.intern("users")


class link_scheduler(Block):
    """Answers each block's `users` message with the whole of the next block, and the plan of the one after.

    `plan` goes to the radio receiver, `states` to the surface timer, `bursts` to the radio transmitter, and
    `goal` to the channel estimator, whose `wanted` and `choice` are used whenever they come. `acks` are the
    state publisher's and `checked` the timer's. `state` has each downlink's state. `counts` has the totals of
    "blocks", of those sent under a "searched" state, and of their "symbols" and "downlink" symbols.

    For a while after the radio's `async_msgs` tell of a late burst, it works a block further ahead.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        switching: str = "timed",
        mode: str = "auto",
        precoder: str = "wmmse",
        fair: bool = True,
        user_weights: Sequence[float] | None = None,
        noise_power: float = 0.0,
        latency_s: float = 0.002,
        default_user: int = 0,
        modulation: str | None = None,
        surface: str = "search",
        seed: int = 0,
    ) -> None:
        check_users(scenario, frame)
        check_number("noise_power", noise_power, 0, 1e30)
        check_number("default_user", default_user, 0, scenario.users - 1, whole=True)
        check_number("seed", seed, 0, 2**63, whole=True)
        if not frame.announcement:
            raise InputError("the link scheduler needs an announced frame, as station_frame makes")
        self.board = Board(frame, switching, latency_s)
        self.planner = Planner(scenario, frame, self.board, mode, surface, seed)
        self.sender = Sender(scenario.users, precoder, fair, user_weights, modulation)
        super().__init__("link_scheduler", sends=["plan", "states", "bursts", "goal", "state"])
        self._scenario, self.frame, self._noise_power = scenario, frame, noise_power
        self._herald = Herald(scenario.users, seed)
        self._session = secrets.randbelow(SESSIONS)
        self._awaited: int | None = None
        self._radio: dict[str, float | None] = {}
        self.block, self.is_calibrated = 0, False
        self.counts: Counter[str] = Counter()
        self._data = SendingPorts(self, self.sender, default_user)
        self._listen("users", self._on_users)
        self._listen("wanted", self._on_wanted)
        self._listen("choice", self._on_choice)
        self._listen("calibration", self._on_calibration)
        self._listen("acks", self._on_ack, backlog=8 * MAX_BACKLOG)
        self._listen("checked", self._on_checked, backlog=8 * MAX_BACKLOG)
        self._listen_raw("async_msgs", self._on_async)

    def stop(self) -> bool:
        self._data.report_stop()
        return super().stop()

    def _on_async(self, message: Any) -> None:
        if any(event in LATE_EVENTS for event in async_events(message)):
            self.planner.lead.note_late()

    def _on_wanted(self, message: Message) -> None:
        states = message.states(self._scenario.state_count, None, self._scenario.element_count)
        self.planner.ask(states, message.integer("changes", 0))

    def _on_choice(self, message: Message) -> None:
        state = message.states(self._scenario.state_count, self._scenario.element_count)
        gain = message.meta.get("gain", 2.0)
        check_number("gain", gain, 0, 1e300)
        if self.planner.surface != "search":
            return
        self.planner.propose(state, gain)
        if message.block == self._awaited:
            layout, self._awaited = self.planner.layouts[message.block], None
            self._send("states", self.planner.state, block=message.block, slot=layout.slots, layout=layout)

    def _on_calibration(self, message: Message) -> None:
        self.is_calibrated = True
        if (delay_s := message.meta.get("loop_delay_s")) is not None:
            check_number("loop_delay_s", delay_s, -1, 1)
            self.board.loop_delay = max(delay_s, 0) * self.frame.symbol_rate

    def _on_ack(self, message: Message) -> None:
        meta = message.meta
        self.board.hear(str(meta.get("status")), message.power("round_trip_s"), str(meta.get("reason", "")))

    def _on_checked(self, message: Message) -> None:
        self.board.judge(str(message.meta.get("status")))
        if message.meta.get("status") == "latched":
            self.planner.confirm(message.block, message.integer("slot"))

    def _on_users(self, message: Message) -> None:
        block, users = message.block, self._scenario.users
        y = message.array(None, self._scenario.antenna_count, users).astype(complex)
        present = message.array(users, key="present") > 0
        heard = Heard(
            block, message.array(len(y), key="slots"), y, present, message.power("noise_power") or 1
        )
        feedback = message.array(users, FEEDBACK_BYTES, key="feedback").astype(np.uint8)
        for user in np.flatnonzero(message.array(users, key="has_feedback")).tolist():
            self.sender.feedback(user, feedback[user].tobytes())
        goal = Goal(self.sender.precoder, self.sender.surface_weights, self._noise_power or None)
        self.block = block
        self.board.count_block()
        self.planner.hear(heard, goal)
        lead = self.planner.lead
        if not lead.explains_silence(present):
            self._herald.hear(present)
        if self.nmsgs(_USERS):
            if lead.prepared <= block:
                self._fault("late_block", "the computer fell a whole block behind, and skipped it")
            lead.note_late()
            return
        self._radio = {"sample_rate": message.meta.get("sample_rate")}
        if block in self.planner.layouts and self.planner.layouts[block].waits:
            self._send_downlink(block, heard.noise_power)
        for coming in lead.due(block, self.planner.layouts):
            self._prepare(coming, heard.noise_power, message)
        meta = {"precoder": goal.precoder, "noise_power": goal.noise_power, "state": self.planner.state}
        self._send("goal", goal.weights, block=block, **meta)

    def _plan(self, block: int) -> None:
        repeats = REPEATS[-1] if self.planner.roll.is_looking else self._herald.repeats
        self._send("plan", [], block=block, layout=self.planner.lay_out(block, repeats))

    def _prepare(self, block: int, noise_power: float, users: Message) -> None:
        phases = self._herald.aim(self.planner.channel, noise_power)
        if block not in self.planner.layouts:
            self._plan(block)
        layout = self.planner.layouts[block]
        self._send("states", self.planner.states(block), block=block, slot=0, layout=layout)
        self._awaited = block if self.planner.searches(block) else None
        self._plan(block + 1)
        count = self._scenario.users
        known, twins = (users.array(count, key=key).astype(bool).tolist() for key in ("is_ranged", "twins"))
        numbers = users.array(count, key="advances").tolist()
        advances = [int(advance) if has else None for advance, has in zip(numbers, known, strict=True)]
        user = self._herald.address(advances, twins)
        layouts = layout, self.planner.layouts[block + 1]
        words = Announcement(block, self._session, self.frame, *layouts, user, advances[user], twins[user])
        meta = {"block": block, "layout": layout, "phases": phases}
        self._send("bursts", words.symbols(), **meta, **self._radio)
        if not layout.waits:
            self._send_downlink(block, noise_power)

    def _send_downlink(self, block: int, noise_power: float) -> None:
        planner = self.planner
        layout = planner.layouts[block]
        length = layout.of(self.frame).downlink
        sent = self.sender.transmit(planner.channel, self._noise_power or noise_power, length)
        meta = {"block": block, "layout": layout, "precoder": sent.precoder}
        self._send("bursts", sent.symbols, **meta, **self._radio)
        self._send("state", planner.state, block=block, is_searched=bool(planner.is_searched))
        self._data.publish(block, self.frame.duration_s)
        self.counts.update(blocks=1, searched=int(planner.is_searched), downlink=length)
        self.counts["symbols"] += self.frame.length
