"""What our hierarchical GNU Radio blocks share."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import gnuradio.gr as gr

from ._block import Block


def _signature(sizes: Sequence[int]) -> Any:
    return gr.io_signature.makev(len(sizes), len(sizes), list(sizes)) if sizes else gr.io_signature(0, 0, 0)


class Hier(gr.hier_block2):
    """Its streams have items of these sizes in bytes. Its parts are its attributes."""

    def __init__(self, name: str, inputs: Sequence[int] = (), outputs: Sequence[int] = ()) -> None:
        gr.hier_block2.__init__(self, name, _signature(inputs), _signature(outputs))

    @property
    def parts(self) -> dict[str, "Block | Hier"]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Block | Hier)}

    @property
    def faults(self) -> Counter[str]:
        """The faults of all the parts, as "part.kind"."""
        parts = self.parts.items()
        return Counter({f"{name}.{kind}": n for name, part in parts for kind, n in dict(part.faults).items()})

    def _join(self, source: Any, port: str, *targets: Any) -> None:
        """Connect a message port to the ports of the same name."""
        for target in targets:
            self.msg_connect(source, port, target, port)

    def _take(self, port: str, *targets: Any) -> None:
        self.message_port_register_hier_in(port)
        self._join(self, port, *targets)

    def _give(self, source: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self._join(source, port, self)
