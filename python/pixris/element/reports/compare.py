"""The paper's Tables I and II: the accuracy and the cost of each model of an element."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from pixris.element.dnn.model import DnnElement
from pixris.element.dnn.network import PARAMETER_COUNT
from pixris.element.fitting import fit_table
from pixris.element.fitting.accuracy import nmse, random_pairs
from pixris.element.fitting.coverage import hold_out
from pixris.element.fitting.scattered import fit_samples
from pixris.element.loading import fit_content
from pixris.element.models.base import Element, LowRankElement
from pixris.element.models.legendre import LegendreElement, fit_legendre
from pixris.element.responses.samples import Samples
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError

MAX_STATES = 256
TEST_PAIRS = 100_000
_KERNEL_PAIRS = 20_000
_TIMED_RAYS = 128
_TAUGHT = "The kernel and the DNN learn from the low-rank fit of the rest."
_FITTING, _TESTING = 101, 102  # random streams, apart from those of the DNN's training

Model = LegendreElement | DnnElement | LowRankElement


@dataclass(frozen=True)
class Trial:
    """What the models learn from, and the data that they are tested on.

    Attributes:
        teacher: gives the kernel's and the DNN's training samples.
        cases: (states [S], angles [4, J], true values [S, J]), covering each state once.
        method: says how the cases were chosen.
    """

    teacher: Element
    low_rank: LowRankElement
    cases: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    method: str

    def kernel(self, degree: int = 4) -> LegendreElement:
        """Fit the kernel to the teacher."""
        theta_in, phi_in, theta_out, phi_out = random_pairs(np.random.default_rng(_FITTING), _KERNEL_PAIRS)
        values = self.teacher.response(theta_in, phi_in, theta_out, phi_out)
        return fit_legendre(theta_in, phi_in, theta_out, phi_out, values, self.teacher.frequency_hz, degree)

    def errors(self, model: Element) -> np.ndarray:
        """Return [2, L]: each state's ratio of sums, and the paper's mean of ratios."""
        result = np.empty((2, self.teacher.state_count))
        for states, angles, truth in self.cases:
            result[:, states] = nmse(model.response(*angles)[states], truth)
        return result


def make_trial(content: Element | ResponseTable | Samples, test_pairs: int = TEST_PAIRS) -> Trial:
    """Split what `read_source` gave into a teacher and test data that the teacher does not share."""
    if content.state_count > MAX_STATES:
        raise InputError(f"the comparison takes at most {MAX_STATES} states, not {content.state_count}")
    rng, states = np.random.default_rng(_TESTING), np.arange(content.state_count)
    if isinstance(content, Element):
        angles = random_pairs(rng, test_pairs * 16 // max(content.state_count, 16))
        method = (
            f"Tested against the given model at {angles.shape[1]:,} random pairs of directions.\n"
            "The low-rank model is refitted to a grid of it, which is easy if it is itself low-rank."
        )
        low_rank = fit_table(ResponseTable.sample(content))
        return Trial(content, low_rank, [(states, angles, content.response(*angles))], method)

    table = content if isinstance(content, ResponseTable) else content.as_table()
    if table is not None:
        return _ring_trial(table, rng, test_pairs)
    assert isinstance(content, Samples)
    training, held = hold_out(content)
    parts = [held[held.states == state] for state in states]
    if not all(len(part) for part in parts):
        raise InputError("there are too few samples to hold some of every state out")
    cases = [(states[[state]], part.angles, part.values[None]) for state, part in enumerate(parts)]
    teacher = fit_samples(training)
    method = f"Tested on {len(held):,} samples held out.\n{_TAUGHT}"
    return Trial(teacher, teacher, cases, method)


def _ring_trial(table: ResponseTable, rng: np.random.Generator, test_pairs: int) -> Trial:
    if len(table.theta) < 3:
        raise InputError("the table needs at least three values of θ, so that one can be held out")
    ring = (len(table.theta) - 1) // 2
    kept = np.delete(np.arange(len(table.theta)), ring)
    rest = table.response[:, kept][:, :, :, kept]
    teacher = fit_content(ResponseTable(rest, table.theta[kept], table.phi, table.frequency_hz))
    held = np.zeros(table.response.shape[1:], dtype=bool)
    held[ring] = held[:, :, ring] = True
    index = np.unravel_index(rng.permutation(np.flatnonzero(held))[:test_pairs], held.shape)
    angles = np.stack([axis[i] for axis, i in zip((table.theta, table.phi) * 2, index, strict=True)])
    method = (
        f"Tested on {angles.shape[1]:,} of the table's pairs with a direction at "
        f"θ = {np.degrees(table.theta[ring]):g}°, which was held out.\n{_TAUGHT}"
    )
    truth = table.response[:, *index].astype(complex)
    return Trial(teacher, teacher, [(np.arange(table.state_count), angles, truth)], method)


def seconds_per_pair(evaluate: Callable[..., object], rays: int = _TIMED_RAYS) -> tuple[float, float]:
    """Return the CPU time of one pair of directions on one thread, the best of several runs.

    The first figure has each of `rays` incident rays meet each of `rays` outgoing rays; the second has
    as many pairs that share no direction. `evaluate` takes four angles, as `Element.response` does.
    """
    scattered = random_pairs(np.random.default_rng(0), rays * rays)
    crossed = [*scattered[:2, :rays, None], *scattered[2:, :rays]]
    with threadpool_limits(1):
        return _best_time(lambda: evaluate(*crossed)) / rays**2, _best_time(
            lambda: evaluate(*scattered)
        ) / rays**2


def _best_time(call: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start, calls = time.process_time(), 0
        # Some systems count CPU time in ticks of several milliseconds.
        while (elapsed := time.process_time() - start) < 0.03:
            call()
            calls += 1
        times.append(elapsed / max(calls, 1))
    return min(times)


def model_size(model: Model) -> tuple[str, int, int]:
    """Return the parameters of a state in words, the bytes of all states, and a state's FLOPs for a pair."""
    if isinstance(model, DnnElement):
        # Beside the layers: 64 products of features, 64 scores, and 64 terms of the weighted sums.
        return f"{PARAMETER_COUNT} real", model.parameters.nbytes, 2 * PARAMETER_COUNT + 64 + 64 + 2 * 64
    size = model.weights.shape[1]
    if isinstance(model, LegendreElement):
        return f"{size * size} complex", model.weights.nbytes, 4 * size * (size + 1)
    shared = round(model.coefficient_count / model.state_count)
    memory = model.weights.nbytes + 16 * model.coefficient_count
    return f"{size * size + shared} complex", memory, 8 * size * (size + 1)


