"""How a simulated channel learns what the virtual surface holds."""

import logging
import math
import secrets
import threading
import time
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import zmq

from pixris.control import protocol, transport
from pixris.control.history import MAX_ENTRIES, MAX_VALUES, History
from pixris.errors import InputError

MAX_FRAME_BYTES = 16 << 20
POLL_SLICE_S = 0.05  # The longest that `close` waits for another thread's `wait_for`.

log = logging.getLogger(__name__)


class Latch(NamedTuple):
    """One latch of the virtual surface. ``at`` is None unless it was timed (seconds, the radio's clock)."""

    states: tuple[int, ...]
    block: int | None
    slot: int | None
    at: float | None


class SurfaceWatcher:
    """Follows the virtual surface at ``endpoint``. Each thread that waits should have its own.

    Labels are those of the client that last latched a labelled state, and count only once that client has
    been heard from since this watcher joined. So the log of a finished run is never taken for this run's.
    """

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        options = {zmq.MAXMSGSIZE: MAX_FRAME_BYTES, zmq.RCVHWM: 4096}
        self._socket = transport.connect(zmq.Context.instance(), zmq.SUB, endpoint, options)
        self._socket.subscribe(b"")
        self._history = History()
        self._unread: deque[tuple[Sequence[int], int | None, int | None, float | None]] = deque()
        self._surface = ""
        self._next_index = 0
        self._asked_at = -math.inf
        self._question = b""
        self._lock = threading.Lock()
        self._closed = False

    def wait_for(self, block: int, slot: int, timeout_s: float) -> tuple[int, ...] | None:
        """The states [N] latched under this label. None on timeout, or at once if it was skipped."""
        with self._lock:
            self._read_until(lambda: self._history.reached(block, slot), timeout_s)
            return self._history.latched_at(block, slot)

    def has_passed(self, block: int, slot: int) -> bool:
        """Whether the last `wait_for` or `held_at` had seen this label or a later one latched."""
        with self._lock:
            return self._history.reached(block, slot)

    def held_at(self, block: int, slot: int) -> tuple[int, ...] | None:
        """The last states [N] latched at or before this label, as far as is known now."""
        with self._lock:
            if not self._closed:
                self._read()
            return self._history.held_at(block, slot)

    def latches(self, timeout_s: float = 0.0) -> list[Latch]:
        """Every latch seen since the last call, in order and once each. Waits up to ``timeout_s`` for one.

        The first call also gives the surface's log, whichever run it is from. Of latches that nobody
        asks for, only the most recent are kept.
        """
        with self._lock:
            self._read_until(lambda: bool(self._unread), timeout_s)
            unread, self._unread = self._unread, deque()
        return [Latch(tuple(states), block, slot, at) for states, block, slot, at in unread]

    def catch_up(self, timeout_s: float) -> bool:
        """Wait until every latch made before this call has arrived. An acknowledgement can overtake one.

        False if the surface does not answer in time. It is then not waited for until it has answered.
        """
        with self._lock:
            self._read_until(lambda: True, 0)
            if self._question or self._closed:
                return False
            self._question = protocol.QUESTION + secrets.token_hex(8).encode()
            self._socket.subscribe(self._question)
            self._read_until(lambda: not self._question, timeout_s)
            return not self._question

    def close(self) -> None:
        """Disconnect. A `wait_for` in another thread returns."""
        self._closed = True
        with self._lock:
            self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read_until(self, is_done: Callable[[], bool], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not self._closed:
            remaining_s = deadline - time.monotonic()
            self._read()
            if is_done() or remaining_s <= 0:
                return
            self._socket.poll(math.ceil(1000 * min(remaining_s, POLL_SLICE_S)))

    def _read(self) -> None:
        for frame in transport.waiting_frames(self._socket, 16384):
            try:
                for received in protocol.decode(frame):
                    self._handle(received)
            except (InputError, KeyError, TypeError, AttributeError) as error:
                log.warning("ignored a message from the virtual surface: %r", error)

    def _handle(self, received: protocol.Message) -> None:
        protocol.check_version(received)
        kind = received["type"]
        if kind == "log":
            if received["surface"] != self._surface:
                self._surface, self._next_index = received["surface"], 0
            for entry in received["entries"]:
                self._add(entry)
        elif kind in ("latched", "alive"):
            # An entry that comes before the log is skipped: the log will hold it too.
            if received["surface"] == self._surface:
                if received["index" if kind == "latched" else "next_index"] > self._next_index:
                    self._ask_for_log()
                elif kind == "latched":
                    self._add(received)
            if received["session"] == self._history.session:
                self._history.current = True
        elif kind == "echo":
            if received["surface"] == self._surface and received["next_index"] > self._next_index:
                self._ask_for_log()
            if self._question and received["topic"] == self._question.decode():
                self._socket.unsubscribe(self._question)
                self._question = b""

    def _add(self, entry: protocol.Message) -> None:
        index = protocol.check_count(entry["index"], "index")
        if index < self._next_index:
            return
        if index > self._next_index:  # What the surface held in the gap is unknown.
            self._history.clear()
        self._next_index = index + 1
        block, slot = protocol.check_label(entry.get("block"), entry.get("slot"))
        states = protocol.check_states(entry["states"])
        at = protocol.check_seconds(entry["at"], "at") if "at" in entry else None
        self._history.add(entry["session"], block, slot, states)
        self._unread.append((array("H", states), block, slot, at))
        while len(self._unread) > min(MAX_ENTRIES, MAX_VALUES // len(states)):
            self._unread.popleft()

    def _ask_for_log(self) -> None:
        """Recover entries that were dropped while nobody read this watcher."""
        if time.monotonic() - self._asked_at > POLL_SLICE_S:
            self._asked_at = time.monotonic()
            self._socket.subscribe(b"")
