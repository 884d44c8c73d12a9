"""The base station's decisions, with an ideal radio in place of the flowgraph."""

from collections import defaultdict

import numpy as np
import pytest

from pixris import Scenario
from pixris.beamforming import optimize_states, sum_rate
from pixris.channel import Drop
from pixris.link.layout import REPEATS, Layout, station_frame
from pixris.link.noise import complex_noise
from pixris.station.adviser import Goal
from pixris.station.board import Board
from pixris.station.herald import Herald
from pixris.station.lead import Lead
from pixris.station.planner import Heard, Planner
from pixris.station.status import Remark, summarise

ROOM = {"users": 2, "antennas": (2, 1), "snr_db": 5}


class Run:
    def __init__(self, switching="timed", mode="auto", still=True, round_trip_s=0.0048):
        scenario = Scenario(**ROOM, still=still)
        self.frame, self.drop = station_frame(scenario, switching), Drop(scenario, 1)
        self.board = Board(self.frame, switching, 0.002)
        self.planner = Planner(scenario, self.frame, self.board, mode, "search", 0)
        self.rng, self.block, self.round_trip_s = np.random.default_rng(0), 0, round_trip_s
        self.present, self.answers = np.ones(2, bool), True
        self.layouts, self.states, self.errors = [], [], []
        self.planner.lay_out(0, REPEATS[0])
        self.prepared = {}

    def advance(self, count):
        planner = self.planner
        for block in range(self.block, self.block + count):
            for coming in planner.lead.due(block - 1, planner.layouts):
                self.prepared[coming] = planner.states(coming), planner.channel
                planner.lay_out(coming + 1, REPEATS[0])
            layout, channel = planner.layouts[block], self.drop.channel(block)
            states, precoded = self.prepared.pop(block)
            if planner.searches(block):
                states = np.vstack([states, planner.state])
            truth = channel.of(states)
            self.errors.append(np.linalg.norm(precoded - truth[-1]) / np.linalg.norm(truth[-1]))
            self.layouts.append(layout)
            self.states.append(states[-1])
            for slot in range(len(states) * self.answers):
                self.board.hear("latched", self.round_trip_s, "")
                planner.confirm(block, slot)
            y = truth + complex_noise(self.rng, truth.shape) / np.sqrt(self.frame.pilot_repeats)
            self.board.count_block()
            planner.hear(Heard(block, np.arange(len(y)), y, self.present, 1.0), Goal())
        self.block += count

    def data_share(self, count):
        return (
            np.mean([layout.of(self.frame).downlink for layout in self.layouts[-count:]]) / self.frame.length
        )


@pytest.mark.parametrize("is_slow", [False, True])
@pytest.mark.parametrize(("switching", "share"), [("timed", 0.8), ("stepped", 0.7)])
def test_a_learned_room_leaves_the_air_to_data_and_every_downlink_has_its_own_states_pilots(
    switching, share, is_slow
):
    run = Run(switching)
    run.advance(2)
    if is_slow:
        run.planner.lead.note_late()
    run.advance(18)
    assert len(run.prepared) == is_slow
    best = optimize_states(run.drop.table(0))
    run.planner.propose(best, 2.0)
    run.advance(4 + 2 * is_slow)
    assert run.planner.is_searched and (run.states[-1] == best).all()
    for _ in range(60):
        run.planner.ask(run.rng.integers(16, size=(3, 64)))
        run.advance(1)
    assert run.data_share(50) > share
    assert max(run.errors[1:]) < 0.3 and not any(layout.waits for layout in run.layouts)
    if switching == "stepped":
        assert 0.012 <= max(layout.settle for layout in run.layouts[-50:]) / run.frame.symbol_rate < 0.014


@pytest.mark.parametrize("wanted", [1, 3, 16])
def test_a_timed_frame_sounds_as_many_states_as_the_estimator_wants(wanted):
    run = Run()
    run.advance(2)
    planner, new = run.planner, 0
    planner.ask(np.zeros((wanted, 64), int))
    for block in range(3, 43):
        planner.lay_out(block, REPEATS[0])
        new += (planner.states(block) != planner.state).any(axis=1).sum()
    assert new == 40 * (wanted - 1)  # the state in use is the other one


def test_a_late_burst_buys_a_block_of_time_for_a_while_and_no_block_is_left_out():
    lead, layouts, prepared = Lead(), defaultdict(Layout, {10: Layout(waits=True)}), []
    for heard in range(500):
        if heard == 5:
            lead.note_late()
        if heard != 20:  # the computer fell a whole block behind
            prepared += [(block, block - heard) for block in lead.due(heard, layouts)]
    assert [block for block, _ in prepared] == list(range(1, 501))
    # Block 11 follows one that waits, and block 22 makes up for the one that was missed.
    assert [block for block, ahead in prepared[:400] if ahead == 1] == [*range(1, 7), 11, 22]
    assert prepared[-1] == (500, 1)
    assert list(lead.due(7, layouts)) == [8]  # the radio's time was set back


