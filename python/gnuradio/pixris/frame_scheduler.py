"""Frame scheduler: starts each block of time and sends its sounding states."""

import time

import gnuradio.gr as gr
import numpy as np
import pmt

from pixris.checks import check_number
from pixris.link import Frame
from pixris.link.pilots import sounding_states
from pixris.scenario import Scenario

from ._block import Block
from ._framed import BLOCK_TAG
from .pdu import Message

_RESTART_PAUSE_S = 0.5


class frame_scheduler(Block):
    """Emits one tagged byte a symbol, 1 during pilots, and each block's sounding states [B, N].

    A block starts when a message on `advance` names the one before it, or `wait_s` after that one began.
    A message with `next` starts that block at once, which is how a radio's clock leads. `blocks` 0 runs
    for ever; otherwise `stop` follows the last. `period_s` slows a simulation: blocks start at least that far
    apart.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        blocks: int = 0,
        seed: int = 0,
        wait_s: float = 30.0,
        period_s: float = 0.0,
    ) -> None:
        check_number("blocks", blocks, 0, 2**53, whole=True)
        check_number("seed", seed, 0, 2**63, whole=True)
        check_number("wait_s", wait_s, 0, 86400)
        check_number("period_s", period_s, 0, 86400)
        super().__init__("frame_scheduler", outputs=[np.uint8], sends=["states", "stop"])
        self._sizes = (frame.soundings, scenario.element_count, scenario.state_count)
        self._blocks, self._seed, self._wait_s = blocks, seed, wait_s
        self._marks = np.zeros(frame.length, np.uint8)
        for slot in frame.slots:
            self._marks[slot.pilots : slot.stop] = 1
        self._unsent = self._marks[:0]
        self._order = list(frame.sounding_order)
        self._next = self._begun = 0
        self._is_released = True
        self._deadline = self._earliest = 0.0
        self._period_s = period_s
        self._is_driven = False
        self._listen("advance", self._on_advance)
        self.set_blkd_input_timer_value(int(np.clip(min(wait_s, period_s or wait_s) * 100, 1, 100)))

    def _restart(self) -> None:
        # The block that was under way will not finish. The pause lets its last messages go first.
        self._unsent, self._is_driven = self._marks[:0], False
        self._deadline = min(self._deadline, time.monotonic() + _RESTART_PAUSE_S)

    def _on_advance(self, message: Message) -> None:
        self._is_driven = True
        if "next" in message.meta:
            self._next = message.integer("next")
        self._is_released |= "next" in message.meta or message.block + 1 >= self._next

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not len(self._unsent):
            if time.monotonic() < self._earliest:
                return 0
            if not self._is_released:
                if time.monotonic() < self._deadline:
                    return 0
                if self._is_driven and self._wait_s:
                    self._fault("timeout", f"block {self._next - 1} did not finish in {self._wait_s:g} s")
            if self._begun == self._blocks > 0:
                self._send("stop", [], block=self._next)
                return int(gr.WORK_DONE)
            self._begin(self._next)
        count = min(len(self._unsent), len(output_items[0]))
        output_items[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _begin(self, block: int) -> None:
        states = sounding_states(self._seed, block, *self._sizes)[self._order]
        self._send("states", states, block=block, slot=0)
        self.add_item_tag(0, self.nitems_written(0), BLOCK_TAG, pmt.from_uint64(block))
        self._unsent = self._marks
        self._next, self._begun, self._is_released = block + 1, self._begun + 1, False
        self._deadline = time.monotonic() + self._wait_s
        self._earliest = time.monotonic() + self._period_s
