"""Both sides' fields in T blocks, refined in turn with the other side's uncertainty counted.

The equations are the fixed point of bilinear message passing (Parker, Schniter and Cevher's BiG-AMP),
with each side's modes solved jointly. Side 0 is the feed, with M beams; side 1 has the K users.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from pixris.estimation.batch import Batch
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.prior import Prior, energy, moments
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
        coupling: the aperture's.
    """

    y: np.ndarray
    responses: np.ndarray
    mean_y: np.ndarray
    mean_response: np.ndarray
    used: np.ndarray
    coupling: np.ndarray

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
        mean_response = mean_response.reshape(len(y), *responses.shape[2:])
        return cls(y, responses, mean_y, mean_response, batch.used, aperture.coupling)

    @cached_property
    def freedom(self) -> np.ndarray:
        """Each block's independent soundings [T]."""
        return self.used.sum(axis=1) - 1.0


@dataclass(eq=False)
class Belief:
    """One side's posterior mean `field` [T, C, F], and moments [T, C, R, R] between its patterns.

    `known` is the mean's moment and `error` that of its error; `remainder` is the error outside the modes.
    `level` [T, G] scales each group's prior in each block.
    """

    field: np.ndarray
    known: np.ndarray
    error: np.ndarray
    remainder: np.ndarray
    level: np.ndarray

    @classmethod
    def before(cls, prior: Prior, level: np.ndarray) -> "Belief":
        field = np.repeat(prior.mean[None], len(level), axis=0)
        scale = level.repeat(prior.width, axis=1)[..., None, None]
        return cls(field, moments(field, prior.rank), scale * prior.spread, scale * prior.remainder, level)

    def first(self) -> "Belief":
        """The belief about the first column alone."""
        return Belief(*(part[:, :1] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Step:
    """What refining one side leaves for learning. Z = C′ B counts the other side's columns and soundings.

    Attributes:
        rows: [T, Z, F], which take a field to soundings.
        design: [T, G, Z W, P], which takes the modes' gains to soundings.
        covariance: [T, G, P, P], of those gains.
        noise: [T, G, Z W], with the other side's error included.
        pull: [T, G, Z W], the residual over the noise that no fit can remove.
        shrinkage: [T, C, R, R], the weight on the field's moment that the other side's error adds.
    """

    side: int
    soundings: int
    rows: np.ndarray
    design: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray
    pull: np.ndarray
    shrinkage: np.ndarray

    def by_pair(self, values: np.ndarray) -> np.ndarray:
        """`values` [T, G, Z W, ...] as [T, M, K, B, ...]."""
        blocks, groups, _, *rest = values.shape
        others = self.rows.shape[1] // self.soundings
        values = np.moveaxis(values.reshape(blocks, groups, others, self.soundings, -1, *rest), 4, 2)
        values = values.reshape(blocks, -1, others, self.soundings, *rest)
        return values if self.side == FEED else values.swapaxes(1, 2)


class Variances(NamedTuple):
    """Powers in one sounding, for each pair of one side's column and the other's, [T, C, C′].

    `floor` is the noise that no fit removes, `noise` adds the other side's error, and `total` adds both.
    """

    floor: np.ndarray
    noise: np.ndarray
    total: np.ndarray


def variances(side: int, data: Centred, own: Belief, other: Belief, noise_power: float) -> Variances:
    """Under random states, fields with moments A and B give soundings of power vec(A)ᵀ `coupling` vec(B)."""
    mine, theirs = (np.concatenate([b.known, b.error, b.remainder], axis=1) for b in (own, other))
    mine, theirs = (part.reshape(*part.shape[:2], -1) for part in (mine, theirs))
    powers = np.abs(mine @ data.coupling[side] @ theirs.swapaxes(1, 2))
    known, error, remainder = powers.reshape(len(powers), 3, own.field.shape[1], 3, -1).transpose(
        1, 3, 0, 2, 4
    )
    common = noise_power + error[1] + MODEL_ERROR * known[0]
    noise = common + remainder[0] + known[1]
    return Variances(common + remainder[0] + known[2], noise, common + error[0] + known[1])


def refine(
    side: int,
    data: Centred,
    prior: Prior,
    own: Belief,
    other: Belief,
    noise_power: float,
    last_noise: np.ndarray | None = None,
) -> Step:
    """Update `own`, the belief about `side`, given the `other`.

    With the other side's mean held, each group's soundings are linear in its modes' gains x:

        y − rows · mean = design · x + error,    x ~ CN(0, level)
        covariance = (designᴴ design / noise + 1 / level)⁻¹
        x̂ minimises ‖y − rows · field‖² / floor + ‖x‖² / level + shrinkage · moment(field)

    So the other side's error counts as noise in the covariance, but as shrinkage in the mean. If `data`
    has a further sounding that is not random, `last_noise` [T, C, C′] is its whole noise.
    """
    rows, design, y = _linearised(side, data, prior, other)
    blocks, groups, _, mode_count = design.shape

    # What the errors of both sides add to the noise.
    floor, noise, total = variances(side, data, own, other, noise_power)
    doubt = (other.error - other.remainder).reshape(blocks, total.shape[2], -1)
    shrinkage = (data.freedom[:, None, None] / total @ doubt @ data.coupling[side].T).astype(np.complex64)
    both = np.stack([noise, floor]).astype(np.float32)[..., None].repeat(data.y.shape[-1], axis=-1)
    if last_noise is not None:
        both[..., -1] = last_noise
    noise, floor = both = _grouped(both.reshape(2 * blocks, total.shape[1], -1), groups).reshape(2, *y.shape)

    # The two normal matrices, of the covariance and of the mean.
    conjugate = np.conjugate(design, order="C").view(np.float32)
    weighted = (conjugate * (1 / both)[..., None]).view(np.complex64).swapaxes(-1, -2)
    inverses = np.ascontiguousarray(weighted @ design)
    by_group = shrinkage.reshape(blocks, groups, -1).swapaxes(0, 1)
    inverses[1] += (by_group @ prior.products).swapaxes(0, 1).reshape(inverses.shape[1:])
    diagonals = np.empty(inverses.shape[:-1])
    diagonals[:] = 1 / own.level[..., None]
    kernels().invert(inverses.reshape(-1, mode_count, mode_count), diagonals.reshape(-1, mode_count))

    # The gains.
    right = weighted[1] @ y[..., None]
    right[..., 0] -= (by_group @ prior.mean_products).swapaxes(0, 1)
    covariance, gains = inverses[0], inverses[1] @ right

    # The new belief.
    scattered = gains[..., 0].swapaxes(0, 1)[:, None] @ prior.modes
    own.field = prior.mean + scattered.reshape(-1, blocks, rows.shape[-1]).swapaxes(0, 1)
    own.known = moments(own.field, prior.rank)
    own.remainder = own.level.repeat(prior.width, axis=1)[..., None, None] * prior.remainder
    # The covariance is Hermitian, so its conjugate is the transpose that the trace needs.
    error = covariance.conj().reshape(blocks, groups, -1).swapaxes(0, 1) @ prior.products.swapaxes(1, 2)
    own.error = own.remainder + error.swapaxes(0, 1).reshape(own.known.shape)
    pull = (y - (design @ gains)[..., 0]) / floor
    return Step(
        side, data.y.shape[-1], rows, design, covariance, noise, pull, shrinkage.reshape(own.known.shape)
    )


def _linearised(side: int, data: Centred, prior: Prior, other: Belief) -> tuple[np.ndarray, ...]:
    """A Step's `rows` and `design`, and the soundings [T, G, Z W] less what the prior's mean explains."""
    blocks, soundings, rank, _, elements = data.responses.shape
    groups, width, mode_count, size = prior.modes.shape
    y = (data.y.swapaxes(1, 2) if side == USERS else data.y).reshape(blocks, groups * width, -1)
    fields = np.ascontiguousarray(other.field).reshape(blocks, -1, rank, elements)
    rows = np.zeros((blocks, fields.shape[1], soundings, rank, elements), np.complex64)
    kernels().scatter(fields, data.responses, side == USERS, rows)
    flat = rows.reshape(-1, size)
    design = (flat @ prior.modes.reshape(-1, size).T).reshape(blocks, -1, groups, width, mode_count)
    design = design.swapaxes(1, 2).reshape(blocks, groups, -1, mode_count)
    if side == FEED:
        y = y - (flat @ prior.mean.T).reshape(blocks, -1, groups * width).swapaxes(1, 2)
    return rows.reshape(blocks, -1, size), design, _grouped(y, groups)


def _grouped(values: np.ndarray, groups: int) -> np.ndarray:
    """[T, C, Z] as [T, G, Z W]."""
    blocks, _, height = values.shape
    return values.reshape(blocks, groups, -1, height).swapaxes(2, 3).reshape(blocks, groups, -1)


@cache
def kernels() -> ModuleType:
    """The compiled loops. The first call loads numba, and compiles them unless they are cached on disk."""
    return import_module("pixris.estimation.bayes.kernels")


def misfit(step: Step, data: Centred, total: np.ndarray) -> np.ndarray:
    """The error in predicting each sounding from the others, over its expected `total`: [T, M, K]."""
    pulled = energy(step.by_pair(step.pull)[..., : data.y.shape[-1]])
    return pulled * total / np.maximum(data.freedom, 1)[:, None, None]
