"""Rate and speed of the state search against the paper's relaxation, on true tables and one thread.

    python benchmarks/state_search.py [--drops 10] [--captures FOLDER] [--scaling]

The relaxation is timed at the fewest Adam steps that reach the rate of our 200.
FOLDER holds <column>/<drop>/truth.npz files with a `table` [T, N, L, M, K] at unit noise power.
"""

import argparse
import dataclasses
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pixris.beamforming import group_opt, optimize_states, random_states, sum_rate, warm_up
from pixris.beamforming.relaxation import STEPS, relax_batch
from pixris.channel import Drop, channel_of
from pixris.scenario import load_scenario

Column = tuple[str, list[np.ndarray]]


def simulated_columns(drops: int) -> Iterator[Column]:
    for setup in ("setup1", "setup2"):
        for snr_db in (-20, -5):
            scenario = dataclasses.replace(load_scenario(setup), snr_db=snr_db)
            tables = [Drop(scenario, seed).table(block) for seed in range(drops) for block in range(2)]
            yield f"{setup}_snr{snr_db}", tables


def recorded_columns(folder: Path) -> Iterator[Column]:
    for column in sorted(folder.iterdir()):
        tables = [table for path in sorted(column.glob("*/truth.npz")) for table in np.load(path)["table"]]
        if tables:
            yield column.name, tables


def fewest_steps(tables: list[np.ndarray], truths: list[np.ndarray]) -> int:
    """The fewest Adam steps on `tables` whose mean rate on the `truths` is within 1% of that of STEPS."""

    def rate(steps: int) -> float:
        states = relax_batch(np.array(tables), steps=steps)
        return np.mean([sum_rate(channel_of(*pair)) for pair in zip(truths, states, strict=True)])

    goal = 0.99 * rate(STEPS)
    return next(steps for steps in (1, 2, 5, 10, 20, 30, 50, 100, STEPS) if rate(steps) >= goal)


def timed(table: np.ndarray, steps: int = 0) -> tuple[float, float]:
    """The rate reached and the CPU seconds of the whole search, or else of so many Adam `steps`."""
    began = time.process_time()
    states = relax_batch(table[None], steps=steps)[0] if steps else optimize_states(table)
    seconds = time.process_time() - began
    return float(sum_rate(channel_of(table, states))), seconds


def compare(columns: Iterator[Column]) -> None:
    print("Mean RZF sum rate in bit/s/Hz; median CPU time of one call.")
    print("| tables | steps | Random | Group-Opt | paper | search | paper ms | search ms | times faster |")
    print("|---" * 9 + "|")
    rng = np.random.default_rng(0)
    for name, tables in columns:
        elements, state_count, _, users = tables[0].shape
        warm_up("paper", users)
        warm_up("search", users)
        random = [sum_rate(channel_of(t, random_states(rng, elements, state_count, 20))) for t in tables]
        group = [sum_rate(channel_of(t, group_opt(t))) for t in tables]
        steps = fewest_steps(tables, tables)
        # Alternating the two exposes both to the same load, and neither finds its code in the cache.
        results = np.array([[timed(table, steps), timed(table)] for table in tables])
        paper, search = results[..., 0].mean(0)
        paper_ms, search_ms = 1e3 * np.median(results[..., 1], 0)
        print(
            f"| {name} | {steps} | {np.mean(random):.2f} | {np.mean(group):.2f} | {paper:.2f} "
            f"| {search:.2f} | {paper_ms:.1f} | {search_ms:.2f} | {paper_ms / search_ms:.0f} |"
        )


def scaling() -> None:
    print("Gaussian tables with L = 16, M = 8, K = 4; memory is the peak beyond the table itself.")
    print("| elements | search ms | µs an element | MB |")
    print("|---" * 4 + "|")
    warm_up("search", 4)
    for elements in (64, 128, 256, 512, 1024):
        table = np.random.default_rng(0).standard_normal((elements, 16, 8, 8)).view(complex) / elements
        seconds = np.median([timed(table)[1] for _ in range(15)])
        tracemalloc.start()
        optimize_states(table)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {elements} | {1e3 * seconds:.2f} | {1e6 * seconds / elements:.1f} | {peak / 1e6:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--drops", type=int, default=10, help="simulated drops a row, two blocks each")
    parser.add_argument("--captures", type=Path, metavar="FOLDER", help="use recorded true tables instead")
    parser.add_argument("--scaling", action="store_true", help="time the search from 64 to 1024 elements")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    with threadpool_limits(1):
        if arguments.scaling:
            scaling()
        elif arguments.captures:
            compare(recorded_columns(arguments.captures))
        else:
            compare(simulated_columns(arguments.drops))


if __name__ == "__main__":
    main()
