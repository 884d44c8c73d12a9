"""The base station and its users on stand-in radios: real scheduler, real controller, time in blocks."""

import os
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from flowgraphs import SMALL, blocks, collect, gr, pixris, pmt, post, running, wait_until

from pixris import InputError
from pixris.recording import open_recording, to_capture

STILL = replace(SMALL, antennas=(2, 1), still=True, snr_db=15)
WORST = {"delay_s": 1e-3, "skew_samples": 3, "carrier_offset_hz": 30e3, "overflows_per_s": 0}
RECOVERY_BLOCKS = 15


class Bench:
    def __init__(self, controller, scenario=STILL, air=None, **options):
        self.controller, self.graph = controller, gr.top_block()
        ends, air = (controller.endpoint, controller.surface_endpoint), {"speed": 20, **(air or {})}
        self.link = pixris.standin_link(scenario, *ends, seed=1, air=air, block_s=0.16, **options)
        self.scheduler = self.link.base.scheduler
        self.statuses, self.received, self.reports = (
            collect(self.graph, self.link, port) for port in ("status", "received", "report")
        )
        self.sent = [[] for _ in self.link.users]

    @property
    def block(self):
        return self.link.air.now // self.link.air.period

    def within(self, count, condition):
        limit = self.block + count
        wait_until(lambda: condition() or self.block > limit, 200)
        assert condition(), self.link.base.monitor.status

    def got(self, user):
        return [message.data.tobytes() for message in self.received if message.meta["user"] == user]

    def expect_delivery(self, count=RECOVERY_BLOCKS):
        """Fresh packets reach both users, with nothing wrong or repeated before them."""
        for user, sent in enumerate(self.sent):
            for size in (1, 700, 1500):
                sent.append(os.urandom(size))
                post(self.scheduler, "data", pixris.make_pdu(np.frombuffer(sent[-1], np.uint8), user=user))
        self.within(count, lambda: [self.got(0), self.got(1)] == self.sent)

    def said(self, words):
        return any(words in message.meta["text"] for message in self.statuses)


@contextmanager
def bench_with(**options):
    with pixris.ControllerProcess() as controller:
        yield Bench(controller, **options)


def test_data_flows_through_the_worst_radios_and_every_upset():
    with bench_with(air=WORST | {"patience_s": 1}) as bench, running(bench.graph):
        bench.expect_delivery()
        bench.within(10, lambda: bench.link.base.monitor.status.kind == "ok")
        assert bench.scheduler.planner.is_searched

        # The radio refuses what comes for the next two blocks, as it does when the computer is late.
        bench.link.air.base.now += 2 * bench.link.air.period
        bench.within(5, lambda: bench.scheduler.planner.lead.blocks == 2)
        bench.expect_delivery()

        bench.link.air.base.step_phase(1, 90)
        bench.within(RECOVERY_BLOCKS, lambda: bench.said("phase stepped by"))
        bench.expect_delivery()

        bench.graph.lock()
        bench.graph.unlock()
        bench.expect_delivery()

        bench.graph.stop()
        bench.graph.wait()
        bench.graph.start()
        bench.expect_delivery()
        assert not [(m.block, m.meta["text"]) for m in bench.statuses if "gain" in m.meta["text"]]

        bench.controller.stop()
        bench.within(RECOVERY_BLOCKS, lambda: bench.said("latches no states"))
        bench.expect_delivery()
    assert not [kind for kind in bench.link.faults if kind.endswith(("failure", "bad_message"))]


def test_a_fading_room_gets_the_papers_block_and_is_recorded(tmp_path):
    fading, name = replace(STILL, still=False), str(tmp_path / "run")
    with pixris.ControllerProcess() as controller:
        graph, frame = gr.top_block(), pixris.station_frame(fading)
        air = pixris.standin_air(fading, frame, controller.surface_endpoint, profile="b210", speed=20, seed=1)
        base = pixris.base_station(fading, controller.endpoint, precoder="rzf", symbols=True)
        air.patience.is_working = lambda: base.estimator.is_busy
        users = [pixris.user_terminal(user) for user in range(2)]
        for number, end in enumerate([base, *users], -1):
            wire(graph, end, number, 2 if end is base else 1)
        recorder = pixris.recorder(fading, base.frame, name)
        graph.connect((base, 2), recorder)
        graph.msg_connect(base, "acks", recorder, "acks")
        paired, reports = collect(graph, base, "paired"), collect(graph, users[0], "report")
        statuses = collect(graph, base, "status")
        with running(graph):
            wait_until(lambda: reports and reports[-1].block >= 17, 200)
    assert base.scheduler.planner.waits and "changes from block to block" in statuses[-1].meta["text"]
    assert np.median([report.meta["sinr_db"] for report in reports[-5:]]) > 10
    capture = to_capture(open_recording(name))
    live = {message.block: message.data for message in paired}
    blocks_recorded = capture.block_numbers.tolist()
    assert len(blocks_recorded) > 8
    for block, y in zip(blocks_recorded[:-1], capture.y, strict=False):
        assert (y[0].any(axis=0) == live[block][0].any(axis=0)).all()
        np.testing.assert_allclose(y[: len(live[block])], live[block], atol=1e-3 * np.nanmax(abs(y)))


def wire(graph, end, user, channels):
    source, sink = pixris.standin_source(channels, user), pixris.standin_sink(channels, user)
    for channel in range(channels):
        graph.connect((source, channel), (end, channel))
        graph.connect((end, channel), (sink, channel))
    graph.msg_connect(sink, "async_msgs", end, "async_msgs")


def test_two_users_with_one_number_are_named_at_both_ends():
    graph, base = gr.top_block(), pixris.base_station(STILL, "", block_s=0.16)
    pixris.standin_air(STILL, base.frame, profile="b210", speed=20, seed=1)
    ends = [base, pixris.user_terminal(0), pixris.user_terminal(0)]
    for number, end in enumerate(ends, -1):
        wire(graph, end, number, 2 if end is base else 1)
    statuses = [collect(graph, end, "status") for end in ends[:2]]
    with running(graph, max_items=3000):  # less than the receivers gather
        wait_until(lambda: all(any(m.meta["kind"] == "twins" for m in seen) for seen in statuses), 200)
    named = next(message for message in statuses[0] if message.meta["kind"] == "twins")
    assert "number 0" in named.meta["text"] and named.meta["stage"] == "timing" and named.block < 30


@pytest.mark.parametrize(("tags", "kind"), [({}, "no_time"), ({"rx_rate": 250e3}, "wrong_rate")])
def test_a_stream_that_is_not_a_radios_is_named(tags, kind):
    marks = [
        gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": value})
        for key, value in [(key, pmt.from_double(x)) for key, x in tags.items()]
        + [("rx_time", pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0)))] * len(tags)
    ]
    with ExitStack() as stack:
        graph, terminal = gr.top_block(), pixris.user_terminal(0)
        source = blocks.vector_source_c([0] * 60_000, True, 1, marks)
        graph.connect(source, blocks.throttle(8, 240e3), terminal, blocks.null_sink(8))
        statuses = collect(graph, terminal, "status")
        stack.enter_context(running(graph))
        wait_until(lambda: statuses and statuses[-1].meta["kind"] == kind)
    assert statuses[-1].meta["is_stuck"]


@pytest.mark.parametrize(
    "options",
    [{"switching": "fast"}, {"mode": "late"}, {"surface": ""}, {"sample_rate": 0}, {"default_user": 2}],
)
def test_a_bad_setting_is_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        pixris.base_station(STILL, "", **options)
