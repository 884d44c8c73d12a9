"""Which samples to hold out of a fit, and how well the samples cover the directions."""

from __future__ import annotations

import numpy as np

from pixris.element.responses.samples import Samples
from pixris.errors import InputError

MIN_SAMPLES = 10


def thinned(samples: Samples, limit: int) -> Samples:
    """Return about `limit` samples at most, drawn at random, with an equal allowance for each state."""
    if len(samples) <= limit:
        return samples
    allowance = max(limit / samples.state_count, 4 * MIN_SAMPLES)
    return samples[
        np.random.default_rng(0).random(len(samples)) < (allowance / samples.counts)[samples.states]
    ]


def direction_keys(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return one number for each (θ, φ), equal where the angles are."""
    return theta.round(6) + 1j * phi.round(6)


def hold_out(samples: Samples) -> tuple[Samples, Samples]:
    """Split into samples to fit and about a tenth to test on.

    Whole directions are held out where possible: one that recurs in the fit would flatter the test.
    """
    counts = samples.counts
    if counts.min() < MIN_SAMPLES:
        raise InputError(
            f"the angles are too sparse to fit: state {counts.argmin()} has {counts.min()} samples, "
            f"and at least {MIN_SAMPLES} are needed"
        )
    distinct, index = np.unique(
        direction_keys(samples.angles[::2], samples.angles[1::2]).ravel(), return_inverse=True
    )
    rng = np.random.default_rng(0)
    for _ in range(20):
        held = (rng.random(len(distinct)) < 0.05)[index].reshape(2, -1).any(axis=0)
        shares = np.bincount(samples.states, held) / counts
        if shares.min() > 0.03 and shares.max() < 0.25:
            return samples[~held], samples[held]
    held = np.zeros(len(samples), bool)
    held[np.lexsort((rng.random(len(samples)), samples.states))[::MIN_SAMPLES]] = True
    return samples[~held], samples[held]


def coverage_gaps(samples: Samples) -> dict[str, float]:
    """Return how far, in degrees, a direction within 60° of the normal can be from the nearest sample.

    The pair's figure is for both directions at once, in the worst state.
    """
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    probes = _unit_vectors(np.arccos(rng.uniform(0.5, 1, (2, 300))), rng.uniform(0, 2 * np.pi, (2, 300)))
    points = _unit_vectors(samples.angles[::2], samples.angles[1::2])

    def gap(known: np.ndarray, wanted: np.ndarray) -> float:
        chord = KDTree(np.unique(known, axis=0)).query(wanted)[0].max()
        return float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))

    pairs, probe_pairs = np.hstack(list(points)) / np.sqrt(2), np.hstack(list(probes)) / np.sqrt(2)
    return {
        "incident_gap_deg": gap(points[0], probes[0]),
        "outgoing_gap_deg": gap(points[1], probes[1]),
        "pair_gap_deg": max(gap(pairs[samples.states == s], probe_pairs) for s in range(samples.state_count)),
    }


def _unit_vectors(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
