"""Ways from the literature to choose a state from received power, with no model of the channel.

docs/power-only.md has their sources and compares them.
"""

from collections.abc import Callable

import numpy as np

from pixris.errors import InputError


def best_reading(states: np.ndarray, power_dbm: np.ndarray) -> np.ndarray:
    """Random-max sampling: the one of `states` [R, N] whose `power_dbm` [R] was highest."""
    _check(states, power_dbm)
    return states[np.argmax(power_dbm)].copy()


def conditional_sample_mean(states: np.ndarray, power_dbm: np.ndarray) -> np.ndarray:
    """Give each element the state in which its readings had the highest mean linear power; returns [N].

    `states` [R, N] should be random. An element never gets a state in which it was not read.
    """
    _check(states, power_dbm)
    power = 10 ** ((power_dbm - power_dbm.max()) / 10)
    chosen = np.empty(states.shape[1], int)
    for element, column in enumerate(states.T.astype(int)):
        counts = np.bincount(column)
        means = np.bincount(column, power) / np.maximum(counts, 1)
        chosen[element] = np.where(counts > 0, means, -1).argmax()
    return chosen


def greedy_flipping(
    read_dbm: Callable[[np.ndarray], float], start: np.ndarray, state_count: int, readings: int
) -> np.ndarray:
    """From `start` [N], read each element in all its states in turn, and keep the one that reads highest.

    `read_dbm` measures a state [N]. It is called at most `readings` times, round and round the surface.
    The state in force is read again too: one lucky reading, kept as a record, would stop all progress.
    """
    if readings < 1 or state_count < 2:
        raise InputError(f"flipping needs at least 1 reading and 2 states, not {readings} and {state_count}")
    state = np.array(start, dtype=int)
    for visit in range(readings // state_count):
        element = visit % len(state)
        trials = np.tile(state, (state_count, 1))
        trials[:, element] = np.arange(state_count)
        state[element] = np.argmax([read_dbm(trial) for trial in trials])
    return state


def _check(states: np.ndarray, power_dbm: np.ndarray) -> None:
    if states.ndim != 2 or not states.size or power_dbm.shape != states.shape[:1]:
        raise InputError(
            f"states must be [readings, elements] and power_dbm [readings], "
            f"not {list(states.shape)} and {list(power_dbm.shape)}"
        )
    if not np.isfinite(power_dbm).all():
        raise InputError("power_dbm must be finite")
