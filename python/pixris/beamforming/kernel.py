"""The compiled search: several annealing chains side by side, of which ever fewer survive.

All of it is one call without the GIL, since each return to Python may wait for a flowgraph's other threads.
"""

import functools
import inspect
import logging
import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from pixris.beamforming import annealing, lanes, moves, objective, packing
from pixris.beamforming.annealing import (
    ERRORS,
    FEWEST_ELEMENTS,
    HIGHEST_SNR,
    LOADING,
    LOWEST_POWER,
    NATS_PER_USER,
    VISITS_PER_POWER_STEP,
)
from pixris.beamforming.lanes import WIDTH
from pixris.beamforming.moves import draw_state, exchange
from pixris.beamforming.packing import advance, aligned, column_scales, draw_errors, helper, pack


@helper
def _rank(order: np.ndarray, rates: np.ndarray, count: int) -> None:
    """Sort the first `count` chains in `order`, highest rate first."""
    for first in range(count):
        for other in range(first + 1, count):
            if rates[order[other]] > rates[order[first]]:
                order[first], order[other] = order[other], order[first]


@helper
def _step_powers(powers: np.ndarray, chain: int, slopes: np.ndarray) -> None:
    """Move a chain's uplink `powers` [chains, K] towards their peak, as `wmmse.step_powers` does."""
    users = powers.shape[1]
    price, total = 0.0, 0.0
    for k in range(users):
        price += (slopes[k] - slopes[users + k]) / users
    if not price > 0:
        return
    for k in range(users):
        own, harm = slopes[k], slopes[users + k]
        powers[chain, k] = max(own / (price + harm / powers[chain, k]), LOWEST_POWER)
        total += powers[chain, k]
    for k in range(users):
        powers[chain, k] *= users / total


