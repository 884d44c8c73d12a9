"""The state that a simulated surface holds at each moment of a run."""

import time

from pixris.control import SurfaceWatcher

# Once the link is known to be down, waiting the whole timeout in every block would only stall the run.
_IMPATIENCE = 0.02
# Waits are this short so that a flowgraph can stop during one.
_SLICE_S = 0.05


class HeldState:
    """Waits for each state that is due. If it does not come, the surface keeps the one it had."""

    def __init__(self, endpoint: str, timeout_s: float) -> None:
        self.watcher = SurfaceWatcher(endpoint)
        self._timeout_s = timeout_s
        self._missed_block: int | None = None
        self._down_since: tuple[int, int] | None = None
        self._asked_at: float | None = None

    def poll(self, block: int, slot: int, may_wait: bool) -> tuple[tuple[int, ...] | None, bool] | None:
        """The state held in a slot (None before the first latch), and whether it is the one that was due.

        The result is None while it is too early to tell: ask again.
        """
        now = time.monotonic()
        if self._asked_at is None:
            self._asked_at = now
        left_s = self._asked_at + self._patience_s(block) - now
        state = self.watcher.wait_for(block, slot, min(left_s, _SLICE_S) if may_wait else 0)
        if self._down_since is not None and self.watcher.has_passed(*self._down_since):
            self._down_since = None  # Even a state that came too late shows that the link is back.
        is_early = now < self._asked_at + self._patience_s(block)
        if state is None and is_early and not self.watcher.has_passed(block, slot):
            return None
        self._asked_at = None
        if state is not None:
            self._missed_block = None
            return state, True
        self._missed_block, self._down_since = block, self._down_since or (block, slot)
        return self.watcher.held_at(block, slot), False

    def _patience_s(self, block: int) -> float:
        if self._missed_block == block:
            return 0.0
        return self._timeout_s * (1 if self._down_since is None else _IMPATIENCE)

    def close(self) -> None:
        self.watcher.close()
