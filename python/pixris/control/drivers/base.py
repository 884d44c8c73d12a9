"""What the controller asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from pixris.errors import InputError


class Label(NamedTuple):
    """Whose state it is, and its place in that client's frames. A state sent by hand has no place.

    ``at`` is when it is due, in seconds on the radio's clock. Only a `Driver.timed` driver is given one.
    """

    session: str
    block: int | None = None
    slot: int | None = None
    at: float | None = None


class Driver(ABC):
    """Moves one surface. It is built from the TARGET text of ``NAME[:TARGET]``, empty if there is none.

    Only `latch` must be written. All methods are called from the controller's one thread.
    """

    #: Elements N and states per element L. None accepts any.
    elements: int | None = None
    state_count: int | None = None
    #: Where blocks reach this driver, if anywhere: simulated channels, or the USRP GPIO Bridge.
    surface_endpoint: str | None = None
    #: True if `latch` never waits, so that acknowledgements may share a frame.
    instant = False
    #: True if it can keep a schedule. `latch` then returns once a state with ``label.at`` is queued.
    timed = False

    @abstractmethod
    def latch(self, states: tuple[int, ...], label: Label) -> None:
        """Set the surface to ``states`` [N], and return only once it holds them.

        Raise InputError to refuse with the surface unmoved. Any other exception, such as TimeoutError for
        a silent board, means that the surface's state is unknown. Never wait without a time limit.
        """

    def rehearse(self) -> float | None:
        """The seconds that a `latch` takes, found without moving the surface; None if that cannot be done."""
        return 0.0 if self.instant else None

    def check(self, states: tuple[int, ...]) -> None:
        """Raise InputError unless ``states`` [N] fit this surface."""
        if self.elements is not None and len(states) != self.elements:
            raise InputError(f"the surface has {self.elements} elements, but {len(states)} states were given")
        if self.state_count is not None and (highest := max(states)) >= self.state_count:
            raise InputError(
                f"element {states.index(highest)} was given state {highest}, "
                f"but the surface has states 0 to {self.state_count - 1}"
            )

    def handles(self) -> Sequence[Any]:
        """ZMQ sockets or file descriptors. The controller calls `service` when one is readable."""
        return ()

    def service(self) -> None:
        """Read what has arrived on `handles`, without waiting."""
        return

    def session_alive(self, session: str) -> None:
        """A client has said hello, as idle clients keep doing."""
        return

    def close(self) -> None:
        """Release the device."""
        return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
