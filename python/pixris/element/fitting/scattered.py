"""Fit the low-rank model to scattered samples.

The rank grows in stages. Each stage picks the angular functions that suit the patterns so far, adds
patterns, and refines. Samples that the fit has not seen decide when to stop.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from pixris.element.fitting import bilinear
from pixris.element.fitting.coverage import coverage_gaps, hold_out, thinned
from pixris.element.fitting.families import Family, all_families, best_family
from pixris.element.models.angular import AngularFunctions
from pixris.element.models.base import LowRankElement
from pixris.element.responses.samples import Samples

_RANKS = (2, 4, 7, 10, 14, 18, 23, 29, 36, 48)
_MAX_STAGES = 16
_MAX_SAMPLES = 200_000
_SEARCH_SAMPLES = 64_000
_FAMILY_SAMPLES = 6_000
_GOOD_ENOUGH = 1e-7


@dataclass(frozen=True, eq=False)
class _Fit:
    """`whitening` [F, F'] makes `functions` orthonormal over the samples; `patterns` are [F', R]."""

    functions: AngularFunctions
    whitening: np.ndarray
    patterns: np.ndarray
    weights: np.ndarray

    def data(self, samples: Samples) -> list[bilinear.StateData]:
        parts = (samples[samples.states == state] for state in range(samples.state_count))
        return [bilinear.StateData(self.at(p.angles[:2]), self.at(p.angles[2:]), p.values) for p in parts]

    def at(self, directions: np.ndarray) -> np.ndarray:
        return self.functions(*directions).T @ self.whitening

    def errors(self, samples: Samples) -> list[np.ndarray]:
        return bilinear.residuals(self.data(samples), self.patterns, self.weights)


def fit_samples(samples: Samples) -> LowRankElement:
    """Return the low-rank model of `samples`; `notes["fit"]` reports its errors."""
    used = thinned(samples, _MAX_SAMPLES)
    level = np.sqrt(np.mean(np.abs(used.values) ** 2))
    used = replace(used, values=used.values / level)
    training, held = hold_out(used)
    # The products are small, so that more threads only wait for each other.
    with threadpool_limits(1):
        fit = _search(thinned(training, _SEARCH_SAMPLES), held)
        if len(training) > _SEARCH_SAMPLES:
            fit = _refined(fit, training)
        errors = np.array([np.vdot(error, error).real for error in fit.errors(held)])
        fit = _refined(fit, used)
    powers = np.bincount(held.states, np.abs(held.values) ** 2, held.state_count) + 1e-12
    notes = {
        "sample_nmse": bilinear.mean_square(fit.errors(used)),
        "held_out_nmse": float(errors.sum() / powers.sum()),
        "worst_state": int(np.argmax(errors / powers)),
        "worst_state_nmse": float(np.max(errors / powers)),
        "samples_used": len(used),
        "samples_held_out": len(held),
        **coverage_gaps(used),
    }
    coefficients = fit.whitening @ fit.patterns
    return LowRankElement(fit.functions, coefficients, fit.weights * level, used.frequency_hz, {"fit": notes})


def _refined(fit: _Fit, samples: Samples) -> _Fit:
    patterns, weights = bilinear.refine(fit.data(samples), fit.patterns, fit.weights, 3)
    return replace(fit, patterns=patterns, weights=weights)


def _search(training: Samples, held: Samples) -> _Fit:
    probe = thinned(training, _FAMILY_SAMPLES)
    probe = probe[np.argsort(probe.states, kind="stable")]
    directions = np.concatenate([probe.angles[:2], probe.angles[2:]], axis=1)
    theta_max = float(np.clip(training.angles[::2].max(), 0.01, np.pi / 2))
    families = all_families(directions, theta_max)
    functions, whitening = families[0].up_to(2)
    empty = np.zeros((training.state_count, 0, 0), complex)
    best = fit = _Fit(functions, whitening, np.zeros((whitening.shape[1], 0), complex), empty)
    least, stalls = np.inf, 0
    for stage in range(_MAX_STAGES):
        if stage:
            fit = _with_best_family(fit, families, probe, directions)
        data = fit.data(training)
        # A pattern that is weaker than the error calls for better functions, not for more patterns.
        strong = np.count_nonzero(bilinear.pattern_energies(fit.weights) > 0.1 * least)
        rank = max(next((r for r in _RANKS if r > strong + 1), _RANKS[-1]), fit.patterns.shape[1])
        patterns, weights = fit.patterns, fit.weights
        if min(rank, len(patterns)) > patterns.shape[1]:
            patterns, weights = bilinear.grow(data, patterns, weights, rank)
        patterns, weights = bilinear.refine(data, patterns, weights, 3)
        fit = replace(fit, patterns=patterns, weights=weights)
        error = bilinear.mean_square(fit.errors(held))
        stalls = stalls + 1 if error > 0.85 * least else 0
        if error < 0.99 * least:
            best, least = fit, error
        if stalls == 2 or least < _GOOD_ENOUGH:
            break
    rank = max(np.count_nonzero(bilinear.pattern_energies(best.weights) > 1e-3 * least), 1)
    return replace(best, patterns=best.patterns[:, :rank], weights=best.weights[:, :rank, :rank])


def _with_best_family(fit: _Fit, families: list[Family], probe: Samples, directions: np.ndarray) -> _Fit:
    """Move the model to the family and degree that best hold its patterns and what they still miss."""
    count = len(probe)
    patterns = bilinear.real_times(fit.at(directions), fit.patterns)
    parts = np.split(patterns.reshape(2, count, -1), np.cumsum(probe.counts)[:-1], axis=1)
    partners = np.concatenate(
        [[v @ w.T, u @ w] for (u, v), w in zip(parts, fit.weights, strict=True)], axis=1
    )
    error = probe.values - np.sum(patterns[:count] * partners[0], axis=1)
    strengths = np.sqrt(bilinear.pattern_energies(fit.weights) + 1e-30)
    # One gradient step on each pattern, free of any family, in units of the error that it causes.
    steps = 2 * (partners.conj() * error[:, None]).reshape(patterns.shape) / strengths
    functions, whitening = best_family(families, directions, patterns * strengths + steps)
    moved = whitening.T @ bilinear.real_times(functions(*directions), patterns) / len(patterns)
    return _Fit(functions, whitening, *bilinear.ordered(moved, fit.weights))