def _make_search(users: int, dual: int) -> Callable[..., None]:
    def search(
        table: np.ndarray,
        noise_power: float,
        weights: np.ndarray,
        error_power: np.ndarray,
        exposure: np.ndarray,
        survivors: np.ndarray,
        samples: np.ndarray,
        temperatures: np.ndarray,
        amplitudes: np.ndarray,
        gumbel: np.ndarray,
        random: np.uint64,
        best: np.ndarray,
    ) -> None:
        elements, state_count, size = table.shape
        antennas, chains = size // (2 * users), survivors[0]
        groups, vectors = -(-state_count // WIDTH), -(-size // WIDTH)
        stride = vectors * WIDTH
        scales = column_scales(table, users, noise_power)
        rows, columns = pack(table, scales, groups, stride)
        terms, slopes, factors = aligned(2 * users), aligned(2 * users), aligned(chains * users)
        powers, energies = np.empty((chains, users)), np.empty(users)
        for k in range(users):
            energies[k] = min(antennas * error_power[k] * scales[2 * k] * scales[2 * k], HIGHEST_SNR)
            terms[k], terms[users + k] = weights[k], LOADING * energies[k]
            for chain in range(chains):
                powers[chain, k] = max(weights[k], LOWEST_POWER) if dual else 1.0
        errors = draw_errors(rows, table.shape, energies, ERRORS if samples[-1] else 0, ~random)
        zero_row = (rows, elements * state_count * stride)

        # `rests` holds each chain's channel without the element that is visited next, and `exposures`
        # its error power in the same way, relative to that of random states.
        exposures, slot_exposure, first_error = np.zeros(chains), aligned(groups * WIDTH), 0
        for slot in range(groups * WIDTH):
            slot_exposure[slot] = exposure[slot % state_count] / elements
        rests, rates, lane_rates = (
            aligned(chains * stride),
            aligned(chains),
            aligned((1 + 2 * users) * WIDTH),
        )
        states, order = np.empty((chains, elements), np.int64), np.empty(chains, np.int64)
        for chain in range(chains):
            order[chain] = chain
            for n in range(elements):
                random = advance(random)
                state = int(np.int64(random >> np.uint64(33))) % state_count
                if chain == 0 and best[n] >= 0:
                    state = best[n]
                states[chain, n] = state
                if n > 0:
                    exposures[chain] += slot_exposure[state]
                    exchange(
                        vectors, (rests, chain * stride), (rows, (n * state_count + state) * stride), zero_row
                    )

        for sweep in range(len(survivors)):
            if sweep > 0 and survivors[sweep] < survivors[sweep - 1]:
                _rank(order, rates, survivors[sweep - 1])
            heat = temperatures[sweep] / max(elements, FEWEST_ELEMENTS)
            changed = False
            ranking = sweep + 1 == len(survivors) or survivors[sweep + 1] < survivors[sweep]
            for n in range(elements):
                following = n + 1 if n + 1 < elements else 0
                # A sweep's last rates rank the chains, so they are averaged over every error.
                count = ERRORS if samples[sweep] and ranking and following == 0 else samples[sweep]
                first_error += samples[sweep]
                # Chains innermost: they share the element's cache lines, and their arithmetic overlaps.
                for place in range(survivors[sweep]):
                    chain = order[place]
                    rest = (rests, chain * stride)
                    temperature = np.float32(heat * min(rates[chain], NATS_PER_USER * users))
                    if n == 0 or (dual and n % VISITS_PER_POWER_STEP == 1):
                        for k in range(users):
                            factors[chain * users + k] = amplitudes[sweep, chain, k] * np.sqrt(
                                powers[chain, k]
                            )
                    slot, top = 0, np.float32(0)
                    for group in range(groups):
                        random = advance(random)
                        noise_at = np.int64(random >> np.uint64(33)) * (len(gumbel) - WIDTH) >> 31
                        lane = 0
                        for sample in range(max(count, 1)):
                            lane = draw_state(
                                users,
                                dual,
                                antennas,
                                count,
                                temperature,
                                np.float32(1) / np.float32(sample + 1),
                                np.float32(exposures[chain]),
                                (columns, (n * groups + group) * size * WIDTH),
                                rest,
                                (errors, (first_error + sample) % ERRORS * stride),
                                (slot_exposure, group * WIDTH),
                                (factors, chain * users),
                                (terms, 0),
                                (gumbel, noise_at),
                                (lane_rates, 0),
                            )
                        score = lane_rates[lane] + temperature * gumbel[noise_at + lane]
                        if group == 0 or score > top:
                            slot, top, rates[chain] = group * WIDTH + lane, score, lane_rates[lane]
                            if dual and n % VISITS_PER_POWER_STEP == 0:
                                for at in range(2 * users):
                                    slopes[at] = lane_rates[(at + 1) * WIDTH + lane]
                    if dual and n % VISITS_PER_POWER_STEP == 0:
                        _step_powers(powers, chain, slopes)
                    state = slot if slot < state_count else slot % state_count
                    changed |= state != states[chain, n]
                    states[chain, n] = state
                    exposures[chain] += slot_exposure[state] - slot_exposure[states[chain, following]]
                    added = (n * state_count + state) * stride
                    removed = (following * state_count + states[chain, following]) * stride
                    exchange(vectors, rest, (rows, added), (rows, removed))
            if heat == 0 and not changed and not samples[sweep]:
                break
        _rank(order, rates, survivors[sweep])
        for n in range(elements):
            best[n] = states[order[0], n]

    return search


def _read_only(kind: Any, dimensions: int) -> Any:
    return types.Array(kind, dimensions, "C", readonly=True)


@functools.cache
def compiled_search(users: int, precoder: str) -> Callable[..., None]:
    """search(table, noise_power, weights, error_power, exposure, *schedule, random, best).

    `table` is [N, L, 2 M K] floats, `weights` and `error_power` are [K], `exposure` [L] is each state's
    relative share of the error, and `random` seeds the draws.
    `best` [N] holds the first chain's start, or −1 for a random one, and receives the result.
    """
    signature = types.none(
        _read_only(types.float64, 3),
        types.float64,
        _read_only(types.float64, 1),
        _read_only(types.float64, 1),
        _read_only(types.float64, 1),
        _read_only(types.int64, 1),
        _read_only(types.int64, 1),
        _read_only(types.float64, 1),
        _read_only(types.float32, 3),
        _read_only(types.float32, 1),
        types.uint64,
        types.int64[::1],
    )
    search = _make_search(users, int(precoder == "wmmse"))
    compile_search = functools.partial(numba.njit, signature, nogil=True, error_model="numpy")
    try:
        # numba names cache files after the function, and notices changes to this file only.
        source = "".join(
            inspect.getsource(module) for module in (annealing, lanes, moves, objective, packing)
        )
        search.__qualname__ = f"search_{users}_users_{precoder}_{zlib.crc32(source.encode()):08x}"
        return compile_search(cache=True)(search)
    except Exception as error:  # No writable folder, a full disk or a damaged file: none need stop a run.
        logging.getLogger(__name__).warning("compiling the state search without its disk cache: %s", error)
        return compile_search()(search)
