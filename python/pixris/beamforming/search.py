"""The default beamformer: annealing over one element's states at a time."""

import functools
import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pixris.beamforming.annealing import Objective, Schedule, anneal
from pixris.beamforming.precoding import sum_rate
from pixris.beamforming.sweep import sweep_states
from pixris.beamforming.walkers import CoupledWalker, TableWalker
from pixris.beamforming.wmmse import power_of
from pixris.channel import channel_of
from pixris.channel.coupled import CoupledChannel


class Plan(NamedTuple):
    """Rounds of (chains, sweeps, errors averaged); the best chains go on to the next round."""

    annealing: tuple[tuple[int, int, int], ...]
    greedy: tuple[tuple[int, int, int], ...]
    hottest: float  # In units of the rate per element.
    coldest: float


# Greedy sweeps on an exact table end when nothing changes.
_EXACT = Plan(((8, 3, 0), (4, 2, 0), (2, 6, 0)), ((2, 1, 0), (1, 12, 0)), 0.35, 0.04)
# The draws of the error add heat of their own.
_ESTIMATED = Plan(((16, 4, 0), (8, 1, 2), (4, 3, 2), (2, 3, 4), (1, 1, 8)), ((1, 2, 16),), 0.2, 0.02)
# A visit to a coupled surface costs far more, so its chains start from the nearest table's peaks.
_COUPLED_EXACT = Plan(((4, 3, 0), (2, 5, 0)), ((1, 6, 0),), 0.3, 0.04)
_COUPLED_ESTIMATED = Plan(((4, 2, 0), (2, 3, 2), (1, 2, 4)), ((1, 1, 16),), 0.2, 0.02)
_MOST_ADMITTANCES = 2**22  # Entries that the chains of a coupled search keep, unless one chain needs more.
_COMMON_ERROR = 0.4  # The share of the error that is the same in every state.
_NOISE_POOL = 4096
_FULL_SIZE = 64  # Smaller surfaces spend the time they save on more chains.

# The rate has separate peaks: serve all users or a few, null the interference or tolerate it. Annealing
# rarely leaves one, so each chain begins at a false SNR that leads it towards a different peak.
_DETUNED_SWEEPS = 2
_COMMON_DETUNING_DB = 28.0
_USER_DETUNING_DB = 10.0


@functools.cache
def _schedule(users: int, breadth: int, plan: Plan = _EXACT) -> Schedule:
    chains, sweeps, samples = np.array([*plan.annealing, *plan.greedy], np.int64).T
    survivors, samples = np.repeat(chains * breadth, sweeps), np.repeat(samples, sweeps)
    temperatures, annealed = np.zeros(len(survivors)), sweeps[: len(plan.annealing)].sum()
    temperatures[:annealed] = np.geomspace(plan.hottest, plan.coldest, annealed)
    rng = np.random.default_rng(0)
    detuned = survivors[0] - 1  # The first chain keeps the true SNR, to build on a given start.
    decibels = np.zeros((len(survivors), survivors[0], users))
    decibels[:_DETUNED_SWEEPS, 1:] = _COMMON_DETUNING_DB * np.linspace(-1, 1, detuned)[:, None]
    decibels[:_DETUNED_SWEEPS, 1:] += _USER_DETUNING_DB * rng.uniform(-1, 1, (detuned, users))
    amplitudes = (10 ** (decibels / 20)).astype(np.float32)
    return Schedule(
        survivors, samples, temperatures, amplitudes, rng.gumbel(size=_NOISE_POOL).astype(np.float32)
    )


def _exposure(table: np.ndarray) -> np.ndarray:
    """Each state's share [L] of the error, with a mean of 1, from floats [N, L, 2 M K].

    Soundings measure the mean over the states well, so the rest grows with how far a state lies from it.
    """
    offsets = table - table.mean(1, keepdims=True)
    energies = np.einsum("nlx,nlx->l", offsets, offsets)
    if not 0 < energies.mean() < np.inf:
        return np.ones(len(energies))
    return _COMMON_ERROR + (1 - _COMMON_ERROR) * energies / energies.mean()


def _in_single_precision(table: np.ndarray) -> np.ndarray:
    """Rounded as a message or a result file holds it, so that all lead to one state, but at any scale.

    This is Veltkamp's split, which drops 29 of the 53 bits.
    """
    parts = table.view(np.float64)
    swollen = parts * (2.0**29 + 1)
    return (swollen - (swollen - parts)).view(np.complex128)


