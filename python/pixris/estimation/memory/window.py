"""The newest soundings, with all that is known of each: its phase, its weight, and whether it was hit."""

from dataclasses import dataclass, fields

import numpy as np

from pixris.estimation.base import Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.linear import adjoint, squared
from pixris.estimation.memory import alignment, bursts
from pixris.estimation.memory.likelihood import TINY, Archive, Likelihood

MOST_SOUNDINGS = 768
# Up to this many beams for each element, the others do not predict the one that finds the user.
_FEW_BEAMS = 1.25


@dataclass(eq=False)
class _Columns:
    """Arrays that share their first axis."""

    def extend(self, newer: "_Columns") -> None:
        for field in fields(self):
            setattr(self, field.name, np.concatenate([getattr(self, field.name), getattr(newer, field.name)]))

    def drop(self, count: int) -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[count:])


@dataclass(eq=False)
class Rows(_Columns):
    """For each sounding.

    Attributes:
        y: [S, M, K], as it was told.
        keys: [S], equal where the states are.
        repeats: [S], the most soundings of its state that the window has held.
        places: [S], counted from the block's middle.
        clean: [S], false where interference hit.
        modesty: [S, K], a weight below one for a state that focuses on the user, and would outweigh the rest.
            It is zero in a block that holds only zeros for the user, who was then absent.
        energies: [S, K], of its residual when it was last judged, over the expected one.
        scatters: [S, K], its `bursts.scatter`, or zero in a block with too few different states.
    """

    states: np.ndarray
    y: np.ndarray
    keys: np.ndarray
    repeats: np.ndarray
    places: np.ndarray
    clean: np.ndarray
    modesty: np.ndarray
    energies: np.ndarray
    scatters: np.ndarray


@dataclass(eq=False)
class Blocks(_Columns):
    """For each block: its `sizes` and `numbers` [T], and what `alignment` measures and finds, [T, K]."""

    sizes: np.ndarray
    numbers: np.ndarray
    measured_phases: np.ndarray
    measured_slopes: np.ndarray
    slope_precisions: np.ndarray
    phases: np.ndarray
    slopes: np.ndarray


