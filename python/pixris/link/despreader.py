"""Turning a block's received symbols into soundings, however they are cut into pieces."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pixris.link.alignment import pilot_shift
from pixris.link.frame import Frame, Slot
from pixris.link.pilots import despread, scatter_power

# Weight of the newest block in the running noise estimate.
_NOISE_STEP = 0.2


class Measurement(NamedTuple):
    """Channels `y` [S, M, K] under the states labelled `slots` [S].

    `noise_power` is that of one received symbol (None until it is known); each entry of `y` averages
    `repeats` of them.
    """

    block: int
    slots: np.ndarray
    y: np.ndarray
    noise_power: float | None
    repeats: int
    is_confirmation: bool = False


class Despreader:
    """Collects one block at a time. Slots that hold a symbol that is not finite are left out."""

    def __init__(self, frame: Frame, antenna_count: int, noise_power: float | None = None) -> None:
        self._frame = frame
        self._received = np.zeros((frame.confirmation_slot.stop, antenna_count), np.complex64)
        self._noise_is_fixed = self._noise_is_given = noise_power is not None
        self._noise_power = noise_power

    def feed(
        self,
        block: int,
        position: int,
        symbols: np.ndarray,
        invalid: Iterable[tuple[int, int]] = (),
        noise_power: float | None = None,
    ) -> list[Measurement]:
        """Take symbols [n, M] that start `position` symbols into the block; give what they complete.

        `invalid` lists (offset, count) of those that must not be used. A radio's own `noise_power` of one
        symbol ends the estimating of it, unless one was given from the start.
        """
        if noise_power and not self._noise_is_fixed:
            self._noise_is_given, self._noise_power = True, noise_power
        if position == 0:
            self._received[:] = np.nan
        window = self._received[position : position + len(symbols)]
        window[:] = symbols[: len(window)]
        for offset, length in invalid:
            window[offset : offset + length] = np.nan
        count = len(self._frame.sounding_slots)
        phases = filter(None, (self._frame.slots[:count], self._frame.slots[count:]))
        end = position + len(symbols)
        return [self._measure(block, slots) for slots in phases if position < slots[-1].stop <= end]

    def shift(self) -> int:
        """By how many symbols the pilots of the block that was just completed are late."""
        return pilot_shift(self._received, self._frame)

    def _measure(self, block: int, slots: tuple[Slot, ...]) -> Measurement:
        pilots = np.stack([self._received[slot.pilots : slot.stop] for slot in slots])
        whole = np.isfinite(pilots).all(axis=(1, 2))
        passes = despread(np.where(whole[:, None, None], pilots, 0), self._frame.users)[whole]
        is_confirmation = slots[0] == self._frame.confirmation_slot
        if is_confirmation and whole[0] and passes.shape[1] > 1:
            self._track_noise(scatter_power(passes[0]))
        labels = np.array([slot.label for slot in slots])[whole]
        return Measurement(
            block, labels, passes.mean(axis=1), self._noise_power, passes.shape[1], is_confirmation
        )

    def _track_noise(self, measured: float) -> None:
        if self._noise_is_given or measured <= 0:
            return
        previous = measured if self._noise_power is None else self._noise_power
        self._noise_power = previous + _NOISE_STEP * (measured - previous)
