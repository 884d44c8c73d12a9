"""Random pairs of directions, and the two definitions of a model's NMSE."""

from __future__ import annotations

import numpy as np


def random_pairs(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return θ in, φ in, θ out and φ out, [4, count], uniform in solid angle over the front hemisphere."""
    angles = rng.random((4, count))
    angles[0::2] = np.arccos(angles[0::2])
    angles[1::2] *= 2 * np.pi
    return angles


def nmse(predicted: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's Σ|error|² / Σ|ν|² and the paper's mean of |error|² / |ν|², for arrays [L, J].

    The paper's mean leaves out samples that are zero (120 dB below the state's mean), where it is undefined.
    """
    error, power = np.abs(predicted - truth) ** 2, np.abs(truth) ** 2
    counted = power > 1e-12 * power.mean(axis=1, keepdims=True)
    ratios = np.divide(error, power, out=np.zeros_like(error), where=counted)
    return (
        error.sum(axis=1) / np.maximum(power.sum(axis=1), 1e-200),
        ratios.sum(axis=1) / np.maximum(counted.sum(axis=1), 1),
    )
