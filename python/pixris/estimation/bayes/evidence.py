"""How the history's likelihood changes with the priors, and the updates that follow from it."""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, Belief, Step
from pixris.estimation.bayes.prior import energy
from pixris.estimation.linear import adjoint

# Random draws, over all blocks, that stand in for each direction's expected pull.
PROBES = 80
# Rays come in clusters, so each round a direction gives this share of its power to each neighbour.
BLUR = 0.04
# This share is spread over all directions, so that none is ruled out for good.
DIFFUSE = 0.0015
# The share of a beam's pull that is judged with the other beams': they see the same scatterers.
POOLING = 0.3
# A direction must pull this many standard errors above chance to grow.
CAUTION = 1.0
# Scattered paths count as steady once their mean has this many times the energy that chance would give it.
STEADY = 3.0
# Over-relaxation of the update: it gets as far in fewer rounds.
STRIDE = 1.3
_DAMPING = 0.7
_FASTEST_GROWTH = 50
_TINY = 1e-20


def phasors(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """White draws of unit magnitude."""
    return np.array([1, 1j, -1, -1j], np.complex64)[rng.integers(4, size=shape, dtype=np.uint8)]


def slopes_of(step: Step, own: Belief, rng: np.random.Generator) -> np.ndarray:
    """The conjugate slope of each block's log-likelihood along the field, [T, C, 1 + J, F].

    Entry 0 is the soundings' own. The J others are drawn from the model, scaled so that their powers sum to
    the expected one. This avoids a product of every direction with every mode.
    """
    blocks, count, height, mode_count = step.design.shape
    probes = max(2, PROBES // blocks)
    scale = np.sqrt(own.level).astype(np.float32)[..., None, None]
    noise = step.noise[..., None]
    white = phasors(rng, (blocks, count, height, probes)) / np.sqrt(noise)
    unexplained = phasors(rng, (blocks, count, mode_count, probes)) / scale - adjoint(
        adjoint(white) @ step.design
    )
    drawn = (white + step.design @ (step.covariance @ unexplained) / noise) / np.float32(np.sqrt(probes))
    pulls = np.concatenate([step.pull[:, :, None], drawn.swapaxes(2, 3)], axis=2).conj()
    slopes = (pulls.reshape(blocks, -1, height) @ step.rows).reshape(blocks, count, 1 + probes, -1)
    slopes[:, :, 0] -= step.shrinkage[..., None] * own.field.conj()
    slopes *= scale
    return slopes


def next_powers(aperture: Aperture, side: int, powers: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """MacKay's fixed-point update of `powers` [C, D]: times the pull found, over the pull expected."""
    blocks, count, draws, _ = slopes.shape
    parts = aperture.project(side, slopes).view(np.float32)
    strength = (
        np.einsum("tcjd,tcjd->cjd", parts, parts).reshape(count, draws, -1, 2).sum(axis=-1, dtype=float)
    )
    expected = strength[:, 1:].sum(axis=1) + _TINY
    # One imagined block that agrees with the prior steadies a short history.
    found = strength[:, 0] + expected / blocks
    expected *= 1 + 1 / blocks + CAUTION / np.sqrt(blocks)
    ratio = found / expected
    if side == FEED:
        pooled = np.sum(powers * found, axis=0) / np.sum(powers * expected, axis=0)
        ratio = ratio ** (1 - POOLING) * pooled**POOLING
    grid = (powers * np.minimum(ratio**STRIDE, _FASTEST_GROWTH)).reshape(count, len(aperture.up), -1)
    for axis in (1, 2):
        grid = grid + BLUR * (np.roll(grid, 1, axis) + np.roll(grid, -1, axis) - 2 * grid)
    return ((1 - DIFFUSE) * grid + DIFFUSE * grid.mean(axis=(1, 2), keepdims=True)).reshape(count, -1)


def next_steady_field(mean: np.ndarray, line: np.ndarray, slopes: np.ndarray, feed: Belief) -> np.ndarray:
    """The feed's `mean` [M, F] after a Newton step along its line of sight `line` [F].

    Scattered paths join the mean too, as far as they are the same in every block.
    """
    along = (slopes @ line).astype(complex)
    shift = along[:, :, 0].sum(axis=0).conj() / (np.sum(np.abs(along[:, :, 1:]) ** 2, axis=(0, 2)) + _TINY)
    shift /= np.maximum(1, 2 * np.abs(shift))  # A stuck surface leaves no curvature to limit the step.
    scattered = feed.field - mean
    scattered -= (scattered @ line.conj())[..., None] * line
    common = scattered.mean(axis=0)
    chance = energy(scattered).mean(axis=0) / len(scattered)
    steady = np.maximum(1 - STEADY * chance / (energy(common) + _TINY), 0)
    return (mean + _DAMPING * shift[:, None] * line + steady[:, None] * common).astype(np.complex64)
