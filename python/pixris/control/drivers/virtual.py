"""A surface that exists only as its latch log."""

import secrets
from collections import deque
from collections.abc import Sequence

import zmq

from pixris.control import protocol, transport
from pixris.control.drivers.base import Driver, Label
from pixris.errors import InputError

MAX_LOG_ENTRIES = 4096
MAX_LOG_BYTES = 8 << 20


class VirtualSurface(Driver):
    """Takes any N and L. Given an endpoint, it tells every `SurfaceWatcher` there what it latches."""

    instant = True
    timed = True

    def __init__(self, target: str = "") -> None:
        self._identity = secrets.token_hex(8)
        self._log: deque[bytes] = deque()
        self._log_bytes = 0
        self._latches = 0
        self._socket: zmq.Socket | None = None
        if target:
            if not transport.is_loopback(transport.split_endpoint(target)[0]):
                raise InputError(f"the virtual surface serves only loopback addresses, not {target}")
            options = {zmq.XPUB_VERBOSE: 1, zmq.SNDHWM: MAX_LOG_ENTRIES, zmq.MAXMSGSIZE: 1024}
            self._socket, self.surface_endpoint = transport.bind(zmq.Context(), zmq.XPUB, target, options)

    def latch(self, states: tuple[int, ...], label: Label) -> None:
        entry = self._encode("latched", index=self._latches, states=states, **label._asdict())
        self._latches += 1
        self._log.append(entry)
        self._log_bytes += len(entry)
        while len(self._log) > MAX_LOG_ENTRIES or self._log_bytes > MAX_LOG_BYTES:
            self._log_bytes -= len(self._log.popleft())
        if self._socket is not None:
            self._socket.send(entry)

    def session_alive(self, session: str) -> None:
        if self._socket is not None:
            self._socket.send(self._encode("alive", session=session, next_index=self._latches))

    def handles(self) -> Sequence[zmq.Socket]:
        return () if self._socket is None else (self._socket,)

    def service(self) -> None:
        if self._socket is None:
            return
        frames = list(transport.waiting_frames(self._socket, 64))
        if b"\1" in frames:
            # The entries are already JSON, so they are spliced in rather than encoded again.
            head = self._encode("log", next_index=self._latches).removesuffix(b"}")
            self._socket.send(head + b',"entries":[' + b",".join(self._log) + b"]}")
        for frame in frames:
            if frame.startswith(b"\1" + protocol.QUESTION):
                topic = frame[1:].decode(errors="replace")
                self._socket.send(self._encode("echo", topic=topic, next_index=self._latches))

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close(200)
            self._socket.context.term()
            self._socket = None

    def _encode(self, kind: str, **fields: object) -> bytes:
        return protocol.encode([protocol.message(kind, surface=self._identity, **fields)])
