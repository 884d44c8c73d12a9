"""What GNU Radio leaves to us when a flowgraph is dropped."""

import inspect
from typing import Any

import gnuradio.gr as gr

RUNNING: set[Any] = set()
_OWNERLESS: dict[int, Any] = {}


def keep_with_flowgraph(block: Any) -> None:
    """Have the flowgraph that is connecting `block` hold it, for as long as that flowgraph lives.

    GNU Radio holds no reference to a Python block, and crashes if one is collected while it is connected.
    `connect` does not say who it is, so the flowgraph is looked up among the callers. Without one, the
    block is kept until one is found.
    """
    owner = _connecting_flowgraph()
    if owner is None:
        if not vars(block).get("_is_kept"):
            _OWNERLESS[id(block)] = block
    elif owner is not block:
        vars(owner).setdefault("_pixris_blocks", {})[id(block)] = block
        vars(block)["_is_kept"] = True
        _OWNERLESS.pop(id(block), None)
        if not isinstance(owner, gr.top_block) and "to_basic_block" not in vars(owner):
            _keep_in_turn(owner)


def _keep_in_turn(hierarchy: Any) -> None:
    """A hierarchical block that holds ours must itself be held by whatever connects it."""
    plain = hierarchy.to_basic_block

    def to_basic_block() -> Any:
        keep_with_flowgraph(hierarchy)
        return plain()

    hierarchy.to_basic_block = to_basic_block


def _connecting_flowgraph() -> Any:
    frame = inspect.currentframe()
    for _ in range(8):
        if frame is None:
            break
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__ and "self" in frame.f_locals:
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