def tables(trial: Trial, models: Mapping[str, Model]) -> str:
    """Return both tables as text, with a column for each of `models`."""
    errors = np.stack([trial.errors(model) for model in models.values()], axis=1).reshape(2 * len(models), -1)
    labelled = [*enumerate(errors.T), ("Mean", errors.mean(axis=1)), ("Worst", errors.max(axis=1))]
    width = 11 * len(models)
    accuracy = [
        "Table I: NMSE on directions not trained on",
        f"{'':5}{'Σ|error|² / Σ|ν|²':>{width}}{'mean of |error|² / |ν|²':>{max(width, 25)}}",
        f"{'State':5}" + "".join(f"{name:>11}" for name in [*models] * 2),
        *(f"{label:>5}" + "".join(f"{value:11.2e}" for value in row) for label, row in labelled),
        trial.method,
    ]
    parameters, memory, flops = zip(*(model_size(model) for model in models.values()), strict=True)
    crossed, scattered = np.array([seconds_per_pair(model.response) for model in models.values()]).T
    rows = {
        "": list(models),
        "Parameters a state": parameters,
        "Memory, all states (kB)": [f"{size / 1000:.1f}" for size in memory],
        "FLOPs a state and pair": flops,
        f"ns a pair, {_TIMED_RAYS} × {_TIMED_RAYS} rays": [f"{seconds * 1e9:.0f}" for seconds in crossed],
        "ns a pair, scattered": [f"{seconds * 1e9:.0f}" for seconds in scattered],
    }
    cost = [
        "Table II: cost",
        *(f"{label:26}" + "".join(f"{value:>14}" for value in row) for label, row in rows.items()),
        f"Times cover all {trial.teacher.state_count} states, on one thread.",
        "FLOPs count products and sums for scattered pairs, without angular functions and activations.",
    ]
    return "\n".join([*accuracy, "", *cost])
