"""Coupled surfaces: the search's update against solving afresh, and the estimator under a wrong Z.

    python benchmarks/coupling.py search
    python benchmarks/coupling.py estimator [--scenario FILE] [--drops 2] [--fading]

A wrong Z stays reciprocal. "Entries" are each off by a complex Gaussian share of themselves. "Reactances" are
all too large by the share, and so are the "couplings" between elements. A drop's rate is the mean of a few
searches, and its "worst" figures are against the same soundings with no multiport.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pixris import Loop, Scenario, load_scenario
from pixris.beamforming import optimize_states, sum_rate, warm_up
from pixris.beamforming.walkers import CoupledWalker
from pixris.channel import Drop
from pixris.element.multiport import Multiport

ROOM = replace(load_scenario("setup2"), multiport_source="reference", still=True)
BLOCKS, SOUNDINGS, PROBES, SEARCHES = 16, 16, 48, 3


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


def wrong_matrices(right: Multiport, rng: np.random.Generator):
    noise = np.triu(rng.standard_normal((*right.z.shape, 2)).view(complex)[..., 0]) / np.sqrt(2)
    element = np.arange(right.port_count) // right.ports_per_element
    errors = {
        "entries": right.z * (noise + np.triu(noise, 1).T),
        "reactances": 1j * right.z.imag,
        "couplings": right.z * (element[:, None] != element),
    }
    for kind, error in errors.items():
        for share in (0.05, 0.2):
            yield f"{kind} {share:.0%}", replace(right, z=right.z + share * error)


def estimator(scenario: Scenario, drops: int, folder: Path) -> None:
    scores = defaultdict(list)
    for seed in range(drops):
        drop, rng = Drop(scenario, seed), np.random.default_rng(seed)
        states = rng.integers(scenario.state_count, size=(BLOCKS, SOUNDINGS, scenario.element_count))
        probes = rng.integers(scenario.state_count, size=(PROBES, scenario.element_count))
        blocks = [(sounded, drop.sound(block, sounded)) for block, sounded in enumerate(states)]
        told = {"none": "", "exact": scenario.multiport_source}
        for index, (name, multiport) in enumerate(wrong_matrices(scenario.multiport, rng)):
            told[name] = str(folder / f"{seed}-{index}.npz")
            multiport.save(told[name])
        for name, source in told.items():
            loop = Loop(replace(scenario, multiport_source=source))
            scores[name].append(score(loop, blocks, probes, drop.channel(BLOCKS - 1)))
    print("| Z | Weight | Centred NMSE | `error_power` over the error | Rate | Worst NMSE | Worst rate |")
    print("|---" * 7 + "|")
    plain = np.array(scores["none"])
    for name, values in zip(scores, np.array(list(scores.values())), strict=True):
        worst = np.max(values[:, 1] / plain[:, 1]), np.min(values[:, 3] - plain[:, 3])
        figures = "{:.0%} | {:.3f} | {:.2f} | {:.1f} | ×{:.2f} | {:+.1f}".format(*values.mean(axis=0), *worst)
        print(f"| {name} | {figures} |")


def score(loop, blocks, probes, truth):
    for states, y in blocks:
        loop.tell(states, y, 1.0)
    channels, estimate = truth.of(probes), loop.estimate()
    error = loop.predict(probes) - channels
    best = [
        optimize_states(estimate.channel, error_power=estimate.error_power, seed=seed)
        for seed in range(SEARCHES)
    ]
    return (
        estimate.coupled_share if estimate.coupled else 0,
        error.var(axis=0).sum() / channels.var(axis=0).sum(),
        estimate.error_power.mean() / np.mean(abs(error) ** 2),
        sum_rate(truth.of(np.array(best))).mean(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["search", "estimator"])
    parser.add_argument(
        "--scenario", default=ROOM, help="with a multiport (default: setup 2, still, coupled)"
    )
    parser.add_argument("--drops", type=int, default=2)
    parser.add_argument("--fading", action="store_true", help="give every block a new channel")
    args = parser.parse_args()
    scenario = replace(load_scenario(args.scenario), still=not args.fading)
    if scenario.multiport is None:
        parser.error("that scenario has no surface.multiport")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        if args.what == "search":
            search(scenario)
        else:
            estimator(scenario, args.drops, Path(folder))


if __name__ == "__main__":
    main()
