"""The error and cost of fitting scattered samples: python benchmarks/sample_fit.py [ELEMENT]."""

import sys
import time

import numpy as np

from pixris import load_element
from pixris.element.fitting.scattered import fit_samples
from pixris.element.responses.samples import Samples


def directions(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return [4, count] angles, even in solid angle on both sides."""
    angles = rng.uniform(0, 2 * np.pi, (4, count))
    angles[::2] = np.arccos(rng.random((2, count)))
    return angles


def main(source: str = "reference") -> None:
    element, rng = load_element(source), np.random.default_rng(0)
    states = range(element.state_count)
    fresh = directions(rng, 5000)
    truth = element.response(*fresh)
    print("samples a state  noise  rank  held out  true NMSE  CPU (s)")
    for count, noise in ((300, 0.0), (1000, 0.0), (3000, 0.0), (3000, 1e-4), (3000, 1e-2)):
        angles = [directions(rng, count) for _ in states]
        values = np.concatenate([element.response(*angles[state])[state] for state in states])
        values += rng.normal(size=(len(values), 2)) @ [1, 1j] * np.sqrt(noise * np.mean(abs(values) ** 2) / 2)
        start = time.process_time()
        model = fit_samples(Samples(np.repeat(states, count), np.hstack(angles), values, len(states)))
        seconds = time.process_time() - start
        nmse = np.sum(abs(model.response(*fresh) - truth) ** 2) / np.sum(abs(truth) ** 2)
        held_out = model.notes["fit"]["held_out_nmse"]
        print(f"{count:15}  {noise:5.0e}  {model.rank:4}  {held_out:8.1e}  {nmse:9.1e}  {seconds:7.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
