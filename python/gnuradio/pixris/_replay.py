"""What the replay sources share: a recording's blocks, one at a time, each after the last one's result."""

import time
from collections.abc import Sequence
from typing import Any

import gnuradio.gr as gr
import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.recording import RecordedBlock, Recording, open_recording
from pixris.recording.soundings import Decoder
from pixris.scenario import Scenario

from ._block import Block
from .pdu import Message


def open_matching(path: str, scenario: Scenario, frame: Frame, raw: bool) -> Recording:
    recording = open_recording(path)
    recording.check(scenario, frame)
    if raw != (recording.samples_per_symbol is not None):
        holds, block = ("symbols", "Replay Source") if raw else ("raw samples", "Raw Replay Source")
        raise InputError(f"{recording.name} holds {holds}; play it with the {block}")
    return recording


class ReplayBlock(Block):
    """Sends each block's `acks`, then its samples, then waits for `advance` to name it, `wait_s` at most."""

    def __init__(self, name: str, outputs: Sequence[Any], recording: Recording, wait_s: float) -> None:
        check_number("wait_s", wait_s, 0, 86400)
        super().__init__(name, outputs=outputs, sends=["acks"])
        self.recording, self._wait_s = recording, wait_s
        self._blocks = iter(recording.blocks)
        self._decoder = Decoder(recording)
        self._unsent = np.empty((0, 0), np.complex64)
        self._tags: list[tuple[int, Any, Any]] = []
        self._awaited: int | None = None
        self._deadline = 0.0
        self._listen("advance", self._on_advance)
        self.set_blkd_input_timer_value(int(np.clip(wait_s * 100, 1, 100)))
        if not recording.is_complete:
            self._fault("cut_off", f"{recording.name} was cut off after {len(recording.blocks)} whole blocks")

    def _restart(self) -> None:
        self._unsent, self._tags, self._awaited = self._unsent[:0], [], None

    def _tags_of(self, block: RecordedBlock) -> list[tuple[int, Any, Any]]:
        """The block's tags as (position, key, value)."""
        raise NotImplementedError

    def _emit(self, samples: np.ndarray, output_items: list[np.ndarray]) -> None:
        """Copy samples [n, M] to the start of the outputs."""
        raise NotImplementedError

    def _on_advance(self, message: Message) -> None:
        if message.block == self._awaited:
            self._awaited = None

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not len(self._unsent):
            if self._awaited is not None and self._wait_s:
                if time.monotonic() < self._deadline:
                    return 0
                self._fault(
                    "timeout", f"nothing on 'advance' for block {self._awaited} in {self._wait_s:g} s"
                )
            if not self._begin_next():
                return int(gr.WORK_DONE)
        count = min(len(self._unsent), *map(len, output_items))
        self._emit(self._unsent[:count], output_items)
        self._unsent = self._unsent[count:]
        while self._tags and self._tags[0][0] < self.nitems_written(0) + count:
            tag = self._tags.pop(0)
            for port in range(len(output_items)):
                self.add_item_tag(port, *tag)
        self._deadline = time.monotonic() + self._wait_s
        return count

    def _begin_next(self) -> bool:
        block = next(self._blocks, None)
        if block is None:
            return False
        try:
            samples, tags = self.recording.samples(block), self._tags_of(block)
            # Where the live run had no soundings to estimate from, nothing will come on `advance`.
            paired = self._decoder.feed(block) if self._wait_s else []
        except InputError as error:
            self._fault("read_failed", str(error))
            return False
        self._unsent, self._awaited = samples, paired[-1][0] if paired else None
        first = self.nitems_written(0)
        self._tags = sorted(((first + at, key, value) for at, key, value in tags), key=lambda tag: tag[0])
        for slot, status, states, round_trip_s in block.acks:
            number = None if slot is None else block.number
            self._send("acks", states, block=number, slot=slot, status=status, round_trip_s=round_trip_s)
        return True
