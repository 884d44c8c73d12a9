"""Goodput against SNR, through the shipped base station and users on stand-in B210s in the room "lab".

The surface is searched, left on the best sounded state, or fixed. Each run is measured once the room is
learned. One more run switches in steps, with 12 ms a slot. It writes docs/images/goodput.png.
"""

import argparse
import logging
import threading
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from gnuradio import gr, pixris
from gnuradio.pixris._closed_loop import Tap
from gnuradio.pixris._demo_watch import keep_busy
from matplotlib.figure import Figure

from pixris.link.layout import STEPPED_SLOT_S, announceable_settle
from pixris.station.board import Board

SURFACES = {"search": "Searched", "sounded": "Best sounded", "fixed": "Fixed"}


class Result(NamedTuple):
    """The sums in bit/s/Hz of `goodput` and of log₂(1 + SINR), and the downlink's share of the time."""

    goodput: float
    rate: float
    data_share: float


def measure(snr_db: float, surface: str, switching: str, learn: int, blocks: int, seed: int) -> Result:
    scenario = replace(pixris.load_scenario("lab"), snr_db=snr_db)
    learn = 12 if surface == "fixed" else learn
    window, is_over, counts = range(learn, learn + blocks), threading.Event(), {}
    sizes, rates = [], []

    def on_queue(message):
        if message.block in (window.start, window.stop):
            counts[message.block] = link.base.scheduler.counts.copy()
        if message.block > window.stop + 2:
            is_over.set()

    def on_packet(message):
        traffic.take(message.meta["user"], message.data.tobytes())
        sizes.append(len(message.data) * (message.block in window))

    def on_report(message):
        rates.append(np.log2(1 + 10 ** (message.meta["sinr_db"][0] / 10)) * (message.block in window))

    with pixris.ControllerProcess() as controller:
        graph, endpoints = gr.top_block(), (controller.endpoint, controller.surface_endpoint)
        air = {"speed": 20.0, "patience_s": 60.0}
        link = pixris.standin_link(
            scenario, *endpoints, "b210", switching, seed=seed, air=air, surface=surface
        )
        traffic = keep_busy(graph, link, link.base.scheduler.sender, link.frame)
        for port, handler in [("queue", on_queue), ("received", on_packet), ("report", on_report)]:
            graph.msg_connect(link, port, Tap(handler), "in")
        graph.start()
        is_over.wait()
        graph.stop()
        graph.wait()
    if traffic.wrong:
        raise SystemExit(f"{traffic.wrong} packets arrived changed, repeated or out of order")
    spent = counts[window.stop] - counts[window.start]
    symbols = blocks * link.frame.length
    return Result(8 * sum(sizes) / symbols, sum(rates) / blocks, spent["downlink"] / symbols)


def show(name: str, snr_db: float, result: Result) -> None:
    sinr_db, share = 10 * np.log10(2 ** (result.rate / 2) - 1), result.goodput / result.rate
    print(
        f"{name:<18}{snr_db:5.0f}{sinr_db:11.1f}{result.goodput:10.2f}{result.rate:8.2f}{share:8.0%}"
        f"{result.data_share:11.0%}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snr-db", type=float, nargs="+", default=[-20, -10, 0])
    parser.add_argument("--stepped-snr-db", type=float, default=-10)
    parser.add_argument(
        "--learn", type=int, default=24, help="blocks before the measurement; twice if stepped"
    )
    # A retry holds back some blocks of packets, which a short window may count or miss.
    parser.add_argument("--blocks", type=int, default=100, help="measured in each run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs/images/goodput.png")
    args = parser.parse_args()
    logging.getLogger("gnuradio.pixris").setLevel(logging.ERROR)
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    print("surface          SNR (dB)  SINR (dB)  goodput    rate   share  data time")
    # The virtual surface answers at once, so the slots are held at a serial board's length.
    held = property(lambda board: announceable_settle(STEPPED_SLOT_S * board._frame.symbol_rate))
    with mock.patch.object(Board, "settle", held):
        stepped = measure(args.stepped_snr_db, "search", "stepped", 2 * args.learn, args.blocks, args.seed)
    show("Searched, stepped", args.stepped_snr_db, stepped)
    for surface, name in SURFACES.items():
        results = []
        for snr_db in args.snr_db:
            results.append(measure(snr_db, surface, "timed", args.learn, args.blocks, args.seed))
            show(name, snr_db, results[-1])
        axes.plot(args.snr_db, [result.goodput for result in results], "o-", label=name)
    axes.plot(
        args.stepped_snr_db, stepped.goodput, "s", color="C0", fillstyle="none", label="Searched, stepped"
    )
    axes.set(xlabel="The scenario's SNR (dB)", ylabel="Goodput of both users (bit/s/Hz)", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(args.out, dpi=90)


if __name__ == "__main__":
    main()
