"""Recording live flowgraphs, and getting the same results from the replay and from `pixris solve`."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from flowgraphs import (
    ROOT,
    SHORT,
    SMALL,
    blocks,
    collect,
    gr,
    pixris,
    pmt,
    post,
    run_python,
    small_room,
    tag,
    tagged_source,
    wait_until,
)
from gnuradio.pixris._closed_loop import ClosedLoop
from sharing import examples

from pixris import Loop
from pixris.capture import load_capture
from pixris.cli import main
from pixris.errors import InputError
from pixris.link.bursts import user_symbols
from pixris.link.pulse import SPAN, shape
from pixris.recording import open_recording, to_capture

SMALL_TOML = """
users = 2
surface = { rows = 4, columns = 4 }
base_station = { antennas = [3, 1], direction_deg = [28.64788975654116, 166.15776058793872] }
"""
RADIO = replace(SHORT, guard=3, reference_every=3, beacon=64, ranging=32, turnaround=96, downlink=64)


def run(graph, max_items=10_000_000):
    graph.start(max_items)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(90)
    finished = not waiter.is_alive()
    graph.stop()
    assert finished, "timed out"


def pairing(graph, source, frame):
    """Add a despreader and a sounding buffer; give the buffer."""
    despreader, buffer = pixris.pilot_despreader(SMALL, frame), pixris.sounding_buffer(SMALL, frame)
    graph.connect(source, despreader)
    graph.msg_connect(despreader, "soundings", buffer, "soundings")
    return buffer


def assert_same(first, second):
    assert [message.block for message in first] == [message.block for message in second] != []
    for a, b in zip(first, second, strict=True):
        np.testing.assert_equal((a.data, a.meta), (b.data, b.meta))


def assert_captured(capture, paired):
    assert capture.block_numbers.tolist() == [message.block for message in paired]
    for block, message in zip(capture.blocks(), paired, strict=True):
        assert (block.y == message.data).all() and (block.states.ravel() == message.meta["states"]).all()
        assert block.noise_power == message.meta.get("noise_power")


def send_acks(targets, frame, numbers, status=lambda number, slot: "latched"):
    for number in numbers:
        states = np.random.default_rng(number).integers(16, size=(frame.soundings, 16))
        for slot, row in enumerate(frame.sounding_order):
            for target in targets:
                post(
                    target,
                    "acks",
                    pixris.make_pdu(states[row], block=number, slot=slot, status=status(number, slot)),
                )


def test_replay_and_solve_repeat_the_live_loop(tmp_path):
    name = str(tmp_path / "run")
    with pixris.ControllerProcess() as controller:
        live = ClosedLoop(SMALL, SHORT, controller.endpoint, controller.surface_endpoint, blocks=7)
        recorder, sink = pixris.recorder(SMALL, SHORT, name), pixris.capture_sink(SMALL, SHORT, f"{name}.npz")
        live.connect(live.uplink, recorder)
        live.msg_connect(live.publisher, "acks", recorder, "acks")
        live.msg_connect(live.buffer, "paired", sink, "paired")
        paired = collect(live, live.buffer, "paired")
        estimates, states = collect(live, live.estimator, "estimate"), collect(live, live.beamformer, "state")
        run(live)
    recording = open_recording(name)
    assert recording.is_complete and len(states) == 7 and not recorder.faults
    for block, state in zip(recording.blocks, states, strict=True):
        assert block.acks[-1].slot == SHORT.chosen_label and (block.acks[-1].states == state.data).all()
    assert_captured(to_capture(recording), paired)
    assert_captured(load_capture(f"{name}.npz"), paired)

    graph, source = gr.top_block(), pixris.replay_source(SMALL, SHORT, name)
    buffer = pairing(graph, source, SHORT)
    estimator, beamformer = pixris.channel_estimator(SMALL, repeatable=True), pixris.beamformer(SMALL, SHORT)
    graph.msg_connect(source, "acks", buffer, "acks")
    graph.msg_connect(buffer, "paired", estimator, "paired")
    graph.msg_connect(estimator, "estimate", beamformer, "estimate")
    graph.msg_connect(beamformer, "state", source, "advance")
    replayed = collect(graph, estimator, "estimate"), collect(graph, beamformer, "state")
    run(graph, 37)
    assert_same(estimates, replayed[0])
    assert_same(states, replayed[1])
    assert not source.faults

    (tmp_path / "scenario.toml").write_text(SMALL_TOML)
    assert (
        main(["solve", str(tmp_path / "scenario.toml"), name, "--history", "4", "-o", f"{name}.out.npz"]) == 0
    )
    result = np.load(f"{name}.out.npz")
    assert result["block_numbers"].tolist() == [4, 5, 6]
    np.testing.assert_allclose(result["table"], [message.data for message in estimates[4:]], atol=1e-4)
    assert (result["best_state"] == [message.data for message in states[4:]]).all()
    loop, capture = Loop(SMALL), load_capture(f"{name}.npz")
    for block, y in enumerate(capture.y):
        loop.tell(capture.states[block], y, paired[block].meta.get("noise_power"))
        table = loop.estimate().table if block >= 2 else y
        np.testing.assert_allclose(table, estimates[block].data, atol=1e-4)


def test_tags_and_failed_states_come_back_and_nothing_waits_for_an_empty_block(tmp_path):
    frame, name, first = replace(SHORT, reference_every=2), str(tmp_path / "run"), 10**10
    symbols = np.random.default_rng(0).normal(size=(5 * frame.length + 9, 3, 2)) @ [1, 1j]
    noise = gr.python_to_tag(
        {"offset": frame.length, "key": pmt.intern("pixris_noise"), "value": pmt.from_double(0.3)}
    )
    tags = [noise, tag(6, "pixris_invalid", 2), tag(frame.length - 3, "pixris_invalid", 7)]
    graph, source = gr.top_block(), tagged_source(symbols, frame.length, first, tags)
    buffer, recorder = pairing(graph, source, frame), pixris.recorder(SMALL, frame, name)
    graph.connect(source, recorder)
    status = lambda number, slot: "lost" if number == first + 2 else "late" if slot == 4 else "latched"  # noqa: E731
    send_acks([buffer, recorder], frame, range(first, first + 5), status)
    paired = collect(graph, buffer, "paired")
    run(graph, 50)
    assert [message.block - first for message in paired] == [0, 1, 3, 4]
    assert paired[1].meta["noise_power"] == 0.3 and 0 not in paired[1].meta["slots"]
    assert_captured(to_capture(open_recording(name)), paired)

    graph, source = gr.top_block(), pixris.replay_source(SMALL, frame, name)
    buffer = pairing(graph, source, frame)
    graph.msg_connect(source, "acks", buffer, "acks")
    graph.msg_connect(buffer, "paired", source, "advance")
    replayed = collect(graph, buffer, "paired")
    run(graph)
    assert_same(paired, replayed)
    assert not source.faults
    with pytest.raises(InputError, match="holds symbols"):
        pixris.raw_replay_source(SMALL, frame, name)


def test_raw_samples_with_an_overflow_replay_through_the_radio_receiver(tmp_path):
    name, period, first = str(tmp_path / "raw"), 4 * RADIO.length, 10**11
    rng = np.random.default_rng(1)
    channel = 0.05 * rng.normal(size=(3, 2, 2)) @ [1, 1j]
    sent = np.zeros((2, RADIO.length), np.complex64)
    for user in range(2):
        symbols = user_symbols(RADIO, user)
        sent[user, RADIO.ranging_start(user) :][: len(symbols)] = symbols
    samples = np.tile(channel @ np.array([shape(row, 4)[4 * SPAN :][:period] for row in sent]), 6)
    samples += 1e-3 * rng.normal(size=(*samples.shape, 2)) @ [1, 1j]
    cut = 3 * period + 4 * RADIO.sounding_slots[2].pilots
    samples = np.delete(samples, np.s_[cut : cut + 9], axis=1)

    def time_tag(offset, sample):
        seconds, rest = divmod(first * period + sample, 240_000)
        value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / 240_000))
        return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value})

    graph, receiver, recorder = (
        gr.top_block(),
        pixris.radio_receiver(SMALL, RADIO),
        pixris.raw_recorder(SMALL, RADIO, name),
    )
    for port, row in enumerate(samples):
        source = blocks.vector_source_c(row.tolist(), False, 1, [time_tag(0, 0), time_tag(cut, cut + 9)])
        graph.connect(source, (receiver, port))
        graph.connect(source, (recorder, port))
    buffer = pairing(graph, receiver, RADIO)
    send_acks([buffer, recorder], RADIO, range(first, first + 6))
    paired = collect(graph, buffer, "paired")
    run(graph, 700)
    assert [len(message.data) for message in paired] == [6, 6, 5, 6, 6]
    np.testing.assert_allclose(abs(paired[-1].data[0]), abs(channel), atol=0.01)
    assert_captured(to_capture(open_recording(name)), paired)

    graph, source, receiver = (
        gr.top_block(),
        pixris.raw_replay_source(SMALL, RADIO, name),
        pixris.radio_receiver(SMALL, RADIO),
    )
    for port in range(3):
        graph.connect((source, port), (receiver, port))
    buffer = pairing(graph, receiver, RADIO)
    graph.msg_connect(source, "acks", buffer, "acks")
    graph.msg_connect(buffer, "paired", source, "advance")
    replayed = collect(graph, buffer, "paired")
    run(graph)
    assert_same(paired, replayed)
    assert receiver.faults["overflow"] == 1 and not source.faults

    (tmp_path / "scenario.toml").write_text(SMALL_TOML)
    assert main(["solve", str(tmp_path / "scenario.toml"), name, "--history", "3", "-o", f"{name}.npz"]) == 0
    assert np.load(f"{name}.npz")["block_numbers"].tolist() == [first + 4, first + 5]


def test_a_full_disk_does_not_stop_the_stream(tmp_path):
    code = f"""
