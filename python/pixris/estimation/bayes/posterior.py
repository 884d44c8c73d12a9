"""Both sides' fields in T blocks, refined in turn with the other side's uncertainty counted.

The equations are the fixed point of bilinear message passing (Parker, Schniter and Cevher's BiG-AMP),
with each side's modes solved jointly. Side 0 is the feed, with M beams; side 1 has the K users.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType

import numpy as np

from pixris.estimation.batch import Batch
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.prior import Prior, energy
from pixris.estimation.linear import adjoint

FEED, USERS = 0, 1
# The patterns that were dropped, and single precision, limit how well any fit explains the soundings.
MODEL_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class Centred:
    """Soundings less each block's mean, which removes every path that does not depend on the state.

    Attributes:
        y: [T, M, K, B], in the antennas' beams; zero where a block has no sounding.
        responses: [T, B, R, R, N], each element's weights in each sounding.
        mean_y, mean_response: [T, M, K] and [T, R, R, N], what was removed.
        used: [T, B].
    """

    y: np.ndarray
    responses: np.ndarray
    mean_y: np.ndarray
    mean_response: np.ndarray
    used: np.ndarray

    @classmethod
    def of(cls, batch: Batch, aperture: Aperture, beams: np.ndarray) -> "Centred":
        """`beams` [M, M] has one beam a column, in any common scale."""
        share = (batch.used / batch.used.sum(axis=1, keepdims=True)).astype(np.float32)
        y = (adjoint(beams) @ batch.y).transpose(0, 2, 3, 1).astype(np.complex64, order="C")
        mean_y = np.sum(y * share[:, None, None], axis=-1)
        by_state = aperture.weights[FEED].transpose(1, 2, 0)
        responses = np.ascontiguousarray(by_state.take(batch.states, axis=2).transpose(2, 3, 0, 1, 4))
        flat = responses.reshape(*share.shape, -1)
        mean_response = share[:, None].astype(np.complex64) @ flat
        flat -= mean_response
        flat[~batch.used] = 0
        y = (y - mean_y[..., None]) * batch.used[:, None, None]
        return cls(y, responses, mean_y, mean_response.reshape(len(y), *responses.shape[2:]), batch.used)

    @cached_property
    def freedom(self) -> np.ndarray:
        """Each block's independent soundings [T]."""
        return self.used.sum(axis=1) - 1.0


