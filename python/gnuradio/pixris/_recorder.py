"""What the GNU Radio blocks that write files share: a writer's life, and its faults."""

import logging
from collections.abc import Callable
from typing import Any

import pmt

from pixris.errors import InputError
from pixris.scenario import Scenario

from ._block import Block
from .pdu import Message, read_pdu

_LOG = logging.getLogger("gnuradio.pixris")
# Only a disk that has stalled lets so many messages wait.
_BACKLOG = 100_000


class WritingBlock(Block):
    """Its `writer` is closed when the flowgraph stops. A restart opens the next free name."""

    writer: Any

    def _write_with(
        self, make: Callable[[str], Any], if_exists: str, port: str, handler: Callable[[Message], None]
    ) -> None:
        """`make(if_exists)` gives a writer, and `handler` stores a message from `port` in it."""
        self._make, self._port, self._handler = make, pmt.intern(port), handler
        self.writer = make(if_exists)
        self._is_stopped = self._has_reported = False
        self._listen(port, self._on_message, _BACKLOG)

    def start(self) -> bool:
        if self._is_stopped:
            try:
                self.writer = self._make("number")
                self._is_stopped = self._has_reported = False
            except InputError as error:
                self.writer.error, self._has_reported = str(error), True
                self._fault("write_failed", str(error))
        return super().start()

    def stop(self) -> bool:
        if not self._is_stopped:
            self._is_stopped = True
            # The scheduler leaves behind the messages that came with the last samples.
            while self.nmsgs(self._port):
                try:
                    self._handler(read_pdu(self.delete_head_nowait(self._port)))
                except InputError as error:
                    self._fault("bad_message", f"refused a message: {error}")
            self.writer.close()
            self._report_error()
            _LOG.info("%s: wrote %d blocks to %s", self.name(), self.writer.blocks, self.writer.name)
        return super().stop()

    def _on_message(self, message: Message) -> None:
        self._handler(message)
        self._report_error()

    def _report_error(self) -> None:
        if self.writer.error and not self._has_reported:
            self._has_reported = True
            name, error, blocks = self.writer.name, self.writer.error, self.writer.blocks
            self._fault("write_failed", f"cannot write {name}: {error}; it keeps its {blocks} whole blocks")


def store_ack(writer: Any, scenario: Scenario, message: Message) -> None:
    """Add an acknowledgement to a recording."""
    states = message.states(scenario.state_count, scenario.element_count)
    block, slot = (message.integer(key) if key in message.meta else None for key in ("block", "slot"))
    seconds = message.meta.get("round_trip_s")
    seconds = round(seconds, 6) if isinstance(seconds, float) and 0 <= seconds < 1e9 else None
    writer.add_ack(block, slot, str(message.meta.get("status", "unknown"))[:32], states, seconds)
