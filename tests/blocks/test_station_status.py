"""What the status line says of each fault. The parts are put in that condition, and no radio runs."""

import numpy as np
import pytest
from flowgraphs import SMALL, blocks, gr, pixris, pmt, running
from gnuradio.pixris._radio import SIMULATED_TIME_TAG
from gnuradio.pixris.channel_estimator import MAX_UNTOLD
from gnuradio.pixris.pdu import read_pdu

from pixris.link.findings import Finding
from pixris.station.adviser import Question


@pytest.fixture
def base():
    """A base station whose link is well."""
    with pixris.ControllerProcess() as controller:
        base = pixris.base_station(SMALL, controller.endpoint)
        scheduler = base.scheduler
        scheduler.block = scheduler.counts["blocks"] = 50
        scheduler.is_calibrated = scheduler.planner.is_searched = True
        scheduler.board.hear("latched", 0.001, "")
        scheduler.planner.roll.call(np.ones(SMALL.users, bool))
        report_sinr(base, 20.0)
        base.receiver._next_sample = 0
        assert status(base).kind == "ok"
        yield base
        base.publisher.stop()


def status(end):
    return end.monitor.describe()[1]


def report_sinr(base, sinr_db):
    for link in base.scheduler.sender.users:
        link._silence, link.sinr_db = 0, sinr_db


def test_a_controller_that_refused_and_then_died_is_named_for_each(base):
    board = base.scheduler.board
    board.hear("refused", None, "this driver cannot schedule")
    assert status(base).kind == "refused" and 'switching="stepped"' in status(base).text
    for _ in range(3):
        board.count_block()
        board.hear("lost", None, "")
    assert status(base)[:3] == ("surface", True, "no_controller")


def test_late_states_and_late_bursts_are_named(base):
    for _ in range(10):
        base.scheduler.board.judge("late")
    assert status(base).kind == "ok"  # the controller may have died instead
    base.scheduler.board.hear("latched", 0.3, "")
    assert status(base).kind == "late_states"
    base.transmitter.faults["time_error"] += 10
    assert status(base).kind == "late_bursts" and "B210" in status(base).text


def test_an_estimator_that_fails_or_hangs_after_its_first_search_is_named(base):
    states = np.zeros((2, SMALL.element_count), np.uint8)
    y = np.ones((2, SMALL.antenna_count, SMALL.users), np.complex64)
    message, estimator = read_pdu(pixris.make_pdu(y, block=50, states=states)), base.estimator
    estimator.is_busy = True
    for _ in range(MAX_UNTOLD):
        estimator._on_soundings(message)
    assert "blocks behind" in status(base).text
    estimator._advise = lambda question: 1 / 0
    for kind in ("ok", "learning_failed"):
        estimator._consult(Question("bayes", [], False, False, None), message, 50)
        assert status(base).kind == kind


def test_a_downlink_that_nobody_hears_is_not_called_well(base):
    report_sinr(base, -16.0)
    base.scheduler.block += 20
    assert status(base)[:3] == ("data", True, "unserved")
    report_sinr(base, 5.0)
    assert status(base).kind == "ok"


def test_only_a_real_radio_is_blamed_for_a_pause(base):
    base.monitor._moved_at -= 10
    assert status(base).kind == "no_samples"
    base.receiver._read_tag(gr.python_to_tag({"offset": 0, "key": SIMULATED_TIME_TAG, "value": pmt.PMT_T}))
    assert status(base).kind == "ok"


def after(base, count):
    for _ in range(count):
        base.scheduler.block += 1
        last = status(base)
    return last


def test_a_weak_user_is_a_fault_only_while_its_reports_fail(base):
    base.receiver.uplink.present[:], base.receiver.uplink.snr[:] = True, [100, 1.5]
    assert "only 2 dB" not in after(base, 3).text
    assert after(base, 1).kind == "ok" and "Note: user 1 is heard at only 2 dB" in status(base).text
    base.scheduler.sender.users[1]._silence = 100
    assert after(base, 4)[:3] == ("timing", True, "weak")


def test_a_late_burst_excuses_silent_tones_and_no_other_fault(base):
    base.scheduler.planner.lead.note_late()
    calibrator = base.calibrator._calibrator
    for kind, named in (("weak", "ok"), ("mirrored", "mirrored")):
        calibrator._fault, calibrator._failures = Finding(kind, "a fault"), 100
        assert status(base).kind == named


def test_a_link_that_unlock_lost_is_named_with_its_cure(base):
    graph, roll, monitor = gr.top_block(), base.scheduler.planner.roll, base.monitor
    monitor._watch = lambda stopping: None
    graph.msg_connect(monitor, "status", blocks.message_debug(), "store")

    def kind_without_users(restart):
        roll.call(np.ones(SMALL.users, bool))
        assert status(base).kind == "ok"
        restart()
        monitor._moved_at = np.inf
        roll._absent_for[:] = 9
        assert after(base, 15).kind == "no_users"
        return after(base, 1).kind

    with running(graph):
        assert kind_without_users(lambda: (graph.lock(), graph.unlock())) == "unlocked"
        assert "stop(), wait() and start()" in status(base).text
        assert kind_without_users(lambda: None) == "no_users"  # it had come back
        assert kind_without_users(lambda: (graph.stop(), graph.wait(), graph.start())) == "no_users"
