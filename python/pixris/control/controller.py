"""The server beside the surface: one socket, one driver, one thread."""

from collections import Counter
from typing import Self

import zmq

from pixris.control import keys, protocol, transport
from pixris.control.dispatcher import Dispatcher
from pixris.control.drivers.base import Driver
from pixris.errors import InputError
from pixris.files import PathLike

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5570"


def check_exposure(endpoint: str, allow_remote: bool, key_file: PathLike | None = None) -> None:
    if key_file is not None:
        keys.read_key(key_file, "controller")
    elif not allow_remote and not transport.is_loopback(transport.split_endpoint(endpoint)[0]):
        raise InputError(
            f"{endpoint} is not a loopback address, and anyone who reaches it could switch the surface; "
            "use 127.0.0.1, give --key (see `pixris keys`), or pass --allow-remote on a network you trust"
        )


class Controller:
    """Binds ``endpoint`` and gives the states it receives to ``driver``, which stays the caller's to close.

    ``endpoint`` then holds the address served, with a port of ``*`` or 0 filled in. With ``key_file``,
    the ``controller.key`` from ``pixris keys``, it hears only clients that hold the other key.
    """

    def __init__(
        self,
        driver: Driver,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        allow_remote: bool = False,
        key_file: PathLike | None = None,
    ) -> None:
        check_exposure(endpoint, allow_remote, key_file)
        # A context of its own, because only ending a context waits until the port is free again.
        self._context = zmq.Context()
        self._gatekeeper = None if key_file is None else keys.Gatekeeper(self._context, key_file)
        guard = self._gatekeeper.options if self._gatekeeper else {}
        options = {zmq.MAXMSGSIZE: protocol.MAX_FRAME_BYTES, zmq.RCVHWM: 64, zmq.LINGER: 200, **guard}
        try:
            self._socket, self.endpoint = transport.bind(self._context, zmq.XSUB, endpoint, options)
        except InputError:
            self._context.destroy(0)
            raise
        self._socket.send(b"\1")  # Subscribe to everything, on every connection to come.
        self._driver = driver
        self._dispatcher = Dispatcher(driver)
        self._doorbell = transport.Doorbell()
        self._stopping = False

    @property
    def counts(self) -> Counter[str]:
        """Messages so far by outcome: latched, refused, stale, failed, repeated, malformed, denied."""
        return self._dispatcher.counts.copy()

    def serve(self) -> None:
        """Serve until `stop`."""
        poller = zmq.Poller()
        handles = self._driver.handles()
        for handle in (self._socket, self._doorbell.fileno(), *handles):
            poller.register(handle, zmq.POLLIN)
        if self._gatekeeper:
            poller.register(self._gatekeeper.socket, zmq.POLLIN)
        while not self._stopping:
            # A signal that lands just before the poll is only seen when the poll returns.
            ready = dict(poller.poll(500))
            if any(handle in ready for handle in handles):
                self._driver.service()
            if self._gatekeeper and self._gatekeeper.socket in ready and not self._gatekeeper.answer():
                self._dispatcher.note("denied", "a client offered a key that is not this controller's pair")
            if self._socket in ready:
                self._serve_message()

    def stop(self) -> None:
        """Make `serve` return after the state in hand. Safe from any thread and in a signal handler."""
        self._stopping = True
        self._doorbell.ring()

    def close(self) -> None:
        self._socket.close()
        if self._gatekeeper:
            self._gatekeeper.socket.close()
        self._context.term()
        self._doorbell.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve_message(self) -> None:
        frame, parts = self._socket.recv(), 1
        # ZMQ has already held every part, and has no limit on their number. We at least keep none.
        while self._socket.getsockopt(zmq.RCVMORE):
            self._socket.recv(copy=False)
            parts += 1
        try:
            if parts != 1:
                raise InputError(f"a message has one frame, not {parts}")
            messages = protocol.decode(frame)
        except InputError as error:
            self._dispatcher.note("malformed", str(error))
            return
        replies = []
        for received in messages:
            if not self._stopping and (reply := self._dispatcher.handle(received)) is not None:
                replies.append(reply)
            if replies and (not self._driver.instant or received is messages[-1]):
                self._socket.send(protocol.encode(replies))
                replies = []
