"""A client's side of the wire: the socket, the greeting and the controller's clock."""

import logging
import math
import time

import zmq

from pixris.control import keys, protocol, transport
from pixris.control.outbox import Outbox, Request, Result
from pixris.errors import InputError
from pixris.files import PathLike

HELLO_INTERVAL_S = 0.1
CLOCK_DRIFT = 1e-3  # Above any crystal's error, and above the fastest slew of NTP.

log = logging.getLogger(__name__)


class Link:
    """Carries an `Outbox` to one controller endpoint. For use by one thread."""

    def __init__(
        self, endpoint: str, session: str, outbox: Outbox, timeout_s: float, key_file: PathLike | None = None
    ) -> None:
        # IMMEDIATE drops the socket's own queue with the connection, so that nothing old arrives later.
        options = {zmq.IMMEDIATE: 1, zmq.XPUB_VERBOSE: 1, zmq.MAXMSGSIZE: protocol.MAX_FRAME_BYTES}
        self.socket = transport.connect(
            zmq.Context.instance(), zmq.XPUB, endpoint, options | keys.client_options(key_file)
        )
        keys.warn_if_exposed(key_file)
        self.connected = False
        self.next_hello = math.inf
        self._session = session
        self._outbox = outbox
        self._timeout_s = timeout_s
        self._controller = ""
        self._clock_offset = -math.inf
        self._clock_read_at = 0.0

    def receive(self) -> list[Result]:
        results = []
        for frame in transport.waiting_frames(self.socket, 1024):
            if frame[:1] in (b"\0", b"\1"):  # The controller's subscription went, or came.
                self.connected = False
                self.next_hello = 0.0 if frame[0] else math.inf
                continue
            try:
                for received in protocol.decode(frame):
                    if received.get("session") == self._session:
                        results += self._handle(received, time.monotonic())
            except InputError as error:
                log.warning("ignored a message from the controller: %s", error)
        return results

    def transmit(self) -> None:
        now = time.monotonic()
        if now >= self.next_hello:
            self.next_hello = now + HELLO_INTERVAL_S
            if not (self.connected and self._outbox.in_flight):
                self._send([protocol.message("hello", session=self._session, echo=now)])
        while self.connected and (requests := self._outbox.take(now)):
            self._send([self._state_message(request, now) for request in requests])

    def _handle(self, received: protocol.Message, now: float) -> list[Result]:
        protocol.check_version(received)
        controller = protocol.check_name(received.get("controller"), "controller")
        clock = protocol.check_seconds(received.get("clock"), "clock")
        if received.get("type") == "welcome":
            # A greeting that was read late would put every expiry in the past: wait for a prompt one.
            if now - protocol.check_seconds(received.get("echo"), "echo") <= self._timeout_s / 2:
                return self._welcome(controller, clock, now)
        elif received.get("type") == "ack" and controller == self._controller:
            self._read_clock(clock, now)
            return self._outbox.answer(
                protocol.check_count(received.get("sequence"), "sequence"),
                protocol.check_name(received.get("status"), "status"),
                str(received.get("reason", "")),
                protocol.check_seconds(received.get("latch_s", 0.0), "latch_s"),
                now,
            )
        return []

    def _welcome(self, controller: str, clock: float, now: float) -> list[Result]:
        results = []
        if controller != self._controller:
            self._controller, self._clock_offset = controller, -math.inf
            results = self._outbox.met_controller(now)
        elif not self.connected:
            self._outbox.recall()
        self._read_clock(clock, now)
        self.connected = True
        return results

    def _read_clock(self, clock: float, now: float) -> None:
        # Each reading is a lower bound on the offset, so the best is the largest, aged for drift.
        aged = self._clock_offset - CLOCK_DRIFT * (now - self._clock_read_at)
        self._clock_offset, self._clock_read_at = max(aged, clock - now), now

    def _state_message(self, request: Request, now: float) -> protocol.Message:
        return protocol.message(
            "state",
            session=self._session,
            sequence=request.sequence,
            block=request.block,
            slot=request.slot,
            states=request.states,
            at=request.at,
            requires=None if request.at is None else [protocol.TIMED],
            controller=self._controller,
            expires=round(now + self._clock_offset + self._timeout_s, 6),
            timeout_s=self._timeout_s,
        )

    def _send(self, messages: list[protocol.Message]) -> None:
        self.socket.send(protocol.encode(messages))
