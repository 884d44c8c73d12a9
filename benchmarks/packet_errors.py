"""Packet errors against SINR for each mode, before any retry, through the whole receiver.

Each burst has a new frequency error, and the phase noise of two stand-in radios. It writes
docs/images/packet-errors.png, and prints where each mode loses a tenth of its segments.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pixris.link.modulation import ORDERS
from pixris.link.noise import complex_noise
from pixris.packets import MAX_PACKET_BYTES, MODES, Receiver, formats
from pixris.packets.burst import build, layout_for

SYMBOL_RATE = 60e3
LINEWIDTH_HZ, JITTER_RAD, OFFSET_HZ = 0.2, 0.012, 100
OFFSETS_DB = np.arange(-1.5, 2.1, 0.5)


def errors(mode: int, sinr_db: float, bursts: int, rng: np.random.Generator) -> tuple[float, float]:
    """The shares of segments, and of 1,500-byte packets, that are lost."""
    # Segments of about 2,000 bits, in a burst of at most 250 ms.
    layout = layout_for(min(round(formats.MAX_SEGMENTS * 2150 / MODES[mode].bits), 15_000))
    (count, size), receiver, passed = layout.segments(MODES[mode]), Receiver(0, seed=0), []
    context = formats.segment_context(0, 1, formats.parse_feedback(receiver.feedback()).receiver)
    room = size - formats.SEGMENT_OVERHEAD - formats.CHUNK_OVERHEAD
    for number in range(bursts):
        words = b"".join(formats.pack_segment([(1, rng.bytes(room))], size, context) for _ in range(count))
        coded = layout.code(MODES[mode]).encode(np.frombuffer(words, np.uint8).reshape(count, size), 0)
        sent = build(layout, 0, formats.Header(1, number, mode, count), coded)
        turn = 2 * np.pi * rng.uniform(-OFFSET_HZ, OFFSET_HZ) / SYMBOL_RATE
        steps = rng.normal(turn, np.sqrt(2 * np.pi * LINEWIDTH_HZ / SYMBOL_RATE), len(sent))
        phases = np.cumsum(steps) + rng.normal(0, JITTER_RAD, len(sent))
        receiver.receive(sent * np.exp(1j * phases) + complex_noise(rng, sent.shape) * 10 ** (-sinr_db / 20))
        bits = formats.parse_feedback(receiver.feedback()).passed[0]
        passed += [bits >> index & 1 for index in range(count)]
    # A packet is lost with any segment that holds a part of it.
    starts = range(0, room * len(passed) - MAX_PACKET_BYTES, MAX_PACKET_BYTES)
    whole = [all(passed[start // room : (start + MAX_PACKET_BYTES) // room + 1]) for start in starts]
    return 1 - np.mean(passed), 1 - np.mean(whole)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=40, help="for each point (default: 40)")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parents[1] / "docs/images/packet-errors.png"
    )
    args, rng = parser.parse_args(), np.random.default_rng(0)
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplots()
    print("mode          bits a symbol  table (dB)  a tenth of segments lost at (dB)")
    for index, mode in enumerate(MODES):
        levels = mode.sinr_db + OFFSETS_DB
        segments, packets = np.array([errors(index, level, args.bursts, rng) for level in levels]).T
        falling = np.log(np.minimum.accumulate(segments) + 1e-4)
        tenth_db = np.interp(np.log(0.1), falling[::-1], levels[::-1])
        print(f"{mode!s:<12}  {mode.bits:13.2f}  {mode.sinr_db:10.1f}  {tenth_db:6.1f}", flush=True)
        colour = f"C{list(ORDERS).index(mode.modulation)}"
        axes.semilogy(levels[packets > 0], packets[packets > 0], ".-", color=colour)
        axes.annotate(str(mode), (levels[0], 1.15), color=colour, fontsize="small", rotation=60)
    axes.set(xlabel="SINR (dB)", ylabel="1,500-byte packets lost at the first try", ylim=(5e-3, 8))
    axes.set_yticks([0.01, 0.1, 1], ["1%", "10%", "100%"])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.savefig(args.out, dpi=90)


if __name__ == "__main__":
    main()
