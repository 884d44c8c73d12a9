"""Time the default estimator against the paper's method at its fewest Adam steps, and in a Loop.

Times are CPU times. "Alone" is the default without its memory; its mean includes learning every 20 blocks.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from estimation_accuracy import HISTORY, simulated_drops
from state_search import fewest_steps

from pixris import Loop
from pixris.beamforming import optimize_states
from pixris.beamforming.relaxation import relax_batch
from pixris.channel import Drop
from pixris.estimation import DEFAULT_ESTIMATOR, LongTermModel, Soundings, make_estimator
from pixris.scenario import Scenario, load_scenario


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def to_state(model: LongTermModel, soundings: Soundings) -> np.ndarray:
    estimate = model.estimate(soundings)
    return optimize_states(estimate.table, estimate.noise_power, error_power=estimate.error_power)


def compare(name: str) -> None:
    torch.set_num_threads(1)  # a second thread only spins, and would flatter the ratios
    scenario, blocks, truths = next(simulated_drops(replace(load_scenario(name), snr_db=-5), 1))
    history, block = blocks[:HISTORY], blocks[HISTORY]
    estimator = make_estimator(DEFAULT_ESTIMATOR, scenario)
    ours, paper = estimator.learn(history), make_estimator("paper", scenario).learn(history)
    steps = fewest_steps([paper.estimate(solved).table for solved in blocks[HISTORY:]], list(truths))
    slow = seconds(lambda: relax_batch(paper.estimate(block).table[None], steps=steps), 5)
    fast = seconds(lambda: to_state(ours, block), 51)
    estimate = seconds(lambda: ours.estimate(block), 51)
    learn = seconds(lambda: estimator.learn(history), 3)
    print(
        f"{name}: estimate {1e3 * estimate:.2f} ms; soundings to state {1e3 * fast:.2f} ms "
        f"against the paper's {1e3 * slow:.0f} ms at {steps} steps, {slow / fast:.1f} times faster; "
        f"learning {learn:.2f} s"
    )


def follow(scenario: Scenario, blocks: int) -> None:
    """A Loop's update and search over the last 20 blocks, against those of each block alone."""
    drop, loop, told, times = Drop(scenario, 0), Loop(scenario), [], []
    for block in range(blocks):
        states = loop.ask(16)
        told.append(Soundings(drop.sound(block, states), states, 1.0))
        start = time.process_time()
        loop.tell(states, told[-1].y, 1.0)
        if block >= blocks - HISTORY - 1:
            loop.best_state()
            times.append(time.process_time() - start)
    estimator, start = make_estimator(DEFAULT_ESTIMATOR, scenario), time.process_time()
    model = estimator.learn(told[-HISTORY:])
    learning = (time.process_time() - start) / HISTORY
    alone = seconds(lambda: to_state(model, told[-1]), 11)
    figures = 1e3 * np.array([np.median(times[1:]), alone, np.mean(times[1:]), alone + learning])
    room = "still" if scenario.still else "fading"
    print(f"{room:6} {scenario.element_count:5d}", *(f"{figure:10.0f}" for figure in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[8, 16, 32], help="of the square surfaces")
    parser.add_argument("--blocks", type=int, default=80)
    args = parser.parse_args()
    for name in ("setup1", "setup2"):
        compare(name)
    print("room       N  median ms      alone    mean ms      alone")
    room = replace(load_scenario("setup2"), snr_db=-5)
    for still in (False, True):
        for side in args.sides:
            follow(replace(room, still=still, rows=side, columns=side), args.blocks)


if __name__ == "__main__":
    main()
