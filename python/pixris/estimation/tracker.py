"""Block-by-block estimation, with long-term learning in the background.

`Tracker` stays for programs that were written against it. New ones should use `pixris.Loop`.
"""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from pixris.checks import check_number

if TYPE_CHECKING:
    from pixris.estimation.base import Estimate, Estimator, LongTermModel, Soundings

FIRST_HISTORY = 2
MAX_HISTORY = 1000
# One surprising block may be a glitch.
STALE_AFTER = 2
SHORTEST_AFTER_STALE = 6


class Tracker:
    """Keeps the last `history` blocks, learns from them on another thread, and swaps each result in whole.

    Learning starts after two blocks and again whenever the blocks seen have doubled, then every
    `relearn_every` blocks. With `repeatable` the next block waits for the result, so a run does not depend
    on the machine's speed.

    Two blocks in a row with a surprise over 1 mean that the history is stale. The older half of it is then
    forgotten, learning starts at once, and the doubling begins again.

    Attributes:
        stale: whether the model in use has been found stale.
        stale_count: how many models have been.
    """

    def __init__(self, estimator: "Estimator", history: int, relearn_every: int, repeatable: bool) -> None:
        check_number("history", history, FIRST_HISTORY, MAX_HISTORY, whole=True)
        check_number("relearn_every", relearn_every, 1, 1e9, whole=True)
        self.estimator = estimator
        self.model: LongTermModel | None = None
        self.stale = False
        self.stale_count = 0
        self._surprises = 0
        self._history: deque[Soundings] = deque(maxlen=history)
        self._relearn_every = relearn_every
        self._repeatable = repeatable
        self._seen = 0
        self._due = FIRST_HISTORY
        self._learning: Future[LongTermModel] | None = None

    def start_from(self, history: Sequence["Soundings"]) -> None:
        """Learn from `history` on this thread, as if its blocks had just been remembered."""
        self.model = self.estimator.learn(history)
        self._history.extend(history)
        self._seen += len(history)
        self._due = self._seen + min(self._seen, self._relearn_every)

    def relearn(self) -> None:
        """Learn from the history as soon as possible, as after a change of `estimator`."""
        if self._seen >= FIRST_HISTORY:
            self._due = self._seen

    def collect(self) -> None:
        """Swap in a finished result. Raises what the learning raised, and then keeps the old model."""
        if self._learning is not None and (self._repeatable or self._learning.done()):
            learning, self._learning = self._learning, None
            self.model = learning.result()
            self.stale, self._surprises = False, 0

    def estimate(self, soundings: "Soundings") -> "Estimate | None":
        """This block's estimate, or None before the first learning is done."""
        if self.model is None:
            return None
        estimate = self.model.estimate(soundings)
        self._surprises = self._surprises + 1 if estimate.surprise > 1 else 0
        # A model of the first few blocks is often surprised, and its successor is on the way already.
        is_mature = self._seen > 2 * SHORTEST_AFTER_STALE or self.stale_count > 0
        if self._surprises >= STALE_AFTER and is_mature and not self.stale:
            self.stale = True
            self.stale_count += 1
            for _ in range(min(len(self._history) // 2, len(self._history) - SHORTEST_AFTER_STALE)):
                self._history.popleft()
            self._seen = self._due = self._surprises - 1
        return estimate

    def remember(self, soundings: "Soundings") -> None:
        """Add a block to the history, and start learning if that is due."""
        self._history.append(soundings)
        self._seen += 1
        if self._seen >= self._due and self._learning is None:
            self._due = self._seen + min(self._seen, self._relearn_every)
            worker = ThreadPoolExecutor(1, "pixris-learning")
            self._learning = worker.submit(self.estimator.learn, tuple(self._history))
            worker.shutdown(wait=False)
