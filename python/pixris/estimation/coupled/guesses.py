"""Where a fit begins.

Much of a sounding depends only on the product of the two sides' fields at each element. So a wrong direction
for the base station, with the users' shifted to match, fits nearly as well, and traps a fit begun there.
"""

import numpy as np

from pixris.estimation.coupled.modes import Modes
from pixris.estimation.linear import adjoint, squared

_RAYS = 2
_MOST_SOUNDINGS = 192
_ALIKE = 0.3  # The smoothing weight above which two directions count as one.


def guess_feeds(
    modes: Modes, matrices: np.ndarray, heard: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """Fields [D] for one beam that `heard` [S, K], centred and at unit power, under `matrices` [S, D, D].

    The first assumes nothing. Any others are the likeliest single rays.
    """
    size, rays = len(modes.reach), modes.rays.astype(np.complex64)
    # For each user, Σ y X* is about diag(reach) a bᵀ diag(reach).
    sums = (weights * heard).T.conj().astype(np.complex64) @ matrices.reshape(len(heard), -1)
    overlaps = sums.conj().reshape(-1, size, size)
    guesses = [np.linalg.svd(np.hstack(list(overlaps)), full_matrices=False)[0][:, 0]]
    if not rays.size:
        return guesses

    # Give each ray the ray of each user that suits it, and see what share of the soundings the pair explains.
    partners = (
        squared(adjoint(rays) @ overlaps @ rays.conj()) / (modes.reach @ squared(rays) + 1e-30)
    ).argmax(axis=2)
    rows, outgoing = np.argsort(-weights.sum(axis=1))[:_MOST_SOUNDINGS], rays.T[partners]
    paths = np.array([np.sum((rays.T @ matrices[row]) * outgoing, axis=2) for row in rows])  # [S, K, J]
    weights = weights[rows, :, None]
    paths = paths - np.sum(weights * paths, axis=0) / (weights.sum(axis=0) + 1e-30)
    explained = squared(np.sum(weights * paths.conj() * heard[rows, :, None], axis=0))
    scores = np.sum(explained / (np.sum(weights * squared(paths), axis=0) + 1e-30), axis=0)
    for _ in range(_RAYS):
        best = scores.argmax()
        guesses.append(modes.rays[:, best])
        scores[modes.neighbours[best] > _ALIKE] = 0
    return guesses
