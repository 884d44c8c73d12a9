"""The USRP flowgraphs against the stand-in radio, with its impairments on."""

import os
import signal
import time
from contextlib import ExitStack

import numpy as np
import pytest
from flowgraphs import ROOT, blocks, collect, gr, pixris, pmt, running, wait_until
from radio_rig import Rig, WiredRig, clean_rate, compile_swapped, radio_frame

from pixris.link.calibration import load_calibration


@pytest.fixture(scope="module")
def classes():
    return compile_swapped(ROOT / "examples")


@pytest.fixture(scope="module")
def released():
    return compile_swapped(ROOT / "tests/fixtures/flowgraphs_v1")


@pytest.fixture
def controller():
    with pixris.ControllerProcess() as process:
        yield process


def still_room(folder, users, antennas, snr_db):
    path = folder / "room.toml"
    path.write_text(
        f"users = {users}\n[surface]\nrows = 4\ncolumns = 4\n[base_station]\nantennas = [{antennas}, 1]\n"
        f"[simulation]\nstill = true\nsnr_db = {snr_db}\n"
    )
    return path


def test_the_impaired_loop_delivers_nine_tenths_and_needs_its_calibration(classes, controller, tmp_path):
    room, scored = still_room(tmp_path, 2, 4, -2), range(14, 22)
    rig = Rig(classes, "usrp_base_station_4", room, controller, profile="x310", seed=1, overflows_per_s=0)
    station = rig.base.station
    with rig.running():
        rig.run_to(scored.stop + 1)
        rig.base.lock()
        station.msg_disconnect(station.calibrator, "calibration", station.transmitter, "calibration")
        rig.base.unlock()
        rig.air.base.step_phase(0, 180)
        rig.air.base.step_phase(1, 90)
        blind = range(rig.block + 8, rig.block + 11)
        rig.run_to(blind.stop + 1)
    assert rig.rate(scored) > 0.9 * clean_rate(rig.scenario, 1, scored)
    assert 0 < rig.rate(blind) < 0.6 * rig.rate(scored)


def test_eight_channels_serve_four_users(classes, controller, tmp_path):
    room = still_room(tmp_path, 4, 8, 15)
    rig = Rig(classes, "usrp_base_station_8", room, controller, profile="x310", seed=1, overflows_per_s=0)
    with rig.running():
        rig.run_to(14)
    assert (rig.sinr(range(9, 13)).max(axis=0) > 1).all()
    assert rig.rate(range(9, 13)) > 5


def test_a_b210_with_stepped_switching_pairs_every_sounding_with_its_state(released, controller):
    steady = {"linewidth_hz": 0.01, "overflows_per_s": 0}
    rig = WiredRig(
        released, "usrp_base_station_b210", "b210", controller, "stepped", snr_db=10, seed=1, **steady
    )
    with rig.running():
        rig.run_to(5)
    heard = [message for message in rig.paired if message.block >= 3]
    assert sum(len(message.data) for message in heard) >= 24
    assert max(rig.mismatches(message, user).max() for message in heard for user in range(2)) < 0.1


def test_the_loop_survives_an_overflow_a_vanishing_user_and_a_stalled_controller(released, controller):
    rig = WiredRig(
        released,
        "usrp_base_station_4",
        "setup1",
        controller,
        snr_db=10,
        seed=1,
        overflows_per_s=0,
        patience_s=2,
    )
    slots = rig.frame.slots
    rig.air.base.overflow(5 * rig.air.period + 4 * slots[6].pilots, 4 * (slots[9].pilots - slots[6].pilots))
    with rig.running(), ExitStack() as stack:
        rig.run_to(8)
        rig.air.users[1].is_blocked, left = True, rig.block
        rig.run_to(left + 6)
        rig.air.users[1].is_blocked, returned = False, rig.block
        rig.run_to(returned + 5)
        stack.callback(os.kill, controller.pid, signal.SIGCONT)
        os.kill(controller.pid, signal.SIGSTOP)
        rig.run_to(rig.block + 3)
        stack.close()
        resumed = rig.block
        rig.run_to(resumed + 6)

    sizes = {message.block: len(message.data) for message in rig.paired}
    assert sizes[5] <= 12 and rig.base.receiver.faults["overflow"] == 1
    assert rig.base.receiver.faults["user_absent"] >= 5 and rig.users[1].beacon.faults["lost_frame"] == 1
    assert (rig.sinr(range(left + 1, returned))[:, 0] > 10).all()
    assert (
        rig.base.timer.faults["late"] + rig.base.publisher.faults["lost"] > len(slots)
        and resumed - 1 not in sizes
    )
    for block in (6, returned + 3, resumed + 3):
        assert block in sizes and (rig.sinr([block]) > 1).all()
    assert max(rig.mismatches(message, 0).max() for message in rig.paired if message.block > 2) < 0.1


def test_the_calibration_flowgraph_stores_the_chains_ratios(classes, tmp_path):
    scenario = pixris.load_scenario("b210")
    air = pixris.standin_air(scenario, pixris.station_frame(scenario), profile="b210", patience_s=0.2)
    graph = classes["usrp_calibration"](file=str(tmp_path / "c.npz"))
    results = collect(graph, graph.station, "calibration")
    with running(graph):
        wait_until(lambda: len(results) >= 3)
    truth = (air.base.transmit_chains / air.base.receive_chains).ravel()
    ratio = load_calibration(tmp_path / "c.npz", 2, 2.4e9) / truth
    assert ratio[1] == pytest.approx(ratio[0], rel=0.03)


def test_a_long_buffer_does_not_hide_a_slow_user_from_a_patient_clock():
    scenario = pixris.load_scenario("b210")
    radio = pixris.standin_air(scenario, radio_frame(scenario)).users[0]
    graph, source, stuck = gr.top_block(), pixris.standin_source(1, user=0), blocks.stream_to_vector(8, 2**16)
    graph.connect(source, stuck, blocks.null_sink(8 * 2**16))
    with running(graph):
        wait_until(lambda: radio.is_listening)
        started = time.monotonic()
        for piece in range(50):
            radio.receive(1000 * piece, np.zeros((1, 1000)))
        wait_until(lambda: source.nitems_written(0) > 9500)
        # Past 8,192 unread samples, each piece waits for 0.2 s.
        assert radio.backlog >= 40 - (time.monotonic() - started) / 0.2


def test_the_stand_in_rejects_late_and_malformed_bursts():
    scenario = pixris.load_scenario("b210")
    radio = pixris.standin_air(scenario, radio_frame(scenario)).users[0]
    radio.now = 240_000

    def at(seconds):
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.5))

    pair = pmt.cons(pmt.from_uint64(9), pmt.from_double(0.5))
    bursts = [(0, 50, at(0)), (100, 100, pair), (200, 500, at(1)), (300, 100, at(2)), (400, 100, at(2))]
    tags = [
        gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})
        for offset, length, time in bursts
        for key, value in (("packet_len", pmt.from_long(length)), ("tx_time", time))
    ]
    graph, sink, events = gr.top_block(), pixris.standin_sink(1, user=0), blocks.message_debug()
    graph.connect(blocks.vector_source_c([0.1] * 500, tags=tags), sink)
    graph.msg_connect(sink, "async_msgs", events, "store")
    graph.run()
    assert sink.faults == {"time_error": 2, "tag_gap": 2, "bad_burst": 1, "preempted": 1}
    codes = [pmt.write_string(events.get_message(index)) for index in range(events.num_messages())]
    assert ["burst_ack" in code for code in codes] == [False, True, False]
    assert radio.queued_until == 600_100
