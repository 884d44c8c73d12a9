"""Each message block alone: bad input is counted, and the next good block goes through."""

import numpy as np
from flowgraphs import SHORT, SMALL, collect, gr, pixris, pmt, post, running, wait_until
from gnuradio import zeromq

from pixris.beamforming import sum_rate
from pixris.channel import Drop, channel_of
from pixris.control import SurfaceWatcher
from pixris.estimation import nmse
from pixris.link.noise import complex_noise

DROP = Drop(SMALL, 3)
MALFORMED = [pmt.PMT_NIL, pmt.intern("hello"), pmt.to_pmt({"block": 1}), pixris.make_pdu(np.ones(5), block=0)]


def paired(block, **changes):
    rng = np.random.default_rng(block)
    states = rng.integers(0, 16, (16, 16))
    y = channel_of(DROP.table(block), states) + complex_noise(rng, (16, 3, 2))
    return pixris.make_pdu(**{"data": y, "block": block, "states": states, "noise_power": 1.0, **changes})


def test_the_buffer_pairs_by_label_and_drops_what_was_lost():
    graph, buffer = gr.top_block(), pixris.sounding_buffer(SMALL, SHORT)
    out = collect(graph, buffer, "paired")
    y = np.arange(6)[:, None, None] * np.ones((3, 2), complex)
    with running(graph):
        for message in [*MALFORMED, pixris.make_pdu(y, block=2, slots=np.arange(6))]:
            post(buffer, "soundings", message)
        post(buffer, "acks", pixris.make_pdu([16] * 16, block=2, slot=0, status="latched"))
        for block in (1, 2):
            for slot in reversed(range(6)):
                status = "lost" if slot == 4 else "latched"
                post(
                    buffer,
                    "acks",
                    pixris.make_pdu([slot + block] * 16, block=block, slot=slot, status=status),
                )
        wait_until(lambda: out)
    assert out[0].data[:, 0, 0].tolist() == [0, 1, 2, 3, 5]
    assert out[0].meta["states"].reshape(5, 16)[:, 0].tolist() == [2, 3, 4, 5, 7]
    assert buffer.faults == {"bad_message": 5, "unconfirmed": 1}


def test_the_estimator_passes_soundings_on_until_it_has_learned(caplog):
    graph, estimator = gr.top_block(), pixris.channel_estimator(SMALL, repeatable=True)
    out = collect(graph, estimator, "estimate")
    bad = [*MALFORMED, paired(0, data=np.full((16, 3, 2), np.nan)), paired(0, states=np.full((16, 16), 16))]
    with running(graph):
        for message in [*bad, *map(paired, range(9))]:
            post(estimator, "paired", message)
        wait_until(lambda: len(out) == 9)
    assert [m.data.ndim for m in out] == [3, 3] + [4] * 7
    unseen = np.random.default_rng(99).integers(0, 16, (50, 16))
    assert nmse(out[8].data, DROP.table(8), unseen) < 0.2
    assert estimator.faults == {"bad_message": 6}
    assert "not a PDU" in caplog.text


def test_the_estimator_sends_directions_when_no_other_port_is_connected():
    graph, estimator = gr.top_block(), pixris.channel_estimator(SMALL, repeatable=True)
    out = collect(graph, estimator, "directions")
    with running(graph):
        for block in range(4):
            post(estimator, "paired", paired(block))
        wait_until(lambda: out)
    assert set(out[0].meta["sides"].tolist()) == {0, 1, 2} and not estimator.faults


def test_the_beamformer_takes_the_best_sounding_or_searches_a_table():
    graph, beamformer = gr.top_block(), pixris.beamformer(SMALL, SHORT)
    states, predictions = collect(graph, beamformer, "state"), collect(graph, beamformer, "prediction")
    table, sounded = DROP.table(0), pixris.read_pdu(paired(0))
    with running(graph):
        for message in [*MALFORMED, paired(0), pixris.make_pdu(table, block=1)]:
            post(beamformer, "estimate", message)
        wait_until(lambda: len(states) == 2 and predictions)
    best = sounded.meta["states"].reshape(16, 16)[sum_rate(sounded.data).argmax()]
    assert np.array_equal(states[0].data, best)
    assert sum_rate(channel_of(table, states[1].data)) > sum_rate(channel_of(table, best))
    np.testing.assert_allclose(predictions[0].data, channel_of(table, states[1].data), rtol=1e-4)
    assert beamformer.faults == {"bad_message": 4}


def test_a_flooded_block_skips_to_the_newest_and_counts():
    graph, beamformer = gr.top_block(), pixris.beamformer(SMALL, SHORT)
    states = collect(graph, beamformer, "state")
    for block in range(30):
        post(beamformer, "estimate", paired(block))
    with running(graph):
        wait_until(lambda: states and states[-1].block == 29)
    assert (len(states), beamformer.faults["backlog"]) == (8, 22)


def test_a_state_reaches_the_surface_through_the_stock_zmq_blocks():
    with pixris.ControllerProcess() as controller, SurfaceWatcher(controller.surface_endpoint) as watcher:
        graph, beamformer = gr.top_block(), pixris.beamformer(SMALL, SHORT)
        publisher = pixris.state_publisher(SMALL, controller.endpoint, timeout_s=20)
        sink = zeromq.push_msg_sink("tcp://127.0.0.1:*", 10, True)
        source = zeromq.pull_msg_source(sink.last_endpoint(), 10, False)
        graph.msg_connect(beamformer, "state", sink, "in")
        graph.msg_connect(source, "out", publisher, "states")
        states, acks = collect(graph, beamformer, "state"), collect(graph, publisher, "acks")
        with running(graph):
            for message in [*MALFORMED, pixris.make_pdu([16] * 16), pixris.make_pdu([-1] * 16)]:
                post(publisher, "states", message)
            post(beamformer, "estimate", paired(4))
            wait_until(lambda: acks and states)
            assert watcher.wait_for(4, SHORT.soundings, 20) == tuple(states[0].data)
    assert acks[0].meta["status"] == "latched"
    assert (publisher.counts, publisher.faults) == ({"sent": 1, "latched": 1}, {"bad_message": 6})
