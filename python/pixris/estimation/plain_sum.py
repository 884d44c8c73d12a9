"""The exact fit of a sweep as a plain sum over elements, with no rays.

With e the residuals and X [R, N L] marking each sounding's states, e = X c + constant + noise, where c has
variance ρ σ² and the noise σ².
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pixris.channel import channel_of
from pixris.estimation.base import Estimate, Soundings

# Nothing is fitted beyond this many axes, or this many entries in them all.
MOST_AXES, _MOST_ENTRIES = 2048, 2**23
# The log-likelihood that c must gain, and the noise that it may leave, over the estimate's own.
LEAST_GAIN, MOST_NOISE = 12.0, 2.0
# The standard deviation of the logarithm of the noise's power, about the one that was given.
_NOISE_DOUBT = 0.5
# With no row to spare, readings are taken at their word, the first ρ, if one above the second is likely.
_TRUSTED_RATIO, _CLEAN_RATIO = 100.0, 2.0
# The variance of the part of c that all elements share, over that of their own.
_SHARED = 0.3
_RATIOS = np.append(0, np.logspace(-4, 10, 57))


def with_leftover(estimate: Estimate, sweep: Soundings, is_alone: bool = False) -> Estimate:
    """The estimate with c added to its table, if the sweep clearly bears c out; otherwise unchanged.

    Interference and a drifting phase leave residuals that no c explains, so they are left to the learner.
    So is a coupled surface.

    If c `is_alone`, and stands for the whole table, it also has a part that all elements share, as near the
    mirror direction. One pass of a search may not tell c from noise. The sweep's noise power then decides,
    and without one the readings are taken at their word.
    """
    count, (elements, states, *links) = len(sweep.y), estimate.table.shape
    smaller = min(count, elements * states)
    if estimate.coupled or smaller > MOST_AXES or smaller * elements * states > _MOST_ENTRIES:
        return estimate
    residuals = (sweep.y.astype(complex) - channel_of(estimate.table, sweep.states)).reshape(count, -1)
    constant = residuals.mean(axis=0)
    residuals -= constant
    marks = _marks(sweep.states, states)
    strengths, axes = _axes_with_shared_part(marks, states) if is_alone else _principal_axes(marks)

    # Along an axis of strength λ the residuals have variance σ² (1 + ρ λ), and elsewhere σ².
    weights = axes.T @ (marks.T @ residuals) / strengths[:, None]
    along, total = strengths * np.mean(np.abs(weights) ** 2, axis=1), np.mean(np.abs(residuals) ** 2) * count
    if not total:
        return estimate
    swell = 1 + _RATIOS[:, None] * strengths
    has_spare_rows = len(strengths) < count - 1
    elsewhere = max(has_spare_rows * (total - along.sum()), 1e-12 * total)
    noise = (np.sum(along / swell, axis=1) + elsewhere) / (count - 1)
    cost = residuals.shape[1] * ((count - 1) * np.log(noise) + np.log(swell).sum(axis=1))
    if is_alone and sweep.noise_power:
        cost += (np.log(noise / sweep.noise_power) / _NOISE_DOUBT) ** 2 / 2
    # The likeliest ratio gives the fit, and the most cautious of the likely ones its noise and error.
    likeliest, best = cost.argmin(), np.argmax(cost < cost.min() + 1)
    may_be_clean = cost[_RATIOS > _CLEAN_RATIO].min() < cost.min() + 0.5
    if is_alone and not has_spare_rows and not sweep.noise_power and may_be_clean:
        likeliest = best = np.searchsorted(_RATIOS, _TRUSTED_RATIO)
    elif cost[0] - cost[best] < LEAST_GAIN or noise[best] > MOST_NOISE * estimate.noise_power:
        return estimate

    # The posterior's mean.
    correction = axes @ ((1 - 1 / swell[likeliest])[:, None] * weights)
    constant -= marks.sum(axis=0) @ correction / count

    # Its error under random states: their scatter, and their mean's distance from the states sounded.
    noise_power = max(float(noise[best]), sweep.noise_power or 0)
    doubts = 1 / (1 / (_RATIOS[best] * noise[best]) + strengths / noise_power)
    distances = (1 / states - marks.sum(axis=0) / count) @ axes
    error = doubts @ (np.sum(axes**2, axis=0) / states + distances**2) + noise_power / count
    unsounded = 1 - len(strengths) / (elements * (states - 1))
    return replace(
        estimate,
        table=estimate.table + (correction + constant / elements).reshape(elements, states, *links),
        error_power=error + unsounded * estimate.error_power,
        noise_power=sweep.noise_power or float(noise[best]),
    )


def _marks(states: np.ndarray, state_count: int) -> sparse.csr_array:
    count, elements = states.shape
    columns = (states + state_count * np.arange(elements)).ravel()
    entries = np.ones(columns.size), columns, elements * np.arange(count + 1)
    return sparse.csr_array(entries, (count, elements * state_count))


def _axes_with_shared_part(marks: sparse.csr_array, state_count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_principal_axes`, for c[n, l] = own[n, l] + shared[l]. Each axis is the c that it makes."""
    elements = marks.shape[1] // state_count
    shared = np.sqrt(_SHARED) * sparse.kron(np.ones((elements, 1)), sparse.eye(state_count))
    both = sparse.csr_array(sparse.hstack([sparse.eye(marks.shape[1]), shared]))
    strengths, axes = _principal_axes(marks @ both)
    return strengths, both @ axes


def _principal_axes(marks: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The squared singular values [Q] of `marks` less their mean, and their right vectors [N L, Q]."""
    count, size = marks.shape
    if size <= count:
        mean = marks.sum(axis=0) / count
        strengths, axes = np.linalg.eigh((marks.T @ marks).toarray() - count * np.outer(mean, mean))
        kept = _is_real(strengths)
        return strengths[kept], axes[:, kept]
    gram = (marks @ marks.T).toarray()
    strengths, left = np.linalg.eigh(gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean())
    kept = _is_real(strengths)
    return strengths[kept], marks.T @ (left[:, kept] / np.sqrt(strengths[kept]))


def _is_real(strengths: np.ndarray) -> np.ndarray:
    """Which of the rising `strengths` are more than rounding."""
    return strengths > 1e-6 + 1e-11 * strengths[-1]
