"""Choose the angular functions that best predict patterns known at scattered directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pixris.element.fitting.coverage import direction_keys
from pixris.element.models.angular import AngularFunctions

_MAX_DEGREE = 16
_MAX_FUNCTIONS = 200
_MANY_DIRECTIONS = 1_000


class Family:
    """Angular functions, made orthonormal over the sampled `directions` [2, D] degree by degree."""

    def __init__(self, functions: AngularFunctions, directions: np.ndarray) -> None:
        limit = min(_MAX_FUNCTIONS, max(directions.shape[1] // 8, 9))
        degree = int(functions.degrees[limit]) - 1 if len(functions) > limit else functions.degree
        self.functions = replace(functions, degree=degree, max_order=degree, max_radial=degree)
        values = self.functions(*directions)
        gram = values @ values.T / values.shape[1]
        self.whitening = np.zeros((len(gram), 0))
        self.sizes = []
        for block in range(degree + 1):
            new = np.eye(len(gram))[:, self.functions.degrees == block]
            for _ in range(2):
                new -= self.whitening @ (self.whitening.T @ gram @ new)
            # Combinations that vanish at every sample cannot be learnt.
            energies, vectors = np.linalg.eigh(new.T @ gram @ new)
            kept = energies > 1e-10
            self.whitening = np.hstack([self.whitening, new @ vectors[:, kept] / np.sqrt(energies[kept])])
            self.sizes.append(self.whitening.shape[1])

    def up_to(self, degree: int) -> tuple[AngularFunctions, np.ndarray]:
        degree = min(degree, self.functions.degree)
        functions = replace(self.functions, degree=degree, max_order=degree, max_radial=degree)
        return functions, self.whitening[: len(functions), : self.sizes[degree]]


def all_families(directions: np.ndarray, theta_max: float) -> list[Family]:
    """Return the candidates for `directions` [2, D], the plainest first."""
    return [
        Family(AngularFunctions(kind, _MAX_DEGREE, _MAX_DEGREE, _MAX_DEGREE, power, theta_max), directions)
        for kind in ("disc", "sphere", "vector", "polar")
        for power in (0.0, 0.5, 1.0)
    ]


def best_family(
    families: list[Family], directions: np.ndarray, targets: np.ndarray
) -> tuple[AngularFunctions, np.ndarray]:
    """Return the functions and whitening that best predict `targets` [D, R] at a direction left out."""
    _, first, index, repeats = np.unique(
        direction_keys(*directions), return_index=True, return_inverse=True, return_counts=True
    )
    root = np.sqrt(repeats / len(targets))[:, None]
    means = np.zeros((len(first), targets.shape[1]), complex)
    np.add.at(means, index, targets / repeats[index, None])
    candidates = []
    for family in families:
        basis = family.functions(*directions[:, first]).T @ family.whitening * root
        errors = _left_out_errors(basis, family.sizes, means * root)
        # Each pattern may stop at its own degree; the toll makes ties go to the smaller family.
        toll = 1 + 0.1 * np.array(family.sizes[: len(errors)]) / len(first)
        scores = np.minimum.accumulate(errors).sum(axis=1) * toll
        # Where the directions can bear it, a spare degree leaves room for the next patterns.
        degree = int(scores.argmin()) + (len(first) >= _MANY_DIRECTIONS)
        if family.sizes[0]:
            candidates.append((scores.min(), family, min(degree, len(errors) - 1)))
    _, family, degree = min(candidates, key=lambda candidate: candidate[0])
    return family.up_to(degree)


def _left_out_errors(basis: np.ndarray, sizes: list[int], targets: np.ndarray) -> np.ndarray:
    """Return the leave-one-out error [degrees, R] of `targets` [D, R] on the first columns of `basis`."""
    residual = targets.view(float).copy()
    projections = basis.T @ residual
    slack = np.ones(len(basis))
    errors: list[np.ndarray] = []
    for start, stop in zip([0, *sizes], sizes, strict=False):
        block = basis[:, start:stop]
        residual -= block @ projections[start:stop]
        slack -= np.einsum("df,df->d", block, block)
        # Functions that pass through a direction whatever its value can do anything beside it.
        if errors and slack.min() < 1e-4:
            break
        errors.append(np.maximum(slack, 1e-4) ** -2 @ residual**2)
    return np.reshape(errors, (len(errors), -1, 2)).sum(axis=2)
