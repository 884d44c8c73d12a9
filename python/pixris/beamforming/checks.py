"""Input checks shared by the precoder, the baselines and the beamformers."""

import math
import operator

import numpy as np
from numpy.typing import ArrayLike

from pixris.channel.base import check_states
from pixris.errors import InputError

MAX_USERS = 128  # The search keeps a K × K matrix of vectors on the stack: 1 MB at this size.


def checked_noise_power(noise_power: float) -> float:
    try:
        value = float(noise_power)
    except (TypeError, ValueError):
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"noise_power must be a positive, finite linear power, not {noise_power!r}")
    return value


def checked_integer(value: int, name: str, minimum: int) -> int:
    try:
        if operator.index(value) >= minimum:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} must be an integer of at least {minimum}, not {value!r}")


def checked_users(users: int) -> int:
    if checked_integer(users, "users", 1) > MAX_USERS:
        raise InputError(f"{users} users are more than the limit of {MAX_USERS}")
    return int(users)


def _as_array(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    return array


def checked_matrices(values: ArrayLike, name: str) -> np.ndarray:
    """Finite complex128 matrices [..., M, K]."""
    array = _as_array(values, name)
    if array.ndim < 2 or 0 in array.shape[-2:]:
        raise InputError(f"{name} must have shape [..., antennas, users], not {list(array.shape)}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values")
    return array.astype(np.complex128, copy=False)


def checked_table(table: ArrayLike) -> np.ndarray:
    """A finite, C-ordered table [N, L, M, K] with K ≤ M; complex64 stays so, the rest becomes complex128."""
    array = _as_array(table, "table")
    if array.ndim != 4 or array.size == 0:
        raise InputError(
            f"table must have shape [elements, states, antennas, users], not {list(array.shape)}"
        )
    antennas, users = array.shape[2:]
    if users > antennas:
        raise InputError(f"table has more users ({users}) than antennas ({antennas})")
    checked_users(users)
    array = np.ascontiguousarray(array, np.complex64 if array.dtype == np.complex64 else np.complex128)
    if not np.isfinite(array.view(array.real.dtype)).all():
        raise InputError("table holds NaN or infinite values")
    return array


def checked_states(
    states: ArrayLike, name: str, shape: tuple[int, ...] | None = None, state_count: int | None = None
) -> np.ndarray:
    """A fresh int64 copy of `states`, checked against the shape and the number of states where given."""
    array = _as_array(states, name)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {list(shape)}, not {list(array.shape)}")
    if array.dtype.kind == "c" or not (np.isfinite(array) & (array == np.round(array))).all():
        raise InputError(f"{name} must hold whole numbers")
    array = (np.clip(array.astype(float), -1e18, 1e18) if array.dtype.kind == "f" else array).astype(np.int64)
    check_states(array, None, state_count, name=name)
    return array


def checked_per_user(values: ArrayLike, name: str, users: int) -> np.ndarray:
    """A fresh float64 copy [K] of finite values that are not negative."""
    array = _as_array(values, name)
    if array.shape != (users,):
        raise InputError(
            f"{name} must hold one number for each of {users} users, not shape {list(array.shape)}"
        )
    if array.dtype.kind == "c" or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be real, finite and not negative, not {array.tolist()}")
    return array.astype(np.float64)


def checked_weights(weights: ArrayLike | None, users: int) -> np.ndarray:
    """User weights [K], not all zero; None counts all users alike."""
    if weights is None:
        return np.ones(users)
    array = checked_per_user(weights, "weights", users)
    if not array.any():
        raise InputError("weights must not all be zero")
    return array
