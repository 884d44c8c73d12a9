"""What GNU Radio leaves to us when a flowgraph is dropped, or is locked and unlocked."""

import inspect
from typing import Any

import gnuradio.gr as gr

RUNNING: set[Any] = set()
_OWNERLESS: dict[int, Any] = {}
_PAGE_BYTES = 4096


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


# `unlock` keeps the items that are in each buffer, but clears their tags and counts reads and writes from 0
# again. So every later tag would fall on an item that is too early by their number. The bindings show that
# number only through the performance counters. No thread works until every block's `start` has returned.


def drop_stale_input(block: Any) -> None:
    """In `start`: empty the GNU Radio block's input buffers."""
    detail = block.detail()
    for port in range(detail.ninputs()):
        least_size = _PAGE_BYTES // block.input_signature().sizeof_stream_item(port)
        while (share := _measured(detail).pc_input_buffers_full(port)) > 0:
            detail.consume(port, max(int(share * least_size) - 1, 1))
    detail.reset_nitem_counters()


def stale_output(block: Any, size: int) -> int:
    """In `start`: how many items wait in the GNU Radio block's first output buffer, of that `size`."""
    share = _measured(block.detail()).pc_output_buffers_full(0)
    # A buffer always leaves one item free, which that share counts as full.
    return max(round(share * size) - 1, 0)


def _measured(detail: Any) -> Any:
    detail.start_perf_counters()
    detail.stop_perf_counters(0, 0)
    return detail
