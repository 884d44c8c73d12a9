"""The paper's baselines: Random, Best Sounding and Group-Opt."""

import numpy as np
from numpy.typing import ArrayLike

from pixris.beamforming.checks import checked_integer, checked_matrices, checked_states, checked_table
from pixris.beamforming.precoding import sum_rate
from pixris.channel import Channel, TableChannel
from pixris.errors import InputError


def random_states(
    rng: np.random.Generator, element_count: int, state_count: int, count: int | None = None
) -> np.ndarray:
    """Uniform, independent states [N], or [count, N]."""
    shape = [checked_integer(element_count, "element_count", 1)]
    if count is not None:
        shape.insert(0, checked_integer(count, "count", 0))
    return rng.integers(0, checked_integer(state_count, "state_count", 1), shape)


def best_sounding(
    y: ArrayLike,
    states: ArrayLike,
    noise_power: float = 1.0,
    *,
    precoder: str = "rzf",
    weights: ArrayLike | None = None,
) -> np.ndarray:
    """The row [N] of `states` [B, N] whose despread sounding `y` [B, M, K] promises the highest rate."""
    y = checked_matrices(y, "y")
    states = checked_states(states, "states")
    if y.ndim != 3 or states.ndim != 2 or len(y) != len(states) or states.size == 0:
        raise InputError(
            "y must have shape [soundings, antennas, users] and states [soundings, elements], "
            f"not {list(y.shape)} and {list(states.shape)}"
        )
    return states[np.argmax(sum_rate(y, noise_power, precoder=precoder, weights=weights))]


def group_opt(
    table: ArrayLike | Channel,
    noise_power: float = 1.0,
    *,
    precoder: str = "rzf",
    weights: ArrayLike | None = None,
) -> np.ndarray:
    """The best states [N] with every element alike, for a table [N, L, M, K] or a Channel."""
    channel = table if isinstance(table, Channel) else TableChannel(checked_table(table))
    elements, state_count = channel.table.shape[:2]
    alike = np.repeat(np.arange(state_count, dtype=np.int64)[:, None], elements, axis=1)
    return alike[np.argmax(sum_rate(channel.of(alike), noise_power, precoder=precoder, weights=weights))]
