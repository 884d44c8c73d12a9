"""What the base station's receiver makes of one part of a block."""

from typing import NamedTuple

import numpy as np

from pixris.link.frame import Frame, Slot
from pixris.link.pilots import pilot_matrix


class Piece(NamedTuple):
    """The `channels` [S, M, K] of a block's usable slots, with their `labels` [S], and the `invalid` slots.

    A frame that is not announced also gives its ideal `symbols` [n, M] from `position`. An announced one
    gives each user's `feedback` [frame.feedback, M], or None, in the block's final piece.
    """

    block: int
    position: int
    symbols: np.ndarray
    invalid: list[Slot]
    noise_power: float | None
    labels: np.ndarray
    channels: np.ndarray
    feedback: list[np.ndarray | None]
    is_final: bool

    @property
    def invalid_runs(self) -> list[tuple[int, int]]:
        """The invalid slots as (offset, count) among the `symbols`."""
        return [(slot.start - self.position, slot.stop - slot.start) for slot in self.invalid]

    def with_symbols(self, frame: Frame, start: int, stop: int) -> "Piece":
        """With the block's symbols from `start` to `stop`: the pilots as they should arrive, or else zero."""
        symbols = np.zeros((stop - start, self.channels.shape[1]), np.complex64)
        ideal = pilot_matrix(frame.users) @ self.channels.swapaxes(1, 2)
        for label, passes in zip(self.labels, ideal, strict=True):
            slot = frame.slots[label]
            symbols[slot.pilots - start : slot.stop - start].reshape(-1, *passes.shape)[:] = passes
        return self._replace(position=start, symbols=symbols)
