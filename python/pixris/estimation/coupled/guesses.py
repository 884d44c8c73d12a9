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
    overlaps = _overlaps(matrices, heard, weights)
    guesses = [np.linalg.svd(np.hstack(list(overlaps)), full_matrices=False)[0][:, 0]]
    if not modes.rays.size:
        return guesses
    return guesses + likeliest_rays(modes, matrices[None], heard[None], weights[None])


def likeliest_rays(
    modes: Modes, matrices: np.ndarray, heard: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """A few single rays [D], the likeliest first, from T blocks in which each user has a gain of its own.

    The arguments are those of `guess_feeds`, with a first axis of T. Each ray is given the ray of each user
    that suits it, and is scored by the share of the soundings that the pair explains.
    """
    rays, blocks = modes.rays.astype(np.complex64), list(zip(matrices, heard, weights, strict=True))
    suits = sum(squared(adjoint(rays) @ _overlaps(*block) @ rays.conj()) for block in blocks)
    outgoing = rays.T[np.argmax(suits / (modes.reach @ squared(rays) + 1e-30), axis=2)]  # [K, J, D]
    scores = np.zeros(rays.shape[1])
    for own_matrices, own_heard, own_weights in blocks:
        rows = np.argsort(-own_weights.sum(axis=1))[:_MOST_SOUNDINGS]
        paths = np.array([np.einsum("jd,kjd->kj", rays.T @ own_matrices[row], outgoing) for row in rows])
        shares = own_weights[rows, :, None]
        paths = paths - np.sum(shares * paths, axis=0) / (shares.sum(axis=0) + 1e-30)
        explained = squared(np.sum(shares * paths.conj() * own_heard[rows, :, None], axis=0))
        scores += np.sum(explained / (np.sum(shares * squared(paths), axis=0) + 1e-30), axis=0)
    guesses = []
    for _ in range(_RAYS):
        best = scores.argmax()
        guesses.append(modes.rays[:, best])
        scores[modes.neighbours[best] > _ALIKE] = 0
    return guesses


def _overlaps(matrices: np.ndarray, heard: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ y X* [K, D, D], which for each user is about diag(reach) a bᵀ diag(reach)."""
    sums = (weights * heard).T.conj().astype(np.complex64) @ matrices.reshape(len(heard), -1)
    return sums.conj().reshape(-1, *matrices.shape[1:])
