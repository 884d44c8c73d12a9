"""The base station's flowgraph on samples rendered beforehand: its latency, and how fast it can receive."""

import argparse
import logging
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, pixris
from gnuradio.pixris._block import Block
from gnuradio.pixris._closed_loop import Tap
from gnuradio.pixris._radio import RX_TIME, sample_to_time

from pixris.channel import Drop, channel_of
from pixris.link.bursts import calibration_tones, user_symbols
from pixris.link.noise import complex_noise
from pixris.link.pilots import sounding_states
from pixris.link.pulse import SPAN, shape

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from radio_rig import radio_frame

WARM_UP_BLOCKS = 10


def render(scenario, frame, step, count, folder):
    """Write what each antenna hears in `count` blocks. The confirmation is under the last sounded state."""
    drop, rng, antennas = Drop(scenario, 1), np.random.default_rng(0), scenario.antenna_count
    sent = np.zeros((frame.length, frame.users), complex)
    for user in range(frame.users):
        sent[frame.ranging_start(user) : frame.slots[-1].stop, user] = user_symbols(frame, user)
    slot_of = np.searchsorted([slot.start for slot in frame.sounding_slots[1:]], range(frame.length), "right")
    paths = [folder / f"{antenna}.cf32" for antenna in range(antennas)]
    for block in range(count):
        table = drop.table(block)
        states = sounding_states(0, block, frame.soundings, *table.shape[:2])[list(frame.sounding_order)]
        heard = np.einsum("smk,sk->ms", channel_of(table, states)[slot_of], sent)
        heard[:, frame.calibration_start :][:, : frame.calibration] = 30 * calibration_tones(
            frame, antennas
        ).sum(0)
        samples = shape(heard, step)[:, SPAN * step : -SPAN * step]
        samples = 4e-3 * (samples / np.float32(np.sqrt(step)) + complex_noise(rng, samples.shape))
        for path, channel in zip(paths, samples, strict=True):
            with open(path, "ab") as file:
                channel.astype(np.complex64).tofile(file)
    return paths


def receive_chain(graph, scenario, frame, step, paths, packet, paced):
    """C++ sources in the place of the USRP, then the blocks that see every sample."""
    rate, antennas = frame.symbol_rate * step, scenario.antenna_count
    graph.receiver = pixris.radio_receiver(scenario, frame, step)
    graph.calibrator = pixris.reciprocity_calibrator(scenario, frame, step)
    graph.timer = pixris.surface_timer(scenario, frame, step)
    graph.despreader = pixris.pilot_despreader(scenario, frame)
    interleaved = paths[0].with_name("all.cf32")
    np.stack([np.fromfile(path, np.complex64) for path in paths], axis=1).tofile(interleaved)
    source = blocks.file_source(8 * antennas, str(interleaved), False, 1)
    tag = gr.python_to_tag({"offset": 0, "key": RX_TIME, "value": sample_to_time(0, rate)})
    stamp = blocks.vector_source_c([0] * antennas, True, antennas, [tag])
    merge, split = blocks.stream_mux(8 * antennas, [1, 2**30]), blocks.vector_to_streams(8, antennas)
    last = blocks.throttle(8 * antennas, rate) if paced else blocks.copy(8 * antennas)
    last.set_max_noutput_items(packet)
    graph.connect(stamp, (merge, 0))
    graph.connect(source, (merge, 1))
    graph.connect(merge, last, split)
    for antenna in range(antennas):
        graph.connect((split, antenna), (graph.receiver, antenna))
        graph.connect((split, antenna), (graph.calibrator, antenna))
    graph.connect((split, 0), graph.timer)
    graph.connect(graph.receiver, graph.despreader)


def throughput(scenario, count, folder):
    frame, step = replace(radio_frame(scenario), symbol_rate=62.5e3), 16
    graph, done, seen = gr.top_block(), threading.Event(), []
    receive_chain(graph, scenario, frame, step, render(scenario, frame, step, count, folder), 2000, False)

    def note(message):
        seen.append((time.perf_counter(), time.process_time()))
        if message.block == count - 1:
            done.set()

    graph.msg_connect(graph.despreader, "soundings", Tap(note), "in")
    graph.start()
    assert done.wait(60)
    graph.stop()
    graph.wait()
    wall, cpu = np.subtract(seen[-1], seen[0]) / ((len(seen) - 1) * frame.duration_s)
    print(f"Receive chain, {scenario.antenna_count} channels at 1 MS/s: {1 / wall:.1f} times real time")
    print(f"  {cpu:.2f} of a core in real time, the sources included")


