"""Fit a model of received power to (state, power) readings."""

import logging
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from pixris.channel.base import check_states
from pixris.errors import InputError
from pixris.estimation.evidence import Evidence
from pixris.estimation.power.choice import supported_choice
from pixris.estimation.power.design import Design, mean_dbm
from pixris.estimation.power.model import PowerModel, mean_power
from pixris.estimation.power.readings import PowerLog
from pixris.estimation.power.residual import Fit, corrected_fits
from pixris.estimation.power.search import find_rays
from pixris.estimation.power.spikes import find_spikes
from pixris.scenario import Scenario

_log = logging.getLogger(__name__)

MIN_READINGS = 16
# Folds are fitted until this many readings have been held out.
ENOUGH_HELD_OUT = 500
MAX_ENTRIES = 2**26  # readings × elements


def fit_power(
    scenario: Scenario,
    states: ArrayLike,
    power_dbm: ArrayLike,
    *,
    progress: Callable[[], object] | None = None,
) -> PowerModel:
    """Fit a few rays and a constant path to `states` [R, N] and their `power_dbm` [R].

    The result is deterministic. Any unit in decibels will do, and the predictions are then in that unit.
    A few readings far above what any ray explains are left out as interference, with a logged warning.
    `progress` is called after each of the many fits that this takes.
    Raises InputError for fewer than `MIN_READINGS` readings, or readings from which nothing can be learned.
    """
    states, power_dbm = _checked(scenario, states, power_dbm)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(states))
    spikes = find_spikes(Design.of(scenario, states[order], power_dbm[order]))
    if spikes.any():
        _log.warning(
            "left out %d of %d readings as interference, far above what the surface explains; "
            "the first is reading %d",
            spikes.sum(),
            len(spikes),
            order[spikes].min() + 1,
        )
    order = order[~spikes]
    _check_variation(states[order], power_dbm[order])
    evidence = Evidence(states[np.sort(order)], scenario.state_count)
    states, power_dbm = states[order], power_dbm[order]
    design = Design.of(scenario, states, power_dbm)

    folds = list(_held_out_sets(evidence.folds(rng, order.argsort().argsort())))
    paths = [_fits(design.subset(~held), progress) for held in folds]
    held_out = [design.subset(held) for held in folds]
    stage, fits, predicted = _best_stage(paths, held_out)
    fits.append(next(islice(_fits(design, progress), stage, None)))

    measured = np.concatenate([part.amplitudes for part in held_out]) ** 2
    correlation = _correlation(predicted, measured)
    if evidence.rows_are_alike:
        # Only the last rows were predicted from one side, as a new state is. Any two trends correlate,
        # so the steps from row to row must do so too.
        later = order[folds[0]].argsort()
        pair = predicted[later], measured[later]
        correlation = min(_correlation(*pair), _correlation(*np.diff(pair)))
    tables, floors = zip(*fits, strict=True)
    # The fit to all readings counts as much as the folds' fits together.
    weights = np.append(np.full(len(folds), 0.5 / len(folds)), 0.5)
    stacked = np.stack(tables, axis=-1) * np.sqrt(weights * len(weights))
    model = PowerModel(
        evidence.ties.spread(stacked), float(weights @ floors), mean_dbm(power_dbm), correlation
    )
    model.evidence = evidence
    if not evidence.is_free:
        model.choice = supported_choice(model, stacked, evidence, PowerLog(states, power_dbm))
    return model


def _held_out_sets(folds: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    count = 0
    for held in folds:
        if count < ENOUGH_HELD_OUT:
            yield held
        count += held.sum()


def _fits(design: Design, progress: Callable[[], object] | None) -> Iterator[Fit]:
    for fit in corrected_fits(design, find_rays(design)):
        if progress is not None:
            progress()
        yield fit


def _best_stage(paths: list[Iterator[Fit]], held_out: list[Design]) -> tuple[int, list[Fit], np.ndarray]:
    """Free the folds' fits, stage by stage, for as long as they predict their held-out readings better.

    Returns the best stage, its fits, and the power that they predict.
    """
    amplitudes = np.concatenate([part.amplitudes for part in held_out])
    stages, errors = [], []
    for stage, fits in enumerate(zip(*paths, strict=True)):
        pairs = zip(fits, held_out, strict=True)
        predicted = np.concatenate(
            [mean_power(t[..., None], part.states) + floor for (t, floor), part in pairs]
        )
        stages.append((stage, list(fits), predicted))
        errors.append(np.mean((np.sqrt(predicted) - amplitudes) ** 2))
        if stage - np.argmin(errors) >= 2:
            break
    return stages[np.argmin(errors)]


def _correlation(predicted: np.ndarray, measured: np.ndarray) -> float:
    if len(measured) < 2 or min(np.ptp(predicted), np.ptp(measured)) < 1e-12:
        return 0.0
    return float(np.corrcoef(predicted, measured)[0, 1])


def _checked(scenario: Scenario, states: ArrayLike, power_dbm: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        states, power_dbm = np.asarray(states), np.asarray(power_dbm)
    except ValueError:
        raise InputError("the patterns are not all of one length") from None
    if power_dbm.dtype.kind not in "iuf":
        raise InputError(f"power_dbm must be real numbers, not {power_dbm.dtype}")
    if not states.size and not power_dbm.size:
        states = states.reshape(0, scenario.element_count)
    if states.ndim != 2 or power_dbm.shape != states.shape[:1]:
        raise InputError(
            f"states must be [readings, elements] and power_dbm [readings], "
            f"not {list(states.shape)} and {list(power_dbm.shape)}"
        )
    if states.shape[1] != scenario.element_count:
        raise InputError(
            f"the patterns have length {states.shape[1]}, "
            f"but the surface has {scenario.element_count} elements"
        )
    if power_dbm.size < MIN_READINGS:
        raise InputError(
            f"too few readings: there are {power_dbm.size}, and a fit needs at least {MIN_READINGS}"
        )
    if states.size > MAX_ENTRIES:
        raise InputError(
            f"too many readings: {len(states)}, and this surface allows {MAX_ENTRIES // states.shape[1]}"
        )
    check_states(states, scenario.element_count, scenario.state_count)
    bad = np.flatnonzero(~np.isfinite(power_dbm))
    if bad.size:
        raise InputError(f"the power of reading {bad[0] + 1} is {power_dbm[bad[0]]}, which is not finite")
    power_dbm = power_dbm.astype(float)
    _check_variation(states, power_dbm)
    return states.astype(np.int16), power_dbm


def _check_variation(states: np.ndarray, power_dbm: np.ndarray) -> None:
    if np.all(states == states[0]):
        raise InputError("the states never change: every reading has the same pattern")
    if np.ptp(power_dbm) < 1e-9:
        raise InputError(
            f"the readings are constant, all {power_dbm[0]:g}: the power never follows the state"
        )
