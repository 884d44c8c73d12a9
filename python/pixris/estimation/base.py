"""What every estimator takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pixris.channel import Channel, CoupledChannel, TableChannel
from pixris.errors import InputError


@dataclass(frozen=True, eq=False)
class Soundings:
    """One block's despread soundings `y` [B, M, K], taken under `states` [B, N].

    `noise_power` is the noise's variance in one entry of `y`, or None if it is unknown.
    """

    y: np.ndarray
    states: np.ndarray
    noise_power: float | None = None

    def __post_init__(self) -> None:
        y, states = np.asarray(self.y), np.asarray(self.states)
        if y.ndim != 3 or states.ndim != 2 or len(y) != len(states):
            raise InputError(
                f"soundings need y [B, M, K] and states [B, N], not {list(y.shape)} and {list(states.shape)}"
            )
        if y.dtype.kind not in "iufc" or not np.isfinite(y).all():
            raise InputError("y must hold finite numbers")
        if self.noise_power is not None and not 0 < self.noise_power < np.inf:
            raise InputError(f"noise_power must be positive and finite, not {self.noise_power}")
        object.__setattr__(self, "y", y)
        object.__setattr__(self, "states", states)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One block's channel, in the units of `y`.

    Attributes:
        table: [N, L, M, K]; `channel_of(table, states)` predicts the channel of any states.
        error_power: [K], the expected squared error at one antenna for a state that was not sounded.
        noise_power: the soundings' own if they gave one, otherwise learned from the history.
        surprise: how badly the block fits what was learned; over 1, the history has gone stale.
            Zero from an estimator that does not judge this.
        coupled: the channel as a multiport, where that helps to predict.
        coupled_share: its weight in `channel`, beside a sum over elements. `table` is nearest to the whole.
    """

    table: np.ndarray
    error_power: np.ndarray
    noise_power: float
    surprise: float = 0.0
    coupled: CoupledChannel | None = None
    coupled_share: float = 1.0

    @cached_property
    def channel(self) -> Channel:
        """The best that is known: give this to `channel_of` and `optimize_states`."""
        return (
            self.coupled.blended(self.coupled_share, self.table) if self.coupled else TableChannel(self.table)
        )


@dataclass(frozen=True, eq=False)
class LearnedDirections:
    """Where the estimator named `method` found power, seen from the surface.

    Attributes:
        sides: for the base station, then each user, rows [D, 3]: the direction cosines across and up, and
            the share of that side's power.
    """

    method: str
    sides: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls, method: str, cosines: Sequence[np.ndarray], powers: Sequence[np.ndarray]
    ) -> "LearnedDirections":
        """From each side's `cosines` [D, 2] and `powers` [D], in any unit."""
        shares = [power / (power.sum() or 1) for power in powers]
        return cls(method, tuple(np.column_stack(side) for side in zip(cosines, shares, strict=True)))


class LongTermModel(Protocol):
    """What was learned from a history. It never changes, so threads may share it."""

    def estimate(self, soundings: Soundings) -> Estimate:
        """Estimate the channel of the block in which `soundings` were taken."""

    def directions(self) -> LearnedDirections:
        """The directions that were learned, for display."""


class Estimator(Protocol):
    """A method of estimation, set up for one scenario. It keeps nothing between calls."""

    def learn(self, history: Sequence[Soundings]) -> LongTermModel:
        """Learn what stays the same from block to block; the history is oldest first."""
