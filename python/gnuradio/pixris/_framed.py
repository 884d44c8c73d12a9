"""Following the blocks of time in a tagged stream."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ._block import Block

BLOCK_TAG = pmt.intern("pixris_block")
"""On the first symbol of a block, or of its downlink burst. The value is the block number."""
INVALID_TAG = pmt.intern("pixris_invalid")
"""On the first of some symbols that must not be used. The value is how many."""
NOISE_TAG = pmt.intern("pixris_noise")
"""On the first symbol of a block. The value is one symbol's noise power, as a radio measured it."""


def tag_number(tag: Any) -> int | None:
    """A tag's value, if it is a whole number that is not negative."""
    if pmt.is_uint64(tag.value):
        return int(pmt.to_uint64(tag.value))
    return int(pmt.to_long(tag.value)) if pmt.is_integer(tag.value) and pmt.to_long(tag.value) >= 0 else None


class FramedBlock(Block):
    """Hands `_process` its input in runs that lie within one block, whatever the scheduler's cuts.

    With an output, it produces one item for each that it consumes, and passes the tags on.
    """

    def __init__(
        self, name: str, length: int, stream_in: Any, stream_out: Any = None, sends: Sequence[str] = ()
    ) -> None:
        super().__init__(name, [stream_in], [] if stream_out is None else [stream_out], sends)
        self._length = length
        self._block = 0
        self._position = length

    def _restart(self) -> None:
        self._position = self._length

    def _process(self, block: int, position: int, given: np.ndarray, out: np.ndarray) -> int:
        """Handle the first items of `given`, which start `position` into the block. Return how many."""
        raise NotImplementedError

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(map(len, [*input_items, *output_items]))
        first = self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count, BLOCK_TAG):
            if tag.offset > first:
                count = min(count, tag.offset - first)
            else:
                self._begin(tag_number(tag))
        out = output_items[0] if output_items else np.empty(0)
        if self._position < self._length:
            count = min(count, self._length - self._position)
            count = self._process(self._block, self._position, input_items[0][:count], out[:count])
            self._position += count
        else:
            out[:count] = 0
            text = "dropped symbols that follow no pixris_block tag; do the blocks before this one pass tags?"
            self._fault("untagged", text, count)
        if output_items:
            for tag in self.get_tags_in_window(0, 0, count):
                self.add_item_tag(0, tag.offset, tag.key, tag.value, tag.srcid)
        self.consume_each(count)
        return count

    def _begin(self, block: int | None) -> None:
        if 0 < self._position < self._length:
            self._fault("short_block", f"block {self._block} ended after {self._position} symbols")
        if block is None:
            self._fault("bad_tag", "a pixris_block tag holds no block number")
            self._position = self._length
        else:
            self._block, self._position = block, 0
