"""What all our GNU Radio blocks share: message ports that survive bad input, and counted faults."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import gnuradio.gr as gr
import numpy as np
import pmt

from pixris.errors import InputError
from pixris.link import Frame
from pixris.scenario import Scenario

from ._lifetime import RUNNING, keep_with_flowgraph
from ._native import keep_thread_state, release_thread_state, use_one_blas_thread, view
from .pdu import Message, make_pdu, read_pdu

MAX_BACKLOG = 256

_LOG = logging.getLogger("gnuradio.pixris")


def symbols(width: int) -> Any:
    """The signature of a stream of complex vectors. `rows` gives its buffers a uniform shape."""
    return (np.complex64, width) if width > 1 else np.complex64


def rows(buffer: np.ndarray) -> np.ndarray:
    """A stream buffer as [items, width], also where the width is 1."""
    return buffer[:, None] if buffer.ndim == 1 else buffer


def check_users(scenario: Scenario, frame: Frame) -> None:
    if scenario.users != frame.users:
        raise InputError(f"the scenario has {scenario.users} users, but the frame has {frame.users}")


class Block(gr.basic_block):
    """A GNU Radio block whose `faults` count, by kind, everything it refused, dropped or missed."""

    def __init__(
        self, name: str, inputs: Any = (), outputs: Sequence[Any] = (), sends: Sequence[str] = ()
    ) -> None:
        gr.basic_block.__init__(self, name, inputs, outputs)
        self.faults: Counter[str] = Counter()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in sends:
            self.message_port_register_out(pmt.intern(port))
        self._has_run = False

    def to_basic_block(self) -> Any:
        keep_with_flowgraph(self)
        return super().to_basic_block()

    def start(self) -> bool:
        keep_thread_state()
        use_one_blas_thread()
        RUNNING.add(self)
        if self._has_run:
            self._restart()
        self._has_run = True
        return True

    def stop(self) -> bool:
        release_thread_state()
        RUNNING.discard(self)
        return True

    def _restart(self) -> None:
        """Forget what was under way in the streams: `unlock` or a new `start` empties them."""

    def handle_general_work(self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        """As GNU Radio's own, with cheaper views of the buffers."""
        in_types, out_types = self.in_sig().port_types(len(inputs)), self.out_sig().port_types(len(outputs))
        given = list(map(view, inputs, in_types, counts))
        return int(self.general_work(given, list(map(view, outputs, out_types, [room] * len(outputs)))))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def _fault(self, kind: str, text: str, count: int = 1) -> None:
        before = self.faults[kind]
        self.faults[kind] += count
        # A lasting fault is logged each time its count doubles, so it cannot flood the console.
        if self.faults[kind].bit_length() > before.bit_length():
            _LOG.warning("%s: %s (%s: %d so far)", self.name(), text, kind, self.faults[kind])

    def _fault_total(self, kind: str, text: str, total: int) -> None:
        """Bring a fault's count up to the running `total` that a library object keeps."""
        if total > self.faults[kind]:
            self._fault(kind, text, total - self.faults[kind])

    def _send(self, port: str, data: Any, **meta: Any) -> None:
        self.message_port_pub(pmt.intern(port), make_pdu(data, **meta))

    def _listen(self, port: str, handler: Callable[[Message], None], backlog: int = MAX_BACKLOG) -> None:
        """Handle PDUs on `port`, skipping the oldest while more than `backlog` wait."""
        self._listen_raw(port, lambda message: handler(read_pdu(message)), backlog)

    def _listen_raw(self, port: str, handler: Callable[[Any], None], backlog: int = MAX_BACKLOG) -> None:
        port_id = pmt.intern(port)

        def guarded(message: Any) -> None:
            try:
                if self.nmsgs(port_id) >= backlog:
                    self._fault("backlog", f"cannot keep up with port {port!r}; skipped a message")
                else:
                    handler(message)
            except InputError as error:
                self._fault("bad_message", f"refused a message on port {port!r}: {error}")
            except Exception as error:  # it would end our thread without a word
                self._fault("failure", f"failed on a message on port {port!r}: {error!r}")

        # GNU Radio looks the handler up on this object by its name.
        guarded.__name__ = f"_guarded_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(port_id)
        self.set_msg_handler(port_id, guarded)
