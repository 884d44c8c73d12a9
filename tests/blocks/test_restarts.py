"""Flowgraphs that are dropped, locked, restarted, wired by hand or fed the wrong stream."""

import gc
import time
import weakref
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flowgraphs import (
    SHORT,
    SMALL,
    blocks,
    collect,
    gr,
    pixris,
    pmt,
    post,
    running,
    tagged_source,
    wait_until,
)
from gnuradio.pixris._closed_loop import ClosedLoop

from pixris.control import StateClient
from pixris.link.announcement import BLOCK_NUMBERS
from pixris.link.downlink import downlink_burst
from pixris.link.pilots import uplink_symbols
from pixris.packets import Sender
from pixris.recording import open_recording, to_capture

STILL = replace(SMALL, antennas=(2, 1), still=True, equal_users=True)
FIXED = pixris.Frame(
    users=2, gap=1200, turnaround=600, guard=3, reference_every=4, beacon=256, calibration=64, ranging=48
)


@pytest.fixture
def controller():
    with pixris.ControllerProcess() as process:
        yield process


def unlock(graph):
    graph.lock()
    graph.unlock()


def start_again(graph):
    graph.stop()
    graph.wait()
    graph.start()


def test_unlock_empties_the_buffers_as_our_blocks_assume():
    class Hoarder(gr.basic_block):
        items = ()

        def general_work(self, input_items, output_items):
            self.items = input_items[0].tolist()
            time.sleep(0.01)
            return 0

    graph, hoarder = gr.top_block(), Hoarder("hoarder", [np.float32], [])
    source = blocks.vector_source_f([1] * 8, True)
    graph.connect(source, hoarder)
    with running(graph):
        wait_until(lambda: hoarder.items)
        graph.lock()
        source.set_data([2] * 8)
        graph.unlock()
        wait_until(lambda: 2 in hoarder.items)
    assert 1 not in hoarder.items


def test_a_beacon_receiver_can_join_a_source_that_already_runs_with_a_small_buffer():
    pixris.standin_air(STILL, FIXED, patience_s=0)
    graph, source, receiver = gr.top_block(), pixris.standin_source(1, 0), pixris.beacon_receiver(FIXED)
    base = pixris.standin_source(2)  # it drives the clock
    for port in ((base, 0), (base, 1), source):
        graph.connect(port, blocks.null_sink(8))
    with running(graph):
        graph.lock()
        graph.connect(source, receiver, blocks.null_sink(8))
        graph.unlock()
        wait_until(lambda: receiver.terminal._searched > 40_000)


def test_blocks_live_exactly_as_long_as_their_flowgraph():
    class Pilots(gr.hier_block2):
        def __init__(self):
            super().__init__("pilots", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 16))
            self.connect(pixris.frame_scheduler(SMALL, SHORT, 2, 0, 0), pixris.pilot_source(SHORT), self)

    gc.collect()
    before, graph, sink = gr.buffer_ncurrently_allocated(), gr.top_block(), blocks.vector_sink_c(2)
    graph.connect(Pilots(), sink)
    gc.collect()
    graph.run()
    assert len(sink.data()) == 4 * SHORT.length and gr.buffer_ncurrently_allocated() > before
    del graph, sink
    gc.collect()
    assert gr.buffer_ncurrently_allocated() <= before


@pytest.mark.parametrize(
    ("shift", "fault"), [(0, None), (3, "misaligned"), (-4, "misaligned"), (None, "untagged")]
)
def test_a_shifted_or_untagged_stream_is_reported(shift, fault, caplog):
    rng, graph = np.random.default_rng(0), gr.top_block()
    streams = {
        pixris.pilot_despreader(SMALL, SHORT): uplink_symbols(SHORT) @ (10 * np.exp(6j * rng.random((2, 3)))),
        pixris.user_receiver(SHORT): 10 * downlink_burst(SHORT).symbols.T,
        pixris.user_receiver(replace(SHORT, downlink=2048), data=True): 10 * Sender(2).burst(2048).T,
    }
    for block, sent in streams.items():
        heard = np.roll(np.tile(sent, (2, 1)), shift or 0, axis=0)
        heard += rng.normal(size=(*heard.shape, 2)) @ [1, 1j]
        untagged = blocks.vector_source_c(heard.ravel(), False, sent.shape[1])
        graph.connect(untagged if shift is None else tagged_source(heard, len(sent)), block)
    graph.run()
    assert [list(block.faults) for block in streams] == [[fault] if fault else []] * 3
    assert not shift or f"come {abs(shift)} {'after' if shift > 0 else 'before'}" in caplog.text