def latency(scenario, count, folder, relearn_every):
    frame, step = radio_frame(scenario), 4
    graph, delays, models = gr.top_block(), {}, set()
    receive_chain(graph, scenario, frame, step, render(scenario, frame, step, count, folder), 240, True)
    with pixris.ControllerProcess() as controller:
        scheduler = pixris.frame_scheduler(scenario, frame, wait_s=3600)
        graph.buffer = pixris.sounding_buffer(scenario, frame)
        graph.estimator = pixris.channel_estimator(scenario, relearn_every=relearn_every)
        graph.beamformer = pixris.beamformer(scenario, frame)
        graph.publisher = pixris.state_publisher(scenario, controller.endpoint)
        precoder = pixris.precoder(scenario, frame)
        transmitter = pixris.radio_transmitter(scenario, frame)
        graph.connect(scheduler, blocks.null_sink(1))
        graph.connect(precoder, transmitter)
        sink = blocks.null_sink(8)
        for antenna in range(scenario.antenna_count):
            graph.connect((transmitter, antenna), (sink, antenna))

        def note(message):
            if message.meta["slot"] == frame.chosen_label and message.meta["status"] == "latched":
                last_pilot = (
                    message.block * frame.length + frame.sounding_slots[-1].stop
                ) / frame.symbol_rate
                delays[message.block] = graph.timer._clock.latest(-np.inf, time.monotonic()) - last_pilot
                models.add(graph.estimator.report)

        for link in [
            (graph.timer, "advance", scheduler, "advance"),
            (graph.timer, "advance", transmitter, "beacon"),
            (scheduler, "states", graph.timer, "states"),
            (graph.timer, "due", graph.publisher, "states"),
            (graph.publisher, "acks", graph.timer, "acks"),
            (graph.publisher, "acks", Tap(note), "in"),
            (graph.timer, "checked", graph.buffer, "acks"),
            (graph.despreader, "soundings", graph.buffer, "soundings"),
            (graph.buffer, "paired", graph.estimator, "paired"),
            (graph.estimator, "estimate", graph.beamformer, "estimate"),
            (graph.beamformer, "state", graph.timer, "states"),
            (graph.beamformer, "prediction", precoder, "prediction"),
            (graph.despreader, "confirmation", precoder, "confirmation"),
        ]:
            graph.msg_connect(*link)
        graph.start()
        cpu = time.process_time()
        time.sleep((count - 2) * frame.duration_s)
        cpu = (time.process_time() - cpu) / (count * frame.duration_s)
        threads = thread_times()
        graph.stop()
        graph.wait()
    # A state that missed its slot is never sent, and counts as infinitely late.
    ms = 1e3 * np.array([delays.get(block, np.inf) for block in range(WARM_UP_BLOCKS, count - 3)])
    deadline_ms = 1e3 * frame.gap / frame.symbol_rate - 2  # less the timer's default latency
    median, high = np.percentile(ms, [50, 99], method="higher")
    print(f"Last pilot to acknowledgement, {len(ms)} blocks, learning every {relearn_every}:")
    print(f"  median {median:.1f} ms, 99th percentile {high:.1f} ms, {(ms > deadline_ms).sum()} too late")
    faults = {name: dict(block.faults) for name, block in vars(graph).items() if isinstance(block, Block)}
    print(f"  {cpu:.2f} of a core, besides learning; {len(models)} models; faults: {faults}")
    print(
        "  CPU ms a block:",
        {name: round(1e3 * s / count, 1) for name, s in threads.items() if s > 3e-4 * count},
    )


def thread_times():
    """CPU seconds by thread name, on Linux."""
    times = {}
    for task in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # a learning thread may just have ended
            name = (task / "comm").read_text().strip().rstrip("0123456789")
            times[name] = times.get(name, 0) + int((task / "schedstat").read_text().split()[0]) / 1e9
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["latency", "throughput"])
    parser.add_argument("--scenario", default="setup2")
    parser.add_argument("--blocks", type=int, help="default: 513 for latency, 60 for throughput")
    parser.add_argument("--relearn-every", type=int, default=20)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    scenario = pixris.load_scenario(args.scenario)
    with tempfile.TemporaryDirectory() as folder:
        if args.what == "latency":
            latency(scenario, args.blocks or 513, Path(folder), args.relearn_every)
        else:
            throughput(scenario, args.blocks or 60, Path(folder))


if __name__ == "__main__":
    main()
