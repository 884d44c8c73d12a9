"""Each stream block alone, under different cuts of its stream."""

import gc
from dataclasses import replace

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
    tag,
    tagged_source,
    wait_until,
)

from pixris.channel import Drop, channel_of
from pixris.control import StateClient
from pixris.link.downlink import downlink_burst
from pixris.link.noise import complex_noise
from pixris.link.pilots import despread, uplink_symbols

CUTS = pytest.mark.parametrize("cut", [1, 7, 4096])


@CUTS
def test_the_scheduler_tags_blocks_and_the_pilot_source_follows(cut):
    graph, sink = gr.top_block(), blocks.vector_sink_c(2)
    scheduler = pixris.frame_scheduler(SMALL, SHORT, blocks=3, wait_s=0)
    graph.connect(scheduler, pixris.pilot_source(SHORT), sink)
    states = collect(graph, scheduler, "states")
    gc.collect()  # the pilot source has no other reference
    with running(graph, cut):
        graph.wait()
    assert np.array_equal(np.reshape(sink.data(), (3, -1, 2)), [uplink_symbols(SHORT)] * 3)
    assert [(t.offset, pmt.to_uint64(t.value)) for t in sink.tags()] == [
        (b * SHORT.length, b) for b in range(3)
    ]
    assert [(m.block, m.data.shape) for m in states] == [(b, (6, 16)) for b in range(3)]
    assert not np.array_equal(states[0].data, states[1].data)


def test_the_scheduler_waits_for_advance():
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    scheduler = pixris.frame_scheduler(SMALL, SHORT, wait_s=1000)
    graph.connect(scheduler, sink)
    with running(graph):
        wait_until(lambda: len(sink.data()) >= SHORT.length)
        post(scheduler, "advance", pixris.make_pdu([], block=10**6))
        wait_until(lambda: len(sink.data()) >= 2 * SHORT.length)
    assert len(sink.data()) == 2 * SHORT.length


@CUTS
def test_the_despreader_leaves_out_nan_and_invalid_slots(cut):
    channel = complex_noise(np.random.default_rng(0), (3, 2))
    received = np.tile(uplink_symbols(SHORT) @ channel.T, (3, 1))
    received[SHORT.sounding_slots[2].pilots, 1] = np.nan
    invalid = tag(SHORT.length + SHORT.sounding_slots[4].start, "pixris_invalid", 8)
    graph, despreader = gr.top_block(), pixris.pilot_despreader(SMALL, SHORT, noise_power=0.5)
    graph.connect(tagged_source(received, SHORT.length, 40, [invalid]), despreader)
    soundings, confirmations = (collect(graph, despreader, port) for port in ("soundings", "confirmation"))
    with running(graph, cut):
        graph.wait()
    assert [m.meta["slots"].tolist() for m in soundings] == [[0, 1, 3, 4, 5], [0, 1, 2, 3], [*range(6)]]
    assert [(m.block, m.meta["noise_power"]) for m in confirmations] == [(40, 0.5), (41, 0.5), (42, 0.5)]
    assert all(np.allclose(m.data, channel, atol=1e-5) for m in soundings + confirmations)
    assert despreader.faults == {"bad_slot": 3}


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_the_channel_applies_the_states_that_the_controller_latched(direction):
    states = np.random.default_rng(1).integers(0, 16, (7, 16))
    channels = channel_of(Drop(SMALL, 5).table(0), states) * 1e4
    length, widths = (SHORT.length, (2, 3)) if direction == "uplink" else (SHORT.downlink, (3, 2))
    sent = complex_noise(np.random.default_rng(2), (length, widths[0]))
    graph, sink = gr.top_block(), blocks.vector_sink_c(widths[1])
    with pixris.ControllerProcess() as controller, StateClient(controller.endpoint, timeout_s=20) as client:
        channel = pixris.simulated_channel(SMALL, SHORT, controller.surface_endpoint, direction, 5, snr_db=90)
        graph.connect(tagged_source(sent, length), channel, sink)
        with running(graph, 5):
            for slot, state in enumerate(states.tolist()):
                client.send(state, 0, slot)
            graph.wait()
    if direction == "uplink":
        due = np.searchsorted([slot.start for slot in SHORT.slots], np.arange(length), "right") - 1
        expected = np.einsum("smk,sk->sm", channels[due], sent)
    else:
        expected = sent @ channels[-1]
    noise = np.reshape(sink.data(), expected.shape) - expected
    assert np.mean(abs(noise) ** 2) == pytest.approx(1, rel=0.15)


def test_the_channel_ramps_and_jams_the_soundings_as_its_drop_does():
    scenario = replace(SMALL, snr_db=70, interference_share=0.5, phase_ramp_deg=20)
    drop, state, sent = Drop(scenario, 5), [3] * 16, uplink_symbols(SHORT)
    graph, sink = gr.top_block(), blocks.vector_sink_c(3)
    with pixris.ControllerProcess() as controller, StateClient(controller.endpoint, timeout_s=20) as client:
        channel = pixris.simulated_channel(scenario, SHORT, controller.surface_endpoint, "uplink", 5)
        graph.connect(tagged_source(sent, SHORT.length), channel, sink)
        with running(graph, 5):
            for slot in range(7):
                client.send(state, 0, slot)
            graph.wait()
    received = np.reshape(sink.data(), (-1, 3))
    y = np.array([despread(received[s.pilots : s.stop], 2).mean(axis=0) for s in SHORT.sounding_slots])
    clean = drop.channel(0).of(state) * drop.ramp(0, np.arange(6))[:, None]
    hit = drop.bursts(0, 6)
    assert 0 < hit.sum() < 6 and (abs(y - clean).max(axis=(1, 2)) > 10).tolist() == hit.tolist()


@CUTS
def test_the_precoder_nulls_interference_and_skips_bad_confirmations(cut):
    channel = complex_noise(np.random.default_rng(3), (3, 2))
    graph, precoder, sink = gr.top_block(), pixris.precoder(SMALL, SHORT), blocks.vector_sink_c(3)
    graph.connect(precoder, sink)
    with running(graph, cut):
        for data in (channel.T, channel * np.nan, channel):
            post(precoder, "confirmation", pixris.make_pdu(data, block=9, noise_power=1e-9))
        wait_until(lambda: len(sink.data()) == 3 * SHORT.downlink)
    sent = np.reshape(sink.data(), (-1, 3))
    gains = sent @ channel / downlink_burst(SHORT).symbols.T
    np.testing.assert_allclose(gains, gains[0, 0], rtol=1e-4)
    assert np.mean(abs(sent) ** 2) * 3 == pytest.approx(2, rel=0.15)
    assert precoder.faults == {"bad_message": 2}


@CUTS
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_the_receiver_decodes_and_counts_bit_errors(cut, modulation):
    frame = pixris.Frame(users=2, downlink=128, modulation=modulation)
    burst = downlink_burst(frame)
    received = np.tile(0.3j * burst.symbols[1], 3)[:, None]
    received[5] = np.nan
    received[128 + 3] *= -1  # one sign bit on each axis
    graph, receiver = gr.top_block(), pixris.user_receiver(frame, user=1)
    graph.connect(tagged_source(received, 128), receiver)
    reports, bits = collect(graph, receiver, "report"), collect(graph, receiver, "bits")
    with running(graph, cut):
        graph.wait()
    assert [(m.block, m.meta["bit_errors"].tolist()) for m in reports] == [(1, [2]), (2, [0])]
    assert reports[1].meta["evm"][0] < 1e-5
    assert np.array_equal(bits[1].data[0], burst.bits[1])
    assert receiver.faults == {"bad_burst": 1}