class Window:
    """Begins with one block. The likelihood sees its soundings in `beams` [M, M], and in units of `scale`.

    Attributes:
        since: [K], the first block that holds for each user.
        retention: [K], the factor by which a block's weight falls with each newer one.
        offset_variance: [K], by what power the path that bypasses the surface varies between blocks.
        phase_doubt: [K], the variance of the newest block's phase.
        variety: how much the states differ from each other, as a share of what random ones would.
        is_scan: whether it holds a short sweep of beams. Its loud soundings are then no sign of interference.
        shared_error: [K], the share of a sounding's error that a repeat of its state would have too.
    """

    def __init__(self, first: Soundings, aperture: Aperture) -> None:
        _, antennas, users = first.y.shape
        self.rows, self.blocks = _entries(first, 0)
        self._shape, self._responses = aperture.shape, aperture.weights[0, :, 0, 0]
        self._survey()
        self.beams, self.scale = np.eye(antennas), 1.0
        self.since, self.retention = np.zeros(users, int), np.ones(users)
        self.offset_variance, self.phase_doubt = np.zeros(users), np.zeros(users)
        self.shared_error = np.ones(users)
        self.archive: Archive | None = None

    @property
    def newest(self) -> int:
        """The newest block's number."""
        return int(self.blocks.numbers[-1])

    @property
    def is_varied(self) -> bool:
        """If not, as when one element is flipped after another, a block's error passes for a drift."""
        return self.variety > 0.5

    @property
    def is_blind(self) -> bool:
        """Whether all that is held is one state, again and again, which says nothing of the others."""
        keys = self.rows.keys
        return self.archive is None and len(keys) > 1 and bool(np.all(keys == keys[0]))

    def steadiness(self) -> np.ndarray:
        """How alike [K] each user's steps of phase between blocks are: 1 if equal, and near 0 if random."""
        steps = np.diff(self.blocks.phases, axis=0)
        return np.abs(np.exp(1j * steps).mean(axis=0)) if len(steps) else np.ones(len(self.since))

    def append(self, soundings: Soundings) -> None:
        rows, blocks = _entries(soundings, self.newest + 1)
        blocks.phases[:] = self.blocks.phases[-1]
        if self.archive is not None and self.retention.min() < 1:
            self.archive.sums *= self.retention.astype(np.float32)
            self.archive.counts *= self.retention.astype(np.float32)
        self.rows.extend(rows)
        self.blocks.extend(blocks)
        self._survey()

    def surplus(self) -> int:
        """How many of the oldest blocks have to go."""
        return int(np.sum(np.cumsum(self.blocks.sizes[::-1]) > MOST_SOUNDINGS))

    def drop(self, count: int) -> int:
        """Let go of the oldest `count` blocks. Returns how many of their soundings were hit."""
        rows = self.blocks.sizes[:count].sum()
        hit = int(np.sum(~self.rows.clean[:rows]))
        self.rows.drop(rows)
        self.blocks.drop(count)
        return hit

    def forget(self, user: int, since: int) -> None:
        """No longer use a user's blocks before number `since`."""
        self.since[user], self.retention[user], self.offset_variance[user] = since, 1, 0
        self.blocks.measured_phases[:, user] = 0
        if self.archive is not None:
            self.archive.sums[..., user] = self.archive.counts[..., user] = 0

    def recency(self, retention: np.ndarray, count: int = 0) -> np.ndarray:
        """The weights [T, K] of all blocks, or the last `count`, under a `retention` [K]."""
        numbers = self.blocks.numbers[-count:, None]
        weights = retention ** (self.newest - numbers) * (numbers >= self.since)
        return np.where(weights > 1e-6, weights, 0)

    def aligned(self, count: int) -> np.ndarray:
        """The last `count` blocks' soundings [S, M, K] at the antennas, each user turned to one phase."""
        sizes = self.blocks.sizes[-count:]
        turns = self.blocks.phases[-count:].repeat(sizes, axis=0)
        turns += self.blocks.slopes[-count:].repeat(sizes, axis=0) * self.rows.places[-len(turns) :, None]
        return self.rows.y[-len(turns) :] * np.exp(-1j * turns)[:, None]

    def likelihood(self, total: np.ndarray, newest_only: bool = False) -> Likelihood:
        """For a fit that predicts a sounding with an error of power `total` [M, K]."""
        count = 1 if newest_only else len(self.blocks.sizes)
        y = np.tensordot(self.aligned(count), adjoint(self.beams) / self.scale, (1, 1)).swapaxes(1, 2)
        sizes, rows = self.blocks.sizes[-count:], slice(-len(y), None)
        trust = self.rows.clean[rows, None] * self.rows.modesty[rows]
        trust = (trust / (1 + (self.rows.repeats[rows, None] - 1) * self.shared_error))[:, None]
        steadiness = np.add.reduceat(trust, np.cumsum(sizes) - sizes) * self.offset_variance
        return Likelihood(
            self.rows.states[rows],
            y.astype(np.complex64, order="C"),
            sizes,
            trust.astype(np.float32),
            self.recency(self.retention, count)[:, None].astype(np.float32),
            (steadiness / (steadiness + total)).astype(np.float32),
            None if newest_only else self.archive,
        )

    def align(self, predicted: np.ndarray, total: np.ndarray, newest_only: bool = False) -> None:
        """Measure the blocks' phases and then their slopes against `predicted` [S, M, K], and smooth them."""
        if not self.is_varied:
            return
        blocks, which = self.blocks, slice(-1 if newest_only else 0, None)
        valid = blocks.numbers[which, None] >= self.since
        measured = alignment.measure_phases(self.likelihood(total, newest_only), predicted, total)
        blocks.measured_phases[which] = valid * measured * np.exp(1j * blocks.phases[which])
        blocks.phases, self.phase_doubt = alignment.smooth_phases(blocks.measured_phases)
        if blocks.sizes[which].max() > 2:
            places = self.rows.places[-len(predicted) :]
            likelihood = self.likelihood(total, newest_only)
            left, precision = alignment.measure_slopes(likelihood, predicted, total, places)
            blocks.measured_slopes[which] = blocks.slopes[which] + np.clip(left, -0.3, 0.3)
            blocks.slope_precisions[which] = valid * precision + TINY
            blocks.slopes = alignment.shrink_slopes(blocks.measured_slopes, blocks.slope_precisions)

    def are_clean(self, residual: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Judge the last blocks, of `sizes`, by their `energies` and by their `residual` [S, M, K]: [S]."""
        count, antennas, _ = residual.shape
        if self.is_scan:
            return np.ones(count, bool)
        clean = bursts.are_clean(self.rows.energies[-count - 8 :], sizes, antennas)[-count:]
        if not self.is_varied:
            return clean
        missed = squared(residual).mean(axis=1, dtype=float) * self.scale**2
        return clean & ~bursts.stand_out(self.rows.scatters, sizes, antennas, missed)

    def _survey(self) -> None:
        rows = self.rows
        _, firsts, kinds, counts = np.unique(rows.keys, True, True, True)
        rows.repeats = np.maximum(rows.repeats, counts[kinds])
        plain = firsts[rows.modesty[firsts].max(axis=1) == 1]
        # The keys are random, so neighbours in their order are soundings from anywhere in the window.
        states = rows.states[(plain if len(plain) >= 8 else firsts)[:32]]
        differing = np.mean(states[1:] != states[:-1]) if len(states) > 1 else 1
        share = 1.1 * differing / (1 - 1 / max(len(self._responses), 2))
        self.variety = float(np.clip(share, 1 / states.shape[1], 1))
        self.is_scan = self.is_varied and len(rows.keys) <= _FEW_BEAMS * states.shape[1]
        self.is_scan = self.is_scan and bursts.are_beams(
            self._responses[states[:8]].reshape(-1, *self._shape)
        )


def _entries(soundings: Soundings, number: int) -> tuple[Rows, Blocks]:
    count, _, users = soundings.y.shape
    states = np.ascontiguousarray(soundings.states, np.int32)
    keys = states @ np.random.default_rng(0).integers(2**62, size=states.shape[1])
    heard = soundings.y.any(axis=(0, 1)) * np.ones((count, 1))
    is_mixed = len(np.unique(keys)) >= max(2 * bursts.QUORUM, 0.75 * count)
    rows = Rows(
        states=states,
        y=soundings.y.astype(complex),
        keys=keys,
        repeats=np.ones(count, int),
        places=np.arange(count) - (count - 1) / 2,
        clean=np.ones(count, bool),
        modesty=heard,
        energies=heard.copy(),
        scatters=bursts.scatter(soundings.y) if is_mixed else 0 * heard,
    )
    zeros = np.zeros((1, users))
    return rows, Blocks(
        np.array([count]), np.array([number]), zeros + 0j, +zeros, zeros + TINY, +zeros, +zeros
    )
