"""Coupled surfaces: the search's update against solving afresh, and the estimator under a wrong Z.

    python benchmarks/coupling.py search
    python benchmarks/coupling.py estimator [--scenario FILE] [--drops 2]

A wrong Z has each entry off by a complex Gaussian share of itself, and stays reciprocal.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pixris import Loop, Scenario, load_scenario
from pixris.beamforming import optimize_states, sum_rate, warm_up
from pixris.beamforming.walkers import CoupledWalker
from pixris.channel import Drop

ROOM = replace(load_scenario("setup2"), multiport_source="reference", still=True)
BLOCKS, SOUNDINGS = 16, 16


def search(scenario: Scenario) -> None:
    channel, rng = Drop(scenario).channel(0), np.random.default_rng(0)
    elements, states = scenario.element_count, scenario.state_count
    walker, seconds = CoupledWalker(channel, rng.integers(states, size=(1, elements))), []
    for _ in range(5):
        start = time.process_time()
        for element in range(elements):
            walker.candidates(element)
            walker.choose(element, rng.integers(states, size=1))
        middle = time.process_time()
        channel.of(rng.integers(states, size=(16, elements)))
        seconds.append([(middle - start) / elements, (time.process_time() - middle) / 16])
    visit, afresh = 1e3 * np.median(seconds, axis=0)
    print(f"One state solved afresh: {afresh:.2f} ms")
    print(f"All {states} states of an element, and a change to one of them: {visit:.2f} ms")
    print(
        f"  {afresh / visit:.0f} times faster than one solve, {states * afresh / visit:.0f} than all {states}"
    )
    warm_up(users=scenario.users)
    for name, given in (("nearest table", channel.table), ("coupled channel", channel)):
        start = time.process_time()
        best = optimize_states(given)
        took, rate = time.process_time() - start, sum_rate(channel.of(best))
        print(f"Search on the {name}: {took:.3f} s, {rate:.2f} bit/s/Hz")


def estimator(scenario: Scenario, drops: int, folder: Path) -> None:
    right, rng = scenario.multiport, np.random.default_rng(0)
    told = {"none": replace(scenario, multiport_source=""), "exact": scenario}
    noise = np.triu(rng.standard_normal((*right.z.shape, 2)).view(complex)[..., 0]) / np.sqrt(2)
    for share in (0.05, 0.2):
        replace(right, z=right.z * (1 + share * (noise + np.triu(noise, 1).T))).save(folder / f"{share}.npz")
        told[f"{share:.0%} wrong"] = replace(scenario, multiport_source=str(folder / f"{share}.npz"))
    rooms = []
    for drop in (Drop(scenario, seed) for seed in range(drops)):
        states = rng.integers(scenario.state_count, size=(BLOCKS + 3, SOUNDINGS, scenario.element_count))
        blocks, probes = (
            [(s, drop.sound(t, s)) for t, s in enumerate(states[:BLOCKS])],
            np.vstack(states[BLOCKS:]),
        )
        rooms.append((blocks, probes, drop.channel(BLOCKS - 1)))
    print(
        "| Multiport | Used | Centred NMSE | `error_power` over the error | Rate, bit/s/Hz |"
        + "\n|"
        + "---|" * 5
    )
    for name, believed in told.items():
        used, *means = np.mean([score(Loop(believed), *room) for room in rooms], axis=0)
        print(f"| {name} | {used:.0%} |", "{:.3f} | {:.2f} | {:.1f} |".format(*means), flush=True)


def score(loop, blocks, probes, truth):
    for states, y in blocks:
        loop.tell(states, y, 1.0)
    channels, estimate = truth.of(probes), loop.estimate()
    error = loop.predict(probes) - channels
    return (
        estimate.coupled is not None,
        error.var(axis=0).sum() / channels.var(axis=0).sum(),
        estimate.error_power.mean() / np.mean(abs(error) ** 2),
        sum_rate(truth.of(loop.best_state())),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["search", "estimator"])
    parser.add_argument(
        "--scenario", default=ROOM, help="with a multiport (default: setup 2, still, coupled)"
    )
    parser.add_argument("--drops", type=int, default=2)
    args = parser.parse_args()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        if args.what == "search":
            search(load_scenario(args.scenario))
        else:
            estimator(load_scenario(args.scenario), args.drops, Path(folder))


if __name__ == "__main__":
    main()
