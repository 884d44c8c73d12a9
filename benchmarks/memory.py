"""Compare the memory that a drop and a Loop are estimated to need with the peak of their arrays."""

import argparse
import tracemalloc

from pixris import Loop, Scenario
from pixris.channel import Drop
from pixris.estimation.footprint import drop_needs, loop_needs
from pixris.memory import Size

# Rows, columns, antennas, users, element, soundings a block, blocks.
CASES = [
    (32, 32, 2, 2, "reference", 16, 3),
    (16, 16, 8, 2, "reference", 16, 21),
    (8, 8, 32, 16, "reference", 16, 3),
    (8, 8, 8, 2, "phase:256", 16, 3),
    (8, 8, 4, 2, "reference", 64, 3),
    (4, 256, 2, 2, "reference", 16, 2),
    (128, 128, 4, 2, "reference", 16, 3),
]


def measure(estimator, rows, columns, antennas, users, element, soundings, blocks):
    """The estimate and the peak, in MiB."""
    scenario = Scenario(
        rows=rows, columns=columns, antennas=(antennas, 1), users=users, element_source=element
    )
    history = Size("", blocks - 1, 20)
    needs = drop_needs(scenario) + loop_needs(scenario, estimator, history, Size("", soundings, 16))
    tracemalloc.start()
    drop, loop = Drop(scenario), Loop(scenario, estimator)
    for block in range(blocks):
        states = loop.ask(soundings)
        loop.tell(states, drop.sound(block, states), 1.0)
    loop.estimate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return sum(need.bytes for need in needs) / 2**20, peak / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=6, help="how many; the seventh takes several GiB")
    parser.add_argument("--estimators", nargs="+", default=["bayes", "paper"])
    args = parser.parse_args()
    print("| Estimator | Rows, columns, M, K, element, soundings, blocks | Estimate, MiB | Peak, MiB |")
    print("|---|---|---|---|")
    for estimator in args.estimators:
        measure(estimator, 2, 2, 2, 2, "reference", 8, 2)  # Compiles.
        for case in CASES[: args.cases]:
            estimate, peak = measure(estimator, *case)
            print(f"| {estimator} | {', '.join(map(str, case))} | {estimate:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