def test_users_that_a_late_announcement_silenced_are_not_missing():
    excused, gone = Run(), Run()
    for run in (excused, gone):
        run.advance(5)
        run.present = np.zeros(2, bool)
    excused.planner.lead.note_late()
    excused.advance(3), gone.advance(3)
    assert excused.planner.channel.all() and not gone.planner.channel.any()


def test_a_searched_state_that_measures_worse_is_not_adopted():
    run = Run()
    run.planner.propose(best := optimize_states(run.drop.table(0)), 2.0)
    run.advance(6)
    run.planner.propose(worse := run.rng.integers(16, size=64), 2.0)
    run.advance(6)
    channel = run.drop.channel(0)
    assert sum_rate(channel.of(worse)) < sum_rate(channel.of(best))
    assert all((state == best).all() for state in run.states[5:])


@pytest.mark.parametrize(("mode", "waits"), [("auto", True), ("ahead", False)])
def test_blocks_wait_only_while_the_room_fades(mode, waits):
    run = Run(mode=mode, still=False)
    run.advance(10)
    assert run.layouts[-1].waits == waits
    run.drop = Run().drop
    run.advance(10)
    assert not run.layouts[-1].waits


def test_a_fading_room_is_still_precoded_from_fresh_pilots_without_the_controller():
    run = Run(still=False)
    run.advance(10)
    run.answers = False
    run.advance(6)
    assert run.layouts[-1].waits and not run.layouts[-1].slots
    truth = run.drop.channel(run.block - 1).of(run.planner.state)
    assert np.linalg.norm(run.planner.channel - truth) < 0.3 * np.linalg.norm(truth)


def test_slots_follow_the_round_trips_and_stop_with_the_controller():
    quick, slow, hopeless = (Run("stepped", round_trip_s=seconds) for seconds in (0.001, 0.03, 0.2))
    for run in (quick, slow, hopeless):
        run.advance(10)
    assert quick.layouts[-1].settle < 0.009 * 60e3 and quick.layouts[-1].slots > slow.layouts[-1].slots > 0
    assert slow.layouts[-1].settle > 0.03 * 60e3 and hopeless.planner.is_cramped
    quick.answers = False
    quick.advance(6)
    assert quick.layouts[-1].slots == 0 and quick.planner.channel.all()


@pytest.mark.parametrize("is_slow", [False, True])
def test_a_look_holds_its_state_until_a_user_could_have_joined(is_slow):
    run = Run()
    run.present = np.zeros(2, bool)
    run.advance(2)
    if is_slow:
        run.planner.lead.note_late()
    run.advance(30)
    changes = np.flatnonzero(np.diff(run.states, axis=0).any(axis=1))
    assert len(changes) > 1 and (np.diff(changes) == 6 + 2 * is_slow).all()


def test_a_missing_user_is_looked_for_ever_more_rarely():
    run, best = Run(), optimize_states(Run().drop.table(0)[..., :1])
    run.present = np.array([True, False])
    for _ in range(200):
        run.planner.ask(np.zeros((1, 64), int))
        run.planner.propose(best, 2.0)
        run.advance(1)
    away = np.array([(state != best).any() for state in run.states])
    assert away[10:40].any() and away[40:].any() and away[100:].mean() < 0.12


def test_the_announcement_is_as_short_as_the_users_allow():
    herald, channel = Herald(2, 0), np.ones((2, 2))
    assert herald.repeats == REPEATS[-1]
    for noise_power, repeats in ((0.1, REPEATS[0]), (100, REPEATS[-1])):
        herald.hear(np.ones(2, bool))
        herald.aim(channel, noise_power)
        assert herald.repeats == repeats
    assert {herald.address([4, 8], [False] * 2) for _ in range(2)} == {0, 1}


def test_the_status_leads_with_a_fault_and_not_with_what_it_holds_up():
    waiting, dead = (
        Remark("timing", "no_users", "nobody", "waiting"),
        Remark("calibration", "dead", "a cable"),
    )
    note = Remark("timing", "skew", "skewed", "note")
    assert summarise([waiting, dead], "") == (
        "calibration",
        True,
        "dead",
        "[3/5] calibration is stuck: a cable",
    )
    assert summarise([waiting], "")[:2] == ("timing", False)
    assert summarise([note], "fine") == ("data", False, "ok", "[5/5] data: fine. Note: skewed")
