"""Message printer: one line for a PDU."""

import numpy as np

from pixris.checks import check_number

from ._block import Block
from .pdu import Message

_LONGEST_ARRAY = 8


class message_printer(Block):
    """Prints the block number, shape and short metadata of one message in `every`, or else its `text`."""

    def __init__(self, label: str = "", every: int = 1) -> None:
        check_number("every", every, 1, 1e9, whole=True)
        super().__init__("message_printer")
        self._label, self._every, self._seen = label, every, 0
        self._listen("in", self._on_message)

    def _on_message(self, message: Message) -> None:
        self._seen += 1
        if (self._seen - 1) % self._every:
            return
        if "text" in message.meta:
            print(f"{self._label}  {message.meta['text']}".strip(), flush=True)
            return
        words = [self._label, f"block {message.meta.get('block', '-')}", f"shape {list(message.data.shape)}"]
        for key, value in sorted(message.meta.items()):
            if key != "block" and np.size(value) <= _LONGEST_ARRAY:
                items = np.ravel(value).tolist()
                words.append(
                    f"{key} " + " ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in items)
                )
        print("  ".join(words).strip(), flush=True)
