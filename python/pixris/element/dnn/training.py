"""Train the DNN on any element, with progress, checkpoints and resume."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from pixris.element.dnn import network
from pixris.element.dnn.checkpoint import Checkpoint
from pixris.element.dnn.model import MAX_STATES, DnnElement
from pixris.element.fitting.accuracy import nmse, random_pairs
from pixris.element.models.base import Element
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.support.extras import provide

if TYPE_CHECKING:
    from pixris.element.dnn.optimizers import Batch

_NULL_FLOOR = 0.05  # of the state's mean power; added to |ν|² in the loss, so that nulls do not rule it
_ADAM_PAIRS = 256
_ROUND = 10  # steps on one draw of directions; each round ends in a checkpoint
_VALIDATION_PAIRS = 8192
_INITIAL, _ADAM, _DESCENT, _VALIDATION = range(4)  # separate random streams


@dataclass(frozen=True)
class _Settings:
    steps: int
    pairs: int
    adam_steps: int
    inputs: str
    seed: int

    def __post_init__(self) -> None:
        limits = {"steps": (1, 10**6), "pairs": (300, 10**5), "adam_steps": (0, 10**6), "seed": (0, 2**63)}
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be {low} to {high}, not {getattr(self, name)}")
        if self.inputs not in network.INPUTS:
            raise InputError(f"inputs must be one of {', '.join(network.INPUTS)}, not {self.inputs!r}")


def train_dnn(
    element: Element,
    *,
    steps: int = 400,
    pairs: int = 1536,
    adam_steps: int = 400,
    inputs: str = "vector",
    seed: int = 0,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[str], None] = lambda line: None,
) -> DnnElement:
    """Return the paper's DNN, trained on `element`'s response at random directions. Needs torch.

    Args:
        steps: Levenberg-Marquardt steps, which follow `adam_steps` steps of Adam.
        pairs: pairs of directions in a step; the last 40% of the steps take four times as many.
        inputs: "vector" (the direction's x, y, z) or "paper" (cos φ, sin φ, cos θ).
        checkpoint: a file that is rewritten every ten steps.
        resume: continue from `checkpoint`, to the weights that an unbroken run would reach.
        progress: receives a line of text every ten steps.
    """
    settings = _Settings(steps, pairs, adam_steps, inputs, seed)
    if element.state_count > MAX_STATES:
        raise InputError(f"the DNN takes at most {MAX_STATES} states, not {element.state_count}")
    provide("torch", "torch")
    try:
        import torch
    except ImportError as error:
        raise InputError("training the DNN needs torch: pip install torch") from error
    from pixris.element.dnn import optimizers

    data = _Data(element, settings)
    started = time.process_time()
    if resume:
        if checkpoint is None:
            raise InputError("resuming needs a checkpoint file")
        run = Checkpoint.load(checkpoint, asdict(settings), data.fingerprint)
        started -= run.cpu_seconds
    else:
        progress(f"Adam: {adam_steps} steps on {element.state_count} states")
        initial = torch.from_numpy(_initial_parameters(element.state_count, seed))
        warmed = optimizers.adam(initial, (data.batch(_ADAM, i, _ADAM_PAIRS) for i in range(adam_steps)))
        run = Checkpoint(asdict(settings), data.fingerprint, warmed.numpy(), np.full(len(warmed), 1e-2))

    parameters, damping = torch.from_numpy(run.parameters), torch.from_numpy(run.damping)  # shared with `run`
    while run.step < steps:
        # Large batches at the end remove what fitting small ones leaves.
        batch = data.batch(_DESCENT, run.step, pairs * (4 if 5 * run.step >= 3 * steps else 1))
        for _ in range(min(_ROUND, steps - run.step)):
            optimizers.levenberg_marquardt(parameters, damping, batch)
            run.step += 1
        run.cpu_seconds = time.process_time() - started
        if checkpoint is not None:
            run.save(checkpoint)
        sums, paper = data.errors(data.model(run))
        progress(
            f"Step {run.step}/{steps}: NMSE {sums.mean():.2e} (worst state {sums.max():.2e}), "
            f"by sample {paper.mean():.2e}, {run.cpu_seconds:.0f} s of CPU"
        )
    model = data.model(run)
    worst = float(data.errors(model)[0].max())
    model.notes["training"] = {**run.settings, "cpu_seconds": run.cpu_seconds, "validation_nmse": worst}
    return model


class _Data:
    """Draws samples of the element, each state scaled to unit mean power. A draw depends on its key alone."""

    def __init__(self, element: Element, settings: _Settings) -> None:
        self._element, self._settings = element, settings
        self._angles = random_pairs(np.random.default_rng([settings.seed, _VALIDATION]), _VALIDATION_PAIRS)
        self._truth = element.response(*self._angles)
        if not np.isfinite(self._truth).all():
            raise InputError("the element's response holds NaN or infinity")
        self._scale = np.maximum(np.sqrt(np.mean(np.abs(self._truth) ** 2, axis=1, keepdims=True)), 1e-30)
        self.fingerprint = self._truth[:, :16]

    def batch(self, stream: int, index: int, count: int) -> Batch:
        import torch

        from pixris.element.dnn.optimizers import Batch

        angles = random_pairs(np.random.default_rng([self._settings.seed, stream, index]), count)
        values = self._element.response(*angles) / self._scale
        psi = np.stack([network.encode(angles[i], angles[i + 1], self._settings.inputs) for i in (0, 2)])
        weights = (np.abs(values[:, None]) ** 2 + _NULL_FLOOR) ** -0.5
        arrays = (psi, np.stack([values.real, values.imag], axis=1), weights)
        return Batch(*(torch.from_numpy(array.astype(np.float32)) for array in arrays))

    def model(self, run: Checkpoint) -> DnnElement:
        parameters = run.parameters.copy()
        parameters[:, -np.prod(network.SHAPES["output"]) :] *= self._scale
        return DnnElement(parameters, self._settings.inputs, self._element.frequency_hz)

    def errors(self, model: DnnElement) -> tuple[np.ndarray, np.ndarray]:
        return nmse(model.response(*self._angles), self._truth)


def _initial_parameters(state_count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng([seed, _INITIAL])
    layers = [
        rng.normal(0, 0.8 / shape[2] ** 0.5, (state_count, *shape)) for shape in network.SHAPES.values()
    ]
    return np.concatenate([layer.reshape(state_count, -1) for layer in layers], axis=1, dtype=np.float32)
