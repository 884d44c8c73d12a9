"""Blocks of soundings, checked against the scenario and stacked for vectorised work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pixris.channel.base import check_states
from pixris.errors import InputError
from pixris.estimation.base import Soundings
from pixris.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Batch:
    """`y` [T, B, M, K] and `states` [T, B, N]; `used` [T, B] is false for padding and held-out soundings.

    `y` is divided by `scale` to unit mean power, so that no receiver's units strain single precision.
    """

    y: np.ndarray
    states: np.ndarray
    used: np.ndarray
    scale: float

    @property
    def mean_soundings(self) -> float:
        """The mean number of soundings used in a block."""
        return float(self.used.sum(axis=1).mean())

    def without(self, held_out: np.ndarray) -> "Batch":
        """The same batch with the soundings `held_out` [T, B] no longer used."""
        return replace(self, used=self.used & ~held_out)


def stack_blocks(blocks: Sequence[Soundings], scenario: Scenario) -> Batch:
    """Stack the blocks that hold any sounding, padding the shorter ones."""
    blocks = [block for block in blocks if len(block.y)]
    if not blocks:
        raise InputError("there are no soundings to estimate from")
    longest = max(len(block.y) for block in blocks)
    y = np.zeros((len(blocks), longest, scenario.antenna_count, scenario.users), complex)
    states = np.zeros((len(blocks), longest, scenario.element_count), np.intp)
    used = np.zeros((len(blocks), longest), bool)
    for index, block in enumerate(blocks):
        check_soundings(block, scenario)
        filled = np.s_[index, : len(block.y)]
        y[filled], states[filled], used[filled] = block.y, block.states, True
    peak = np.abs(y).max()
    if peak == 0:
        raise InputError("every sounding is zero: the receiver gave neither signal nor noise")
    scale = float(peak * np.sqrt(np.mean(np.abs(y[used] / peak) ** 2)))
    return Batch(y / scale, states, used, scale)


def check_soundings(soundings: Soundings, scenario: Scenario) -> None:
    """Refuse soundings that do not come from this scenario's base station, users and surface."""
    _, antennas, users = soundings.y.shape
    if (antennas, users) != (scenario.antenna_count, scenario.users):
        raise InputError(
            f"the soundings have {antennas} antennas and {users} users, "
            f"but the scenario has {scenario.antenna_count} and {scenario.users}"
        )
    check_states(soundings.states, scenario.element_count, scenario.state_count)


def known_noise_power(blocks: Sequence[Soundings]) -> float | None:
    """The mean noise power of the blocks that give one, or None."""
    known = [block.noise_power for block in blocks if block.noise_power is not None]
    return float(np.mean(known)) if known else None
