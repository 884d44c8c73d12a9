"""How well a table fits the soundings that are held. Tables here are [L, N, M, K], in the antennas' beams.

The cost is Σₛ wₛ |yₛ − H(sₛ) − offset|², where the offset, the path that bypasses the surface, is the same
in every block but for a deviation. Both are linear in the residual, so they are fitted and removed in place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pixris.estimation.bayes.posterior import kernels
from pixris.estimation.linear import squared

Operator = Callable[[np.ndarray], np.ndarray]
TINY = 1e-30


def sounded(table: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The channels [S, M, K] of `table` under `states` [S, N]."""
    out = np.zeros((len(states), *table.shape[2:]), np.complex64)
    kernels().sum_table(_floats(table, 2), states, _floats(out, 1))
    return out


def spread(values: np.ndarray, states: np.ndarray, state_count: int) -> np.ndarray:
    """The transpose of `sounded`: each entry of a table gets the sum of the `values` that sounded it."""
    out = np.zeros((state_count, states.shape[1], *values.shape[1:]), np.complex64)
    kernels().spread_over_table(_floats(values, 1), states, _floats(out, 2))
    return out


def scaled(table: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`table` [L, N, M, K] times real `factors` [M, K], in long rows of floats, which NumPy is fast at."""
    row = np.tile(np.repeat(factors.astype(np.float32), 2), table.shape[1])
    return (_floats(table, 1) * row).view(np.complex64).reshape(table.shape)


def _floats(array: np.ndarray, axes: int) -> np.ndarray:
    return np.ascontiguousarray(array, np.complex64).reshape(*array.shape[:axes], -1).view(np.float32)


@dataclass(eq=False)
class Archive:
    """Soundings that have left the window, as an independent measurement of each entry of the table.

    `sums` / `counts` is that measurement. It is nearly all that random soundings say, in a fixed size.
    """

    sums: np.ndarray
    counts: np.ndarray

    def pull(self, table: np.ndarray, homogeneous: bool = False) -> np.ndarray:
        """The weighted residual. An element's mean over its states is free, as it is part of the offset."""
        residual = (0 if homogeneous else self.sums) - self.counts * table
        return residual - self.counts * (residual.sum(axis=0) / (self.counts.sum(axis=0) + np.float32(1e-9)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Soundings `y` [S, M, K] under `states` [S, N], in blocks of `sizes` [T].

    Attributes:
        trust: [S, 1, K], each sounding's weight within its block.
        recency: [T, 1, K], each block's weight.
        looseness: [T, M, K], the share of a block's mean residual that is taken for its offset's deviation.
    """

    states: np.ndarray
    y: np.ndarray
    sizes: np.ndarray
    trust: np.ndarray
    recency: np.ndarray
    looseness: np.ndarray
    archive: Archive | None

    @cached_property
    def weights(self) -> np.ndarray:
        """[S, 1, K]."""
        return self.trust * self.each(self.recency)

    @cached_property
    def block_trust(self) -> np.ndarray:
        """[T, 1, K]."""
        return self.block_sums(self.trust)

    @cached_property
    def anchoring(self) -> np.ndarray:
        """How many soundings' worth [T, M, K] each block says of the common offset."""
        return self.recency * self.block_trust * (1 - self.looseness) + np.float32(1e-12)

    @cached_property
    def freedom(self) -> np.ndarray:
        """The weighted number of soundings [M, K] in the window, less those that the offsets use up."""
        typical = self.block_sums(self.trust**2) / (self.block_trust + 1e-9) * self.recency
        common = np.sum(typical * self.anchoring, axis=0) / self.anchoring.sum(axis=0)
        return np.maximum(self.weights.sum(axis=0) - np.sum(typical * self.looseness, axis=0) - common, 0)

    def with_free_offsets(self) -> "Likelihood":
        """The same soundings, with nothing assumed of any block's offset."""
        return replace(self, looseness=np.ones_like(self.looseness))

    def each(self, by_block: np.ndarray) -> np.ndarray:
        """Repeat [T, ...] for each sounding."""
        return by_block.repeat(self.sizes, axis=0)

    def block_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum [S, ...] over each block."""
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    def block_means(self, values: np.ndarray) -> np.ndarray:
        """Average [S, M, K] over each block's trusted soundings."""
        return self.block_sums(self.trust * values) * (1 / (self.block_trust + np.float32(1e-9)))

    def offsets(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The common offset [M, K] of `residual` [S, M, K], and each block's own [T, M, K]."""
        means = self.block_means(residual)
        common = np.sum(self.anchoring * means, axis=0) / self.anchoring.sum(axis=0)
        return common, common + self.looseness * (means - common)

    def residual(self, table: np.ndarray) -> np.ndarray:
        """What the table and the offsets leave of the soundings, [S, M, K]."""
        return self.centred(self.y - sounded(table, self.states))

    def pull(self, table: np.ndarray) -> np.ndarray:
        """Minus the cost's conjugate gradient at `table`."""
        pull = spread(self.weights * self.residual(table), self.states, len(table))
        return pull if self.archive is None else pull + self.archive.pull(table)

    def curvature(self, change: np.ndarray) -> np.ndarray:
        """By how much the pull falls when the table grows by `change`."""
        fall = spread(self.weights * self.centred(sounded(change, self.states)), self.states, len(change))
        return fall if self.archive is None else fall - self.archive.pull(change, homogeneous=True)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """`values` [S, M, K] less their offsets."""
        return values - self.each(self.offsets(values)[1])

    def loosened(self, residual: np.ndarray) -> np.ndarray:
        """A `residual` [S, M, K] that lacks the common offset already, less each block's deviation."""
        return residual - self.each(self.looseness * self.block_means(residual))

    def power(self, centred: np.ndarray) -> np.ndarray:
        """The mean power [M, K] of values whose offsets were removed."""
        return np.sum(self.weights * squared(centred), axis=0, dtype=float) / np.maximum(self.freedom, 0.5)


class Descent:
    """Lowers cost / `floor` [M, K] + a Gaussian penalty along one linear part of the table after another."""

    def __init__(self, likelihood: Likelihood, table: np.ndarray) -> None:
        self.likelihood, self.table, self.pull = likelihood, table, likelihood.pull(table)

    def replace_table(self, table: np.ndarray) -> None:
        """Follow a change that was made by other means."""
        self.table, self.pull = table, self.likelihood.pull(table)

    def solve(
        self,
        lift: Operator,
        lower: Operator,
        penalty: Operator,
        precondition: Operator,
        prior_pull: np.ndarray,
        steps: int,
        axis: int = 2,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Preconditioned conjugate gradients for a part [C, F]: its change, and the gradient that is left.

        `lift` takes a change of the part to one of the table, and `lower` is its adjoint over the floor.
        `penalty` is the penalty's curvature, and `prior_pull` minus its gradient. The C rows act on separate
        slices of the table's `axis`, so each takes its own step.
        """
        gradient = lower(self.pull) + prior_pull
        change, direction = np.zeros_like(gradient), np.zeros_like(gradient)
        previous = np.full((len(gradient), 1), np.inf)
        for _ in range(steps):
            preferred = precondition(gradient)
            gain = _dot(gradient, preferred)
            direction, previous = preferred + gain / previous * direction, gain + TINY
            lifted = lift(direction)
            fall = self.likelihood.curvature(lifted)
            bend = lower(fall) + penalty(direction)
            step = np.maximum(gain, 0) / (np.abs(_dot(direction, bend)) + TINY)
            change += step * direction
            gradient = gradient - step * bend
            on_table = np.broadcast_to(step.reshape(-1, *[1] * (3 - axis)), fall.shape[2:])
            self.table = self.table + scaled(lifted, on_table)
            self.pull = self.pull - scaled(fall, on_table)
        return change, gradient


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum((a.conj() * b).real, axis=1, keepdims=True, dtype=float)
