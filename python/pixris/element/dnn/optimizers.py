"""Adam to find a basin, then Levenberg-Marquardt to descend it. Both work on all states as one batch."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import torch

from pixris.element.dnn import network
from pixris.support.adam import Adam

_CHUNK = 512  # pairs at a time, which bounds the memory of the Jacobian
_ATTEMPTS = 4
_LEARNING_RATE = 1e-2


@dataclass(frozen=True)
class Batch:
    """`psi` [2, 3, J], `targets` [L, 2, J], and `weights` [L, 1, J] on the errors' amplitudes."""

    psi: torch.Tensor
    targets: torch.Tensor
    weights: torch.Tensor

    def chunks(self) -> Iterator[Batch]:
        parts = (tensor.split(_CHUNK, -1) for tensor in (self.psi, self.targets, self.weights))
        return (Batch(*chunk) for chunk in zip(*parts, strict=True))

    def of_states(self, states: torch.Tensor) -> Batch:
        return Batch(self.psi, self.targets[states], self.weights[states])

    def residual(self, parameters: torch.Tensor, tape: list | None = None) -> torch.Tensor:
        return (network.forward(torch, parameters, self.psi, tape) - self.targets) * self.weights

    def loss(self, parameters: torch.Tensor) -> torch.Tensor:
        """Return each state's sum of weighted squared errors, [L]."""
        return torch.stack([chunk.residual(parameters).square().sum((1, 2)) for chunk in self.chunks()]).sum(
            0
        )


def adam(parameters: torch.Tensor, batches: Iterable[Batch]) -> torch.Tensor:
    """Return `parameters` [L, P] after one Adam step on each batch."""
    parameters = parameters.clone().requires_grad_()
    optimizer, values = Adam(), parameters.detach().numpy()
    for batch in batches:
        (slopes,) = torch.autograd.grad(batch.loss(parameters).sum(), parameters)
        values -= _LEARNING_RATE * optimizer.direction(slopes.numpy())
    return parameters.detach()


def levenberg_marquardt(parameters: torch.Tensor, damping: torch.Tensor, batch: Batch) -> None:
    """Take one step, updating `parameters` [L, P] and `damping` [L] in place. No state's loss rises."""
    curvature, gradient, loss = normal_equations(parameters, batch)
    waiting = torch.arange(len(parameters))
    for _ in range(_ATTEMPTS):
        start, part = parameters[waiting], batch.of_states(waiting)
        shift = damping[waiting, None] * batch.psi.shape[-1]
        system = curvature[waiting]
        system.diagonal(dim1=1, dim2=2).add_(shift)
        factor, failed = torch.linalg.cholesky_ex(system)
        step = -torch.cholesky_solve(gradient[waiting, :, None], factor)[..., 0]
        # A second solve with the same Jacobian bends the step along the valley, so steps can be far longer.
        slope = _pull_back(start, start + step.float(), part) + shift * step
        trial = start + (step - torch.cholesky_solve(slope[..., None], factor)[..., 0]).float()
        better = (part.loss(trial) < loss[waiting]) & (failed == 0)
        parameters[waiting[better]] = trial[better]
        damping[waiting] = (damping[waiting] * torch.where(better, 1 / 1.5, 4.0)).clamp(1e-12, 1e3)
        waiting = waiting[~better]
        if not len(waiting):
            break


def normal_equations(parameters: torch.Tensor, batch: Batch) -> tuple[torch.Tensor, ...]:
    """Return JᵀJ [L, P, P], Jᵀr [L, P] and rᵀr [L] for the weighted residuals r.

    The sums are in double precision: in single, rounding hides the weak directions that matter late on.
    """
    states, size = parameters.shape
    gram = np.zeros((states, size + 1, size + 1))
    for chunk in batch.chunks():
        tape: list[tuple[torch.Tensor, torch.Tensor]] = []
        residual = chunk.residual(parameters.detach().requires_grad_(), tape)
        # Samples do not mix, so one backward pass gives every sample's derivative at each layer's output.
        outputs = [output for _, output in tape]
        slopes = [torch.autograd.grad(residual[:, part].sum(), outputs, retain_graph=True) for part in (0, 1)]
        factors = [
            (values.detach().expand(states, -1, -1, -1), torch.stack(pair, 3))
            for (values, _), *pair in zip(tape, *slopes, strict=True)
        ]
        rows = torch.empty(size + 1, 2, residual.shape[-1], dtype=torch.float64)
        blocks = rows[:size].split([math.prod(shape) for shape in network.SHAPES.values()])
        for state in range(states):
            for (values, slope), block, shape in zip(factors, blocks, network.SHAPES.values(), strict=True):
                left, right = slope[state, :, :, None].double(), values[state, :, None, :, None].double()
                torch.mul(left, right, out=block.view(*shape, 2, -1))
            rows[size] = residual[state].detach()
            matrix = rows.view(size + 1, -1).numpy()
            gram[state] += matrix @ matrix.T  # NumPy sees the symmetry and does half the work
    sums = torch.from_numpy(gram)
    return sums[:, :size, :size], sums[:, size, :size], sums[:, size, size]


def _pull_back(start: torch.Tensor, end: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Return J(start)ᵀ r(end), [L, P]."""
    start = start.detach().requires_grad_()
    parts = [
        torch.autograd.grad(chunk.residual(start), start, chunk.residual(end))[0] for chunk in batch.chunks()
    ]
    return torch.stack(parts).double().sum(0)
