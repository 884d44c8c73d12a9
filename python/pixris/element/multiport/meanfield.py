"""How a coupled surface answers on average when its elements take random states."""

from typing import NamedTuple

import numpy as np

_MOST_STEPS = 30
_TOLERANCE = 1e-3


class MeanField(NamedTuple):
    """With G(s) = (Z + diag(loads(s)))⁻¹ and uniform, independent states:

        E[G] ≈ Ḡ,    E[G | sₙ = ℓ] ≈ Ḡ + Ḡ[:, n] Tₙℓ Ḡ[n, :]

    Attributes:
        admittance: Ḡ [P, P] in siemens.
        scattering: T [N, L, Q, Q] in ohms; its mean over the states is zero.
    """

    admittance: np.ndarray
    scattering: np.ndarray


def mean_field(z: np.ndarray, loads: np.ndarray) -> MeanField:
    """The coherent potential approximation for `z` [P, P] and `loads` [L, Q]; exact without coupling.

    Every element gets the one effective load Σₙ [Q, Q] that draws the same mean currents as its L true loads
    do, when all the others have their effective loads.
    """
    size = loads.shape[1]
    each = np.arange(len(z) // size)
    own = np.s_[each, :, each, :]
    blocks = (len(each), size) * 2
    true_loads = loads[:, :, None] * np.eye(size)
    seen = z.reshape(blocks)[own]  # The impedance [N, Q, Q] that an element's loads look into.
    for _ in range(_MOST_STEPS):
        wanted = np.linalg.inv(seen[:, None] + true_loads).mean(axis=1)
        effective = np.linalg.inv(wanted) - seen
        matrix = z.copy()
        matrix.reshape(blocks)[own] += effective
        admittance = np.linalg.inv(matrix)
        drawn = admittance.reshape(blocks)[own]
        total = np.linalg.inv(drawn)
        seen = total - effective
        if np.linalg.norm(drawn - wanted) < _TOLERANCE * np.linalg.norm(wanted):
            break
    currents = np.linalg.inv(seen[:, None] + true_loads)
    return MeanField(
        admittance, total[:, None] @ (currents - currents.mean(1, keepdims=True)) @ total[:, None]
    )
