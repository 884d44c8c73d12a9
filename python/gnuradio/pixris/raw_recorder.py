"""Raw recorder: a USRP source's samples, their timing and the acknowledged states, as SigMF."""

import numpy as np

from pixris.link import Frame
from pixris.link.layout import Layout
from pixris.recording import SampleWriter
from pixris.scenario import Scenario

from ._block import check_users
from ._layout import read_layout
from ._radio import TimedInput
from ._recorder import WritingBlock, store_ack
from .pdu import Message

_UNPLANNED_BLOCKS = 8


class raw_recorder(TimedInput, WritingBlock):
    """Records the M streams that the radio receiver takes, and the sounding buffer's `acks`, in `path`.

    An announced frame also needs the base station's `plan`.
    If that exists, `if_exists` says to "refuse", or to "number" the new one; `writer.name` is the name taken.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        path: str,
        samples_per_symbol: int = 4,
        if_exists: str = "refuse",
    ) -> None:
        check_users(scenario, frame)
        super().__init__("raw_recorder", scenario.antenna_count, frame.symbol_rate * samples_per_symbol)
        self._write_with(
            lambda if_exists: SampleWriter(path, scenario, frame, samples_per_symbol, if_exists),
            if_exists,
            "acks",
            lambda message: store_ack(self.writer, scenario, message),
        )
        self._frame, self._is_planned = frame, not frame.announcement
        self._listen("plan", self._on_plan)

    def _on_plan(self, message: Message) -> None:
        read_layout(message, self._frame)
        self.writer.add_layout(message.block, Layout(*message.meta["layout"]))
        self._is_planned = True

    def _receive(self, first_sample: int, samples: np.ndarray) -> None:
        self.writer.write(first_sample, samples)
        self._report_error()
        if not self._is_planned and self.writer.blocks > _UNPLANNED_BLOCKS:
            text = "these samples cannot be decoded without their layouts; connect the base station's plan"
            self._fault_total("no_plan", text, self.writer.blocks - _UNPLANNED_BLOCKS)