def test_the_simulated_loop_goes_on_after_unlock(controller):
    ends = controller.endpoint, controller.surface_endpoint
    loop = ClosedLoop(SMALL, SHORT, *ends, blocks=0, patience_s=600)
    reports = collect(loop, loop.receivers, "report")
    with running(loop):
        for _ in range(3):
            wait_until(lambda count=len(reports): len(reports) > count + 2)  # noqa: B008
            unlock(loop)
    assert not any(kind.endswith(("untagged", "misaligned", "timeout")) for kind in loop.faults())


def test_bursts_keep_to_the_radios_true_rate_after_a_day():
    rate, sample = 240000.000187, 86400 * 240000 + 1000
    seconds, rest = divmod(sample / Fraction(rate), 1)
    values = {"rx_time": pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(rest)))}
    values["rx_rate"] = pmt.from_double(rate)
    tags = [gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": x}) for key, x in values.items()]
    graph, timer, sink = gr.top_block(), pixris.surface_timer(STILL, FIXED), blocks.vector_sink_c()
    transmitter = pixris.radio_transmitter(STILL, FIXED)
    graph.connect(blocks.vector_source_c([0] * 4 * FIXED.length, False, 1, tags), timer)
    advances = collect(graph, timer, "advance")
    with running(graph):
        wait_until(lambda: advances)
    graph = gr.top_block()
    graph.connect(transmitter, sink)
    graph.connect((transmitter, 1), blocks.null_sink(8))
    post(transmitter, "beacon", pixris.make_pdu([], **advances[0].meta))
    with running(graph):
        wait_until(lambda: sink.tags())
    whole, fraction = pmt.to_python(next(tag.value for tag in sink.tags() if str(tag.key) == "tx_time"))
    first = (whole + Fraction(fraction)) * Fraction(rate)
    assert float(first - 4 * advances[0].meta["next"] * FIXED.length) == pytest.approx(48, abs=0.01)
    assert 0 < first - sample < 8 * FIXED.length


def test_the_released_wiring_hears_late_users_names_the_delay_and_survives_unlock():
    air = pixris.standin_air(STILL, FIXED, profile="b210", overflows_per_s=0, patience_s=0.5, speed=4)
    graph, source, sink = gr.top_block(), pixris.standin_source(2), pixris.standin_sink(2)
    receiver, transmitter = pixris.radio_receiver(STILL, FIXED), pixris.radio_transmitter(STILL, FIXED)
    timer, calibrator = pixris.surface_timer(STILL, FIXED), pixris.reciprocity_calibrator(STILL, FIXED)
    despreader, precoder = pixris.pilot_despreader(STILL, FIXED), pixris.precoder(STILL, FIXED)
    for channel in range(2):
        graph.connect((source, channel), (receiver, channel))
        graph.connect((source, channel), (calibrator, channel))
        graph.connect((transmitter, channel), (sink, channel))
    for pair in ((source, timer), (receiver, despreader), (precoder, transmitter)):
        graph.connect(*pair)
    graph.msg_connect(timer, "advance", transmitter, "beacon")
    graph.msg_connect(despreader, "confirmation", precoder, "confirmation")
    graph.msg_connect(calibrator, "calibration", transmitter, "calibration")
    reports = []
    for user in range(2):
        beacon, decoder = pixris.beacon_receiver(FIXED), pixris.user_receiver(FIXED, user)
        uplink = pixris.user_transmitter(FIXED, user)
        graph.connect(pixris.standin_source(1, user), beacon, decoder)
        graph.connect(uplink, pixris.standin_sink(1, user))
        graph.msg_connect(beacon, "timing", uplink, "timing")
        reports.append(collect(graph, decoder, "report"))

    def served():
        for heard in reports:
            heard.clear()
        began = air.now
        wait_until(lambda: all(sum(m.meta["sinr_db"][0] > 8 for m in heard) > 1 for heard in reports))
        return (air.now - began) / air.period

    with running(graph):
        served()
        unlock(graph)
        assert served() < 15
    assert receiver.faults["late_users"] and not sink.faults["preempted"]


def test_the_link_is_served_again_after_restarts_and_its_raw_samples_replay(controller, tmp_path):
    ends, name = (controller.endpoint, controller.surface_endpoint), str(tmp_path / "raw")
    air = {"speed": 4, "overflows_per_s": 0, "delay_s": 1e-3}
    link = pixris.standin_link(STILL, *ends, air=air, block_s=0.17)
    link.air.now = 1_700_000_000 * 240_000 + 777  # a radio that was set to the computer's clock
    graph, recorder = gr.top_block(), pixris.raw_recorder(STILL, link.frame, name)
    for channel in range(2):
        link.connect((link.parts["base_source"], channel), (recorder, channel))
    for port in ("acks", "plan"):
        link.msg_connect(link.base, port, recorder, port)
    reports, paired = collect(graph, link, "report"), collect(link, link.base, "paired")

    def served():
        began = link.air.now // link.air.period + 1

        def users():
            fresh = [m for m in reports if 0 < (m.block - began) % BLOCK_NUMBERS < BLOCK_NUMBERS // 2]
            return {m.meta["users"][0] for m in fresh if m.meta["sinr_db"][0] > 8}

        wait_until(lambda: len(users()) == 2)
        return link.air.now // link.air.period - began

    with running(graph):
        served()
        live = {message.block: message.data for message in paired}
        for restart in (unlock, start_again):
            restart(graph)
            assert served() < 15
        assert link.base.transmitter.max_output_buffer(1) >= 2 * link.air.period
    recording = open_recording(name)
    capture = to_capture(recording)
    offline = dict(zip(capture.block_numbers.tolist(), capture.y, strict=True))
    assert len(offline.keys() & live.keys()) > 1
    for block in offline.keys() & live.keys():
        np.testing.assert_array_equal(offline[block][: len(live[block])], live[block])

    graph, source = gr.top_block(), pixris.raw_replay_source(STILL, link.frame, name)
    receiver, buffer = pixris.radio_receiver(STILL, link.frame), pixris.sounding_buffer(STILL, link.frame)
    for channel in range(2):
        graph.connect((source, channel), (receiver, channel))
    for sender, port, taker in (
        (source, "plan", receiver),
        (source, "acks", buffer),
        (receiver, "soundings", buffer),
    ):
        graph.msg_connect(sender, port, taker, port)
    graph.msg_connect(buffer, "paired", source, "advance")
    replayed = collect(graph, buffer, "paired")
    with running(graph):
        wait_until(lambda: len(replayed) == len(offline))
    np.testing.assert_array_equal(replayed[-1].data, offline[replayed[-1].block][: len(replayed[-1].data)])


def test_a_dropped_link_leaves_nothing_behind(controller):
    graph, link = gr.top_block(), pixris.standin_link(STILL, "", controller.surface_endpoint)
    graph.msg_connect(link, "status", blocks.message_debug(), "store")
    parts = [weakref.ref(part) for part in (link.air, link.base.receiver, link.users[0].beacon)]
    del link
    gc.collect()
    assert all(part() is not None for part in parts)
    del graph
    for _ in range(2):
        gc.collect()
    assert [part() for part in parts] == [None] * 3


def test_the_estimators_process_outlasts_a_stop_and_ends_with_its_flowgraph():
    graph, estimator = gr.top_block(), pixris.channel_estimator(STILL)
    graph.msg_connect(estimator, "wanted", blocks.message_debug(), "store")
    with running(graph):
        child = estimator._remote._child[0]
    assert child.poll() is None
    del graph, estimator
    wait_until(lambda: gc.collect() >= 0 and child.poll() is not None)


def test_the_stand_in_counts_a_state_that_does_not_fit(controller):
    pixris.standin_air(STILL, FIXED, controller.surface_endpoint, patience_s=0)
    graph, source = gr.top_block(), pixris.standin_source(2)
    for channel in range(2):
        graph.connect((source, channel), blocks.null_sink(8))
    with running(graph), StateClient(controller.endpoint) as client:
        client.send([0, 1, 2])
        wait_until(lambda: source.faults["bad_state"])