import resource, sys
sys.path.insert(0, {str(ROOT / "tests")!r})
from flowgraphs import *
graph, source = gr.top_block(), tagged_source(np.ones((40 * SHORT.length, 3)), SHORT.length)
recorder = pixris.recorder(SMALL, SHORT, {str(tmp_path / "run")!r})
despreader = pixris.pilot_despreader(SMALL, SHORT)
graph.connect(source, recorder)
graph.connect(source, despreader)
soundings = collect(graph, despreader, "soundings")
resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))
graph.run()
print(len(soundings), dict(recorder.faults))
"""
    output = run_python("-c", code)
    assert "40 {'write_failed': 1}" in output and "File too large" in output
    assert len(open_recording(tmp_path / "run").blocks) == 250_000 // (SHORT.length * 24)


def test_a_restart_records_under_the_next_name(tmp_path):
    symbols = np.ones(3 * SHORT.length).tolist()
    source = blocks.vector_source_c(symbols, True, 3, [tag(0, "pixris_block", 1)])
    graph, recorder = gr.top_block(), pixris.recorder(SMALL, SHORT, str(tmp_path / "run"))
    graph.connect(source, blocks.throttle(24, 1e5), recorder)
    for name in ("run", "run-2"):
        graph.start()
        wait_until(lambda name=name: recorder.writer.name.endswith(name) and recorder.writer.blocks)
        graph.stop()
        graph.wait()
        assert open_recording(tmp_path / name).is_complete


def test_the_demo_records_and_the_example_replays_it(tmp_path, capsys):
    name, room = str(tmp_path / "run"), small_room(tmp_path)
    demo = ["demo", "--blocks", "3", "--scenario", room, "--out", str(tmp_path), "--record", name]
    assert main(demo) == 0
    assert main(demo) != 0 and "never overwritten" in capsys.readouterr().err
    output = run_python(examples() / "replay.py", "--scenario-file", room, "--recording-name", name)
    assert "state  block 2  shape [16]" in output and "so far" not in output