@dataclass(eq=False)
class Belief:
    """One side's posterior mean `field` [T, C, F], and energies [T, C].

    `known` is the mean's energy and `error` that of its error; `remainder` is the error outside the modes.
    `level` scales the prior's power in each block.
    """

    field: np.ndarray
    known: np.ndarray
    error: np.ndarray
    remainder: np.ndarray
    level: np.ndarray

    @classmethod
    def before(cls, prior: Prior, level: np.ndarray) -> "Belief":
        field = np.repeat(prior.mean[None], len(level), axis=0)
        return cls(field, energy(field), level * prior.spread, level * prior.remainder, level)

    def first(self) -> "Belief":
        """The belief about the first column alone."""
        return Belief(*(part[:, :1] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Step:
    """What refining one side leaves for learning; C counts its own columns, and Z = C′ B the other's rows.

    Attributes:
        rows: [T, Z, F], which take a field to soundings.
        design: [T, C, Z, P], which takes the modes' gains to soundings.
        covariance: [T, C, P, P], of those gains.
        noise: [T, C, Z], with the other side's error included.
        pull: [T, C, Z], the residual over the noise that no fit can remove.
        shrinkage: [T, C], the weight on the field's energy that the other side's error adds.
    """

    side: int
    rows: np.ndarray
    design: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray
    pull: np.ndarray
    shrinkage: np.ndarray


def variances(own: Belief, other: Belief, noise_power: float) -> tuple[np.ndarray, np.ndarray]:
    """For each pair [T, C, C′]: the noise that no fit removes, and the error in predicting a new sounding."""
    known, error, remainder = own.known[..., None], own.error[..., None], own.remainder[..., None]
    other_known, other_error = other.known[:, None], other.error[:, None]
    common = noise_power + error * other_error + MODEL_ERROR * known * other_known
    return (
        common + remainder * other_known + known * other.remainder[:, None],
        common + error * other_known + known * other_error,
    )


def refine(side: int, data: Centred, prior: Prior, own: Belief, other: Belief, noise_power: float) -> Step:
    """Update `own`, the belief about `side`, given the `other`.

    With the other side's mean held, each column's soundings are linear in its modes' gains x:

        y − rows · mean = design · x + error,    x ~ CN(0, level)
        covariance = (designᴴ design / noise + 1 / level)⁻¹
        x̂ minimises ‖y − rows · field‖² / floor + ‖x‖² / level + shrinkage ‖field‖²

    So the other side's error counts as noise in the covariance, but as shrinkage in the mean.
    """
    rows, design, y = _linearised(side, data, prior, other)

    # What the errors of both sides add to the noise.
    floor, total = variances(own, other, noise_power)
    noise = total - (own.error - own.remainder)[..., None] * other.known[:, None]
    shrinkage = data.freedom[:, None] * ((other.error - other.remainder)[:, None] / total).sum(axis=-1)
    floor, noise = (part.astype(np.float32).repeat(data.y.shape[-1], axis=-1) for part in (floor, noise))

    # The two normal matrices, of the covariance and of the mean, inverted in one call.
    conjugate = np.conjugate(design, order="C").view(np.float32)
    weighted = (conjugate * (1 / np.stack([noise, floor]))[..., None]).view(np.complex64).swapaxes(-1, -2)
    inverses = np.ascontiguousarray(weighted @ design)
    diagonals = np.empty(inverses.shape[:-1])
    diagonals[:] = 1 / own.level[..., None]
    diagonals[1] += shrinkage[..., None] * prior.energies
    mode_count = design.shape[-1]
    kernels().invert(inverses.reshape(-1, mode_count, mode_count), diagonals.reshape(-1, mode_count))

    # The gains.
    right = weighted[1] @ y[..., None]
    right[..., 0] -= shrinkage[..., None] * prior.mean_along_modes
    covariance, gains = inverses[0], inverses[1] @ right

    # The new belief.
    own.field = prior.mean + (gains[..., 0].swapaxes(0, 1) @ prior.modes).swapaxes(0, 1)
    own.known = energy(own.field)
    own.remainder = own.level * prior.remainder
    own.error = own.remainder + (np.abs(covariance.diagonal(0, -2, -1)) * prior.energies).sum(axis=-1)
    pull = (y - (design @ gains)[..., 0]) / floor
    return Step(side, rows, design, covariance, noise, pull, shrinkage)


def _linearised(side: int, data: Centred, prior: Prior, other: Belief) -> tuple[np.ndarray, ...]:
    """A Step's `rows` and `design`, and the soundings [T, C, Z] less what the prior's mean explains."""
    blocks, soundings, rank, _, elements = data.responses.shape
    count, mode_count, size = prior.modes.shape
    y = (data.y.swapaxes(1, 2) if side == USERS else data.y).reshape(blocks, count, -1)
    fields = np.ascontiguousarray(other.field).reshape(blocks, -1, rank, elements)
    rows = np.zeros((blocks, fields.shape[1], soundings, rank, elements), np.complex64)
    kernels().scatter(fields, data.responses, side == USERS, rows)
    flat = rows.reshape(-1, size)
    design = (flat @ prior.modes.reshape(-1, size).T).reshape(blocks, -1, count, mode_count).swapaxes(1, 2)
    if side == FEED:
        y = y - (flat @ prior.mean.T).reshape(blocks, -1, count).swapaxes(1, 2)
    return rows.reshape(blocks, -1, size), design, y


@cache
def kernels() -> ModuleType:
    """The compiled loops. The first call loads numba, and compiles them unless they are cached on disk."""
    return import_module("pixris.estimation.bayes.kernels")


def misfit(step: Step, data: Centred, total: np.ndarray) -> np.ndarray:
    """The error in predicting each sounding from the others, over its expected `total`: [T, M, K]."""
    blocks, count, _ = step.pull.shape
    pulled = energy(step.pull.reshape(blocks, count, -1, data.y.shape[-1]))
    pulled = pulled if step.side == FEED else pulled.swapaxes(1, 2)
    return pulled * total / np.maximum(data.freedom, 1)[:, None, None]