def search_states(
    table: np.ndarray,
    noise_power: float,
    *,
    start: np.ndarray | None,
    seed: int,
    precoder: str,
    weights: np.ndarray,
    error_power: np.ndarray,
) -> np.ndarray:
    """States [N] for a table [N, L, M, K], on an exact table never worse than `start`."""
    elements, state_count, antennas, users = table.shape
    table = np.ascontiguousarray(table, np.complex128)
    if antennas == 1:
        return sweep_states(table[..., 0, 0])

    states = np.full(elements, -1, np.int64) if start is None else start.astype(np.int64)
    aim = _aimed_noise(noise_power, antennas, precoder, error_power)
    if is_estimated := error_power.any():
        table = _in_single_precision(table)
        error_power = _heeded_error(table, error_power)
    schedule = _schedule(users, max(1, _FULL_SIZE // elements), _ESTIMATED if is_estimated else _EXACT)
    if kernel := _kernel(users, precoder):
        floats = table.view(np.float64).reshape(elements, state_count, -1)
        exposure = _exposure(floats) if is_estimated else np.ones(state_count)
        kernel(floats, aim, weights, error_power, exposure, *schedule, np.uint64(seed % 2**64), states)
    else:
        rng = np.random.default_rng(seed)
        starts = rng.integers(state_count, size=(schedule.survivors[0], elements))
        starts[0] = starts[0] if start is None else start
        objective = Objective(table, aim, precoder, weights, error_power, rng)
        states = anneal(TableWalker(table, starts), objective, schedule, rng)
    return states if is_estimated else _no_worse(table, states, start, noise_power, precoder, weights)


def search_coupled(
    channel: CoupledChannel,
    noise_power: float,
    *,
    start: np.ndarray | None,
    seed: int,
    precoder: str,
    weights: np.ndarray,
    error_power: np.ndarray,
) -> np.ndarray:
    """States [N] for a coupled surface, on an exact channel never worse than `start`."""
    table, rng = channel.table, np.random.default_rng(seed)
    elements, state_count, antennas, users = table.shape
    is_estimated = error_power.any()
    breadth = max(1, _FULL_SIZE // elements)
    schedule = _schedule(users, breadth, _COUPLED_ESTIMATED if is_estimated else _COUPLED_EXACT)
    most = max(1, _MOST_ADMITTANCES // channel.multiport.port_count**2)
    schedule = schedule._replace(
        survivors=np.minimum(schedule.survivors, most), amplitudes=schedule.amplitudes.copy()
    )

    # A tiny surface has few peaks in its table, so its further chains start anywhere, and detuned.
    schedule.amplitudes[:, ::breadth] = 1
    starts = rng.integers(state_count, size=(schedule.survivors[0], elements))
    for chain in range(0, len(starts), breadth):
        starts[chain] = search_states(
            table,
            noise_power,
            start=None,
            seed=seed + chain,
            precoder=precoder,
            weights=weights,
            error_power=error_power,
        )
    starts[-1] = starts[-1] if start is None else start
    aim = _aimed_noise(noise_power, antennas, precoder, error_power)
    objective = Objective(table, aim, precoder, weights, error_power, rng)
    states = anneal(CoupledWalker(channel, starts), objective, schedule, rng)
    return states if is_estimated else _no_worse(channel, states, start, noise_power, precoder, weights)


@functools.cache
def _kernel(users: int, precoder: str) -> Callable[..., None] | None:
    """The compiled search, or None where this numba or processor cannot build it or gets it wrong."""
    try:
        from pixris.beamforming.kernel import compiled_search  # Loads numba, and relies on its internals.

        kernel, states = compiled_search(users, precoder), np.zeros(2, np.int64)
        # Each user has an antenna to itself, and only states 2 and 1 together reach the largest gain.
        table = np.array([[1, -1, 3j], [-1, 2j, 1]])[:, :, None, None] * np.eye(users)
        floats, ones = table.view(np.float64).reshape(2, 3, -1), np.ones(users)
        kernel(floats, 1.0, ones, 0 * ones, np.ones(3), *_schedule(users, 1), np.uint64(0), states)
        if states.tolist() != [2, 1]:
            raise ArithmeticError("it misses a known optimum")
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        logging.getLogger(__name__).warning(
            "the state search runs slowly, without its compiled form (%s)", cause
        )
        return None
    return kernel


def _heeded_error(table: np.ndarray, error_power: np.ndarray) -> np.ndarray:
    """An error above the table's own power counts only as their geometric mean.

    Such a table was shrunk for want of evidence, but its rays are still the best guess. The whole error
    would drown them, and the search would only pick the states that radiate most.
    """
    means = table.mean(axis=1)
    power = (np.vdot(table, table) / table.shape[1] - np.vdot(means, means)).real
    power = (power + power_of(means.sum(axis=0)).sum()) / table.shape[2]
    return error_power * np.sqrt(min(power / error_power.sum(), 1)) if power > 0 else error_power


def _aimed_noise(noise_power: float, antennas: int, precoder: str, error_power: np.ndarray) -> float:
    """RZF spends its power on the weakest channel. Aiming up to 3 dB noisier keeps it above the error."""
    error = antennas * error_power.mean()
    return noise_power * (2 - noise_power / (noise_power + error) if precoder == "rzf" else 1)


def _no_worse(
    channel: np.ndarray | CoupledChannel,
    states: np.ndarray,
    start: np.ndarray | None,
    noise_power: float,
    precoder: str,
    weights: np.ndarray,
) -> np.ndarray:
    """Annealing rounds, and may leave the start's peak, so compare the two exactly."""
    if start is None:
        return states
    channels = channel_of(channel, np.stack([states, start]))
    found, given = sum_rate(channels, noise_power, precoder=precoder, weights=weights)
    return states if found > given else start
