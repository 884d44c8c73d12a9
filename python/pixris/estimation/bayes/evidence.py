"""How the history's likelihood changes with the priors, and the updates that follow from it."""

import numpy as np

from pixris.estimation.bayes.posterior import Belief, Step
from pixris.estimation.bayes.prior import energy
from pixris.estimation.linear import adjoint

# Random draws, over all blocks, that stand in for each direction's expected pull.
PROBES = 80
# Scattered paths count as steady once their mean has this many times the energy that chance would give it.
STEADY = 3.0
_DAMPING = 0.7
_TINY = 1e-20


def phasors(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """White draws of unit magnitude."""
    return np.array([1, 1j, -1, -1j], np.complex64)[rng.integers(4, size=shape, dtype=np.uint8)]


def slopes_of(step: Step, own: Belief, rng: np.random.Generator) -> np.ndarray:
    """The conjugate slope of each block's log-likelihood along the field, [T, C, 1 + J, F].

    Entry 0 is the soundings' own. The J others are drawn from the model, scaled so that their powers sum to
    the expected one. This avoids a product of every direction with every mode.
    """
    blocks, groups, height, mode_count = step.design.shape
    probes, (_, count, size) = max(2, PROBES // blocks), own.field.shape
    scale = np.sqrt(own.level).astype(np.float32)[..., None, None]

    # Draw soundings from the model, and pull on them as on the real ones.
    noise = step.noise[..., None]
    white = phasors(rng, (blocks, groups, height, probes)) / np.sqrt(noise)
    gains = phasors(rng, (blocks, groups, mode_count, probes)) / scale
    unexplained = gains - adjoint(adjoint(white) @ step.design)
    drawn = (white + step.design @ (step.covariance @ unexplained) / noise) / np.float32(np.sqrt(probes))
    pulls = np.concatenate([step.pull[..., None], drawn], axis=-1).conj() * scale

    # Carry the pulls back to the field.
    pulls = pulls.reshape(blocks, groups, step.rows.shape[1], -1).swapaxes(2, 3)
    slopes = (pulls.reshape(blocks, -1, pulls.shape[-1]) @ step.rows).reshape(blocks, count, 1 + probes, size)
    fields = own.field.conj().reshape(*step.shrinkage.shape[:-1], -1)
    slopes[:, :, 0] -= (step.shrinkage @ fields).reshape(blocks, count, size) * scale[..., 0].repeat(
        count // groups, axis=1
    )
    return slopes


def pulls_of(along: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean pull found and that expected, [G, D, W, W], from the slopes `along` rays [T, C, 1 + J, D]."""
    blocks, count, draws, directions = along.shape
    if groups == count:
        parts = along.view(np.float32)
        strength = np.einsum("tcjd,tcjd->cjd", parts, parts).astype(float) / blocks
        strength = (strength[..., ::2] + strength[..., 1::2])[..., None, None]
        return strength[:, 0], strength[:, 1:].sum(axis=1)
    along = along.reshape(blocks, groups, -1, draws, directions).transpose(1, 4, 3, 0, 2)
    along = np.ascontiguousarray(along).reshape(groups, directions, draws * blocks, -1)
    found, expected = (adjoint(part) @ part for part in (along[:, :, :blocks], along[:, :, blocks:]))
    return found.astype(complex) / blocks, expected.astype(complex) / blocks


def next_steady_field(mean: np.ndarray, line: np.ndarray, slopes: np.ndarray, feed: Belief) -> np.ndarray:
    """The feed's `mean` [M, F] after a Newton step along its line of sight `line` [F].

    Scattered paths join the mean too, as far as they are the same in every block.
    """
    along = (slopes @ line).astype(complex)
    curvature = len(along) * pulls_of(along[..., None].astype(np.complex64), feed.level.shape[1])[1][:, 0]
    curvature += np.eye(curvature.shape[-1]) * (0.1 * curvature.real + _TINY)
    shift = np.linalg.solve(
        curvature, along[:, :, 0].sum(axis=0).conj().reshape(len(curvature), -1, 1)
    ).ravel()
    shift /= np.maximum(1, 2 * np.abs(shift))  # A stuck surface leaves no curvature to limit the step.
    scattered = feed.field - mean
    scattered -= (scattered @ line.conj())[..., None] * line
    common = scattered.mean(axis=0)
    chance = energy(scattered).mean(axis=0) / len(scattered)
    steady = np.maximum(1 - STEADY * chance / (energy(common) + _TINY), 0)
    return (mean + _DAMPING * shift[:, None] * line + steady[:, None] * common).astype(np.complex64)
