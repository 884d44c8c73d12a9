"""What an estimate leaves unexplained in one sweep of a still room, fitted as a plain sum over elements.

A learner made for a running link lets each user's phase wander, and holds a limited number of soundings. A
sweep from one instrument may support more than that. With e the residuals and X [R, N L] marking each
sounding's states, e = X c + constant + noise, where c has variance ρ σ² and the noise σ².
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pixris.channel import channel_of
from pixris.estimation.base import Estimate, Soundings

# Nothing is fitted beyond this many axes, or this many entries in them all.
_MOST_AXES, _MOST_ENTRIES = 2048, 2**23
# The log-likelihood that c must gain, and the noise that it may leave, over the estimate's own.
LEAST_GAIN, MOST_NOISE = 12.0, 2.0
_RATIOS = np.append(0, np.logspace(-4, 10, 57))


def with_leftover(estimate: Estimate, sweep: Soundings) -> Estimate:
    """The estimate with c added to its table, if the sweep clearly bears c out; otherwise unchanged.

    Interference and a drifting phase leave residuals that no c explains, so they are left to the learner.
    So is a coupled surface.
    """
    count, (elements, states, *links) = len(sweep.y), estimate.table.shape
    smaller = min(count, elements * states)
    if estimate.coupled or smaller > _MOST_AXES or smaller * elements * states > _MOST_ENTRIES:
        return estimate
    residuals = (sweep.y.astype(complex) - channel_of(estimate.table, sweep.states)).reshape(count, -1)
    constant = residuals.mean(axis=0)
    residuals -= constant
    marks = _marks(sweep.states, states)
    strengths, axes = _principal_axes(marks)

    # Along an axis of strength λ the residuals have variance σ² (1 + ρ λ), and elsewhere σ².
    weights = axes.T @ (marks.T @ residuals) / strengths[:, None]
    along, total = strengths * np.mean(np.abs(weights) ** 2, axis=1), np.mean(np.abs(residuals) ** 2) * count
    if not total:
        return estimate
    swell = 1 + _RATIOS[:, None] * strengths
    noise = (np.sum(along / swell, axis=1) + max(total - along.sum(), 1e-12 * total)) / (count - 1)
    cost = residuals.shape[1] * ((count - 1) * np.log(noise) + np.log(swell).sum(axis=1))
    best = np.argmax(cost < cost.min() + 1)  # the most cautious of the likely ratios
    if cost[0] - cost[best] < LEAST_GAIN or noise[best] > MOST_NOISE * estimate.noise_power:
        return estimate

    # The posterior's mean, and its variance under a random state.
    correction = axes @ ((1 - 1 / swell[best])[:, None] * weights)
    constant -= marks.sum(axis=0) @ correction / count
    error = noise[best] * (_RATIOS[best] * np.sum(1 / swell[best]) / states + 1 / count)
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


def _principal_axes(marks: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The squared singular values [Q] of `marks` less their mean, and their right vectors [N L, Q]."""
    count, size = marks.shape
    if size <= count:
        mean = marks.sum(axis=0) / count
        strengths, axes = np.linalg.eigh((marks.T @ marks).toarray() - count * np.outer(mean, mean))
        return strengths[strengths > 1e-6], axes[:, strengths > 1e-6]
    gram = (marks @ marks.T).toarray()
    strengths, left = np.linalg.eigh(gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean())
    kept = strengths > 1e-6
    return strengths[kept], marks.T @ (left[:, kept] / np.sqrt(strengths[kept]))
