"""Replay source: a recording in place of the radio and the controller."""

from typing import Any

import numpy as np
import pmt

from pixris.link import Frame
from pixris.link.layout import symbol_frame
from pixris.recording import RecordedBlock
from pixris.scenario import Scenario

from ._block import rows, symbols
from ._framed import BLOCK_TAG, INVALID_TAG, NOISE_TAG
from ._replay import ReplayBlock, open_matching


class replay_source(ReplayBlock):
    """Plays a recording of symbols: the tagged stream for the despreader, and `acks` for the sounding buffer.

    A block starts when a message on `advance` names the one before it, or after `wait_s`; 0 never waits.
    """

    def __init__(self, scenario: Scenario, frame: Frame, path: str, wait_s: float = 60.0) -> None:
        frame = symbol_frame(frame)
        recording = open_matching(path, scenario, frame, raw=False)
        super().__init__("replay_source", [symbols(scenario.antenna_count)], recording, wait_s)

    def _tags_of(self, block: RecordedBlock) -> list[tuple[int, Any, Any]]:
        tags = [(0, BLOCK_TAG, pmt.from_uint64(block.number))]
        if block.noise_power is not None:
            tags.append((0, NOISE_TAG, pmt.from_double(block.noise_power)))
        for position, count in block.invalid:
            if position < block.count:
                tags.append((position, INVALID_TAG, pmt.from_uint64(min(count, block.count - position))))
        return tags

    def _emit(self, samples: np.ndarray, output_items: list[np.ndarray]) -> None:
        rows(output_items[0])[: len(samples)] = samples
