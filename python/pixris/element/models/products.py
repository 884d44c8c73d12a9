"""The products uᵀ W u of many directions, in the order that costs least."""

import numpy as np

_PRODUCT_CHUNK = 32_768  # entries of uᵀW at a time, so that they stay in the cache


def bilinear_form(incident: np.ndarray, weights: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
    """Return incidentᵀ W_ℓ outgoing, [L, ...], for patterns [..., R] that broadcast and W [L, R, R]."""
    shape = np.broadcast_shapes(incident.shape[:-1], outgoing.shape[:-1])
    states, rank, _ = weights.shape
    left, right = incident.reshape(-1, rank), outgoing.reshape(-1, rank)
    if len(left) * len(right) == np.prod(shape):
        # Every direction meets every other: matrix products, through the side with fewer directions first.
        if len(left) <= len(right):
            products = (left @ weights).reshape(-1, rank) @ right.T
        else:
            products = left @ (weights @ right.T)
        # Each of the caller's axes belongs to one side, so pairing the sides' axes restores their order.
        sides = [(1,) * (len(shape) + 1 - side.ndim) + side.shape[:-1] for side in (incident, outgoing)]
        long = [(axis, side) for side in (0, 1) for axis, size in enumerate(sides[side]) if size != 1]
        products = products.reshape(states, *(sides[side][axis] for axis, side in long))
        order = sorted(range(len(long)), key=long.__getitem__)
        return products.transpose(0, *(1 + axis for axis in order)).reshape(states, *shape)

    left, right = (np.broadcast_to(side, (*shape, rank)).reshape(-1, rank) for side in (incident, outgoing))
    result = np.empty((states, len(left)), dtype=complex)
    stacked = np.ascontiguousarray(weights.transpose(1, 0, 2), dtype=complex).reshape(rank, -1)
    step = max(_PRODUCT_CHUNK // (states * rank), 16)
    for start in range(0, len(left), step):
        chunk = slice(start, start + step)
        if np.iscomplexobj(left):
            halves = left[chunk] @ stacked
        else:
            halves = (left[chunk] @ stacked.view(float)).view(complex)
        result[:, chunk] = (halves.reshape(-1, states, rank) @ right[chunk, :, None])[..., 0].T
    return result.reshape(states, *shape)
