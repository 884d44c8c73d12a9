"""ZMQ state publisher: sends states to the surface's controller and reports what became of each."""

from collections import Counter

import numpy as np

from pixris.control import Result, StateClient
from pixris.control.protocol import check_seconds
from pixris.errors import InputError
from pixris.scenario import Scenario

from ._block import Block
from .pdu import Message

MAX_STATES = 2048


def _times(message: Message, count: int) -> list[float | None]:
    """When each state is due. All are checked first, so that a bad message sends nothing."""
    if "times" not in message.meta:
        return [None] * count
    return [check_seconds(at, "each of times") for at in message.array(count, key="times").tolist()]


class state_publisher(Block):
    """Publishes states [N] or [S, N] to `endpoint`; row i is labelled `slot` + i.

    With the metadata `times` [S], row i is due at `times`[i] seconds on the radio's clock.

    Every state ends in one message on `acks`, with `status` "latched", "refused" or "lost". `counts` has
    the totals of those and of "sent".
    """

    def __init__(
        self,
        scenario: Scenario,
        endpoint: str,
        timeout_s: float = 1.0,
        connect_timeout_s: float | None = None,
        key_file: str = "",
    ) -> None:
        super().__init__("state_publisher", sends=["acks"])
        self._element_count, self._state_count = scenario.element_count, scenario.state_count
        self._endpoint, self._timeout_s = endpoint, timeout_s
        self._connect_timeout_s, self._key_file = connect_timeout_s, key_file
        self.counts: Counter[str] = Counter()
        self._client: StateClient | None = None
        self._connect()
        self._listen("states", self._on_states)

    def _connect(self) -> StateClient:
        if self._client is None:
            self._client = StateClient(
                self._endpoint,
                self._on_result,
                self._timeout_s,
                connect_timeout_s=self._connect_timeout_s,
                key_file=self._key_file,
            )
        return self._client

    def stop(self) -> bool:
        client, self._client = self._client, None
        if client is not None:
            client.flush(self._timeout_s)
            client.close()
        return super().stop()

    def _on_states(self, message: Message) -> None:
        shape = (None, self._element_count) if message.data.ndim == 2 else (self._element_count,)
        states = np.atleast_2d(message.states(self._state_count, *shape))
        if len(states) > MAX_STATES:
            raise InputError(f"more than {MAX_STATES} states in one message")
        block = message.block if "block" in message.meta else None
        slot = message.integer("slot") if "slot" in message.meta else None
        for row, (state, at) in enumerate(zip(states.tolist(), _times(message, len(states)), strict=True)):
            self._connect().send(state, block, None if slot is None else slot + row, at)
            self.counts["sent"] += 1

    def _on_result(self, result: Result) -> None:
        self.counts[result.status] += 1
        if result.status != "latched":
            self._fault(result.status, f"block {result.block}, slot {result.slot}: {result.reason}")
        self._send(
            "acks",
            result.states,
            block=result.block,
            slot=result.slot,
            status=result.status,
            round_trip_s=result.round_trip_s,
            reason=result.reason if result.status == "refused" else None,
        )
