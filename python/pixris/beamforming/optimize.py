"""The registry of beamformers and the one call that runs any of them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pixris.beamforming.checks import (
    checked_integer,
    checked_noise_power,
    checked_per_user,
    checked_states,
    checked_table,
    checked_users,
    checked_weights,
)
from pixris.beamforming.precoding import checked_precoder
from pixris.beamforming.relaxation import relax_states
from pixris.beamforming.search import search_coupled, search_states
from pixris.channel import Channel
from pixris.channel.coupled import CoupledChannel
from pixris.errors import InputError

# Called as beamformer(table, noise_power, start=, seed=, precoder=, weights=, error_power=), with checked
# arguments. Only `start` may be None.
Beamformer = Callable[..., np.ndarray]

BEAMFORMERS: dict[str, Beamformer] = {
    "search": search_states,
    "paper": relax_states,
}


def optimize_states(
    table: ArrayLike | Channel,
    noise_power: float = 1.0,
    *,
    method: str = "search",
    start: ArrayLike | None = None,
    seed: int = 0,
    precoder: str = "rzf",
    weights: ArrayLike | None = None,
    error_power: ArrayLike | None = None,
) -> np.ndarray:
    """States [N] that make the sum rate of H(s) = Σₙ table[n, sₙ] high, for a precoder and user weights [K].

    `table` is [N, L, M, K] with K ≤ M, and `noise_power` is linear, in the units of |table|². It may also
    be a Channel. "search" follows a coupled one exactly, and the other methods take its nearest table.
    `error_power` [K] is an estimated table's, as in `Estimate`; "search" then aims at the rate to expect on
    the true channel. `method` names an entry of BEAMFORMERS. Both begin near the states `start` [N], and
    without `error_power` "search" is never worse than them. The same seed gives the same result.
    """
    if not isinstance(method, str) or method not in BEAMFORMERS:
        raise InputError(f"unknown beamformer {method!r}; choose from {', '.join(BEAMFORMERS)}")
    channel, table = table, checked_table(table.table if isinstance(table, Channel) else table)
    if start is not None:
        start = checked_states(start, "start", table.shape[:1], table.shape[1])
    users = table.shape[3]
    weights = checked_weights(weights, users)
    weights /= weights.max()
    is_coupled = method == "search" and isinstance(channel, CoupledChannel)
    beamformer: Beamformer = search_coupled if is_coupled else BEAMFORMERS[method]
    return beamformer(
        channel if is_coupled else table,
        checked_noise_power(noise_power),
        start=start,
        seed=checked_integer(seed, "seed", 0),
        precoder=checked_precoder(precoder),
        weights=weights / weights.mean(),
        error_power=np.zeros(users)
        if error_power is None
        else checked_per_user(error_power, "error_power", users),
    )


def warm_up(method: str = "search", users: int = 1, precoder: str = "rzf") -> None:
    """Compile or import all that `method` needs for this many users, so that no later call waits for it."""
    users = checked_users(users)
    optimize_states(np.ones((2, 2, users + 1, users)), method=method, start=[0, 0], precoder=precoder)
