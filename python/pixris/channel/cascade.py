"""The cascade base station – surface – user, summed over each side's rays alone.

With a low-rank element, ν(in, out; ℓ) = u(in)ᵀ W_ℓ u(out), the sum over pairs of rays factors into
one sum for each side of the surface.
"""

import numpy as np


def side_field(steering: np.ndarray, basis: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Sum one side's rays at every element, in the element's basis.

    `steering` is [rays, N], `basis` [rays, R] and `gains` [rays, C], where C counts antennas or users.
    Returns [N, C, R].
    """
    weighted = gains[:, :, None] * basis[:, None, :]
    return (steering.T @ weighted.reshape(len(gains), -1)).reshape(-1, *weighted.shape[1:])


def cascade_table(incident: np.ndarray, weights: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
    """Join fields [N, M, R] and [N, K, R] through the element's `weights` [L, R, R]: [N, L, M, K]."""
    element_count, antenna_count, rank = incident.shape
    scattered = incident.reshape(-1, rank) @ weights.transpose(1, 0, 2).reshape(rank, -1)
    table = scattered.reshape(element_count, -1, rank) @ outgoing.transpose(0, 2, 1)
    table = table.reshape(element_count, antenna_count, len(weights), -1)
    return np.ascontiguousarray(table.transpose(0, 2, 1, 3))
