"""How long a controller takes to switch its surface, measured with greetings that never move it."""

import secrets
import statistics
import time
from dataclasses import dataclass

import zmq

from pixris.control import keys, protocol, transport
from pixris.errors import InputError
from pixris.files import PathLike

ASSUMED_SWITCH_S = 0.012
_MARGIN = 1.25
_TRIPS = 12
_RETRY_S = 0.1


@dataclass(frozen=True)
class RoundTrips:
    """What a controller said of itself, and how fast.

    Attributes:
        network_s: each greeting's time there and back.
        latch_s: the time that the driver takes for a state, or None if it cannot know before its first.
        fault: why the board did not answer the driver, if it did not.
        timed: whether the driver can keep a schedule.
        elements, state_count: N and L, or None if the driver takes any.
    """

    network_s: tuple[float, ...]
    latch_s: float | None
    fault: str
    timed: bool
    elements: int | None
    state_count: int | None

    @property
    def switch_s(self) -> float:
        """The time to allow from sending a state to its acknowledgement."""
        # The upper quartile, so that one stall of the host does not lengthen every slot.
        network_s = statistics.quantiles(self.network_s, n=4)[-1]
        if self.latch_s is None:
            return max(_MARGIN * network_s, ASSUMED_SWITCH_S)
        return _MARGIN * (network_s + self.latch_s)


def measure_round_trips(
    endpoint: str, timeout_s: float = 2.0, key_file: PathLike | None = None
) -> RoundTrips | None:
    """Time the controller at ``tcp://HOST:PORT``. None if it is silent for ``timeout_s``.

    The surface does not move, and other clients are served meanwhile.
    """
    options = {zmq.MAXMSGSIZE: protocol.MAX_FRAME_BYTES, **keys.client_options(key_file)}
    with transport.connect(zmq.Context.instance(), zmq.XPUB, endpoint, options) as socket:
        if (welcome := _greet(socket, timeout_s)) is None:
            return None
        if not isinstance(versions := welcome.get("versions"), list) or protocol.VERSION not in versions:
            raise InputError(f"{endpoint} speaks protocol {versions!r:.40}, not {protocol.VERSION}")
        network_s = []
        for _ in range(_TRIPS):
            started = time.monotonic()
            if _greet(socket, timeout_s, repeat=False) is None:
                return None
            network_s.append(time.monotonic() - started)
        for _ in range(protocol.REHEARSALS):
            if (welcome := _greet(socket, timeout_s, repeat=False, measure=True)) is None:
                return None
            if "fault" in welcome:
                break
    latch_s, features = welcome.get("latch_s"), welcome.get("features")
    return RoundTrips(
        tuple(network_s),
        None if latch_s is None else protocol.check_seconds(latch_s, "latch_s", protocol.MAX_TIMEOUT_S),
        str(welcome.get("fault", "")),
        isinstance(features, list) and protocol.TIMED in features,
        *(size if type(size := welcome.get(key)) is int else None for key in ("elements", "state_count")),
    )


def _greet(
    socket: zmq.Socket, timeout_s: float, repeat: bool = True, measure: bool | None = None
) -> protocol.Message | None:
    """The welcome to one hello. Until the connection stands a hello is dropped, so the first is repeated."""
    # A session of its own, so that a late welcome to an earlier hello is not taken for this one's.
    session, deadline = secrets.token_hex(8), time.monotonic() + timeout_s
    hello, next_hello = protocol.encode([protocol.message("hello", session=session, measure=measure)]), 0.0
    while (now := time.monotonic()) < deadline:
        if now >= next_hello:
            next_hello = now + _RETRY_S if repeat else deadline
            socket.send(hello)
        if not socket.poll(int(1000 * _RETRY_S)):
            continue
        if (frame := socket.recv())[:1] in (b"\0", b"\1"):  # The controller's subscription went, or came.
            next_hello = 0.0
            continue
        for reply in protocol.decode(frame):
            if (reply.get("type"), reply.get("session")) == ("welcome", session):
                return reply
    return None
