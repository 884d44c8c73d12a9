"""What a builder can read off a finished table, whichever fit made it: dead elements and the states."""

import numpy as np

from pixris.estimation.base import Estimate

# Stuck elements have under these shares of the median element's power, and of the weakest working one's.
_QUIET, _GAP = 0.03, 0.1
# The chance that a room's own nulls leave such a gap.
_CHANCE = 0.005
# Nothing is read off a table whose error exceeds this share of its power.
_MOST_ERROR = 0.5
# States that correlate less than this with their model have no common phase to be turned to.
_UNRELATED = 0.3


def is_legible(estimate: Estimate) -> bool:
    """Whether the table holds clearly more signal than error, for some user."""
    varying = np.var(estimate.table, axis=1).sum(axis=0).mean(axis=0)
    return bool(np.any(estimate.error_power < _MOST_ERROR * varying))


def element_powers(table: np.ndarray) -> np.ndarray:
    """How much each element's state changes the channels of `table` [N, L, M, K], over the median's, [N]."""
    powers = np.var(table, axis=1).sum(axis=(1, 2), dtype=float)
    return powers / (np.median(powers) or 1)


def silent_elements(table: np.ndarray, is_tried: np.ndarray) -> np.ndarray:
    """The indices of the elements, of those that were switched [N], that are too quiet to be in a null.

    Near zero, the powers that rays or noise give are at worst uniform. So the k weakest all lie below
    a share g of the next with a chance of at most gᵏ.
    """
    powers = element_powers(table)
    order = np.flatnonzero(is_tried)[np.argsort(powers[is_tried])]
    weakest = powers[order] + 1e-12
    gaps = weakest[:-1] / weakest[1:]
    is_apart = (weakest[:-1] < _QUIET) & (gaps < _GAP) & (gaps ** np.arange(1, len(order)) < _CHANCE)
    return order[: np.flatnonzero(is_apart).max(initial=-1) + 1]


def state_gains(table: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Each state's response over the `model`'s [L], for an element whose states share one pattern.

    Then table[n, l] = response[l] · share[n] + constant, so the first principal axis over the states is the
    response, but for a factor and an offset. Those are taken from the model.
    """
    rows = np.moveaxis(table - table.mean(axis=1, keepdims=True), 1, 0).reshape(len(model), -1)
    rows = rows.astype(complex)
    axis = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1]
    varying = model - model.mean()
    size, overlap = np.linalg.norm(varying), np.vdot(axis, varying)
    # States wired in another order may be orthogonal to the model. State 0 then gives the phase.
    turn = np.angle(overlap if abs(overlap) > _UNRELATED * size else axis[0].conj() * varying[0])
    excess = size * np.exp(1j * turn) * axis - varying
    power = np.abs(model) ** 2
    return 1 + excess * model.conj() / (power + 1e-3 * power.mean())
