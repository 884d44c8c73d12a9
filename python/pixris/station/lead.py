"""How far ahead of the air the base station prepares its blocks."""

from collections.abc import Iterator, Mapping

import numpy as np

from pixris.link.layout import Layout

_WARY_BLOCKS = 400
# A late announcement silences the users in the block after it, and the radio reports it in its own.
_BLAMED_BLOCKS = 4


class Lead:
    """One block ahead, or two for a while after a burst was late.

    Two give the computer over twice the time, for a precoder and a state that are a block older.
    """

    def __init__(self) -> None:
        self._since_late = _WARY_BLOCKS
        self.prepared = -1

    @property
    def blocks(self) -> int:
        return 1 + (self._since_late < _WARY_BLOCKS)

    @property
    def was_late(self) -> bool:
        """Whether a late burst may be why nothing was heard."""
        return self._since_late < _BLAMED_BLOCKS

    def explains_silence(self, present: np.ndarray) -> bool:
        """Whether a block with these users [K] `present` says nothing of them, being our own fault."""
        return self.was_late and not present.any()

    def note_late(self) -> None:
        self._since_late = 0

    def due(self, heard: int, layouts: Mapping[int, Layout]) -> Iterator[int]:
        """The blocks to prepare now that block `heard` is in. The caller adds to `layouts` as it goes."""
        self._since_late += 1
        if not heard <= self.prepared <= heard + 2:  # blocks were skipped, or the radio's time was set
            self.prepared = heard
        while self.prepared < heard + self.blocks:
            # Bursts leave in order, and a block that waits has yet to send its downlink.
            if self.prepared > heard and layouts[self.prepared].waits:
                return
            self.prepared += 1
            yield self.prepared
