"""How many new states each block sounds."""

PAPER_SOUNDINGS = 16
_BATCH, _LONGEST_WAIT = 8, 12
_URGENT_GAIN = 1.15
_KNEE, _MEMORY = 0.6, 0.998


class Budget:
    """Saves up the few soundings that a learned room wants, since each batch needs reference slots too.

    The estimator asks as if soundings were timed. A stepped one takes ten times the air time, so it is worth
    that only early on: with n sounded since the room changed, the share granted is 1 / (1 + (n / 0.6 N)²).

    Attributes:
        wanted: the estimator's count for a block.
        gain: what is predicted of a state that awaits its trial.
    """

    def __init__(self, is_timed: bool, element_count: int) -> None:
        self._is_timed, self._knee = is_timed, _KNEE * element_count
        self._owed = self._sounded = 0.0
        self._waited = self._changes = 0
        self.wanted = PAPER_SOUNDINGS - 1
        self.gain: float | None = None

    @property
    def least_gain(self) -> float:
        """That is worth the slots of a trial."""
        return 1.005 if self._is_timed else 1.02

    def want(self, count: int, changes: int) -> None:
        """Take the estimator's `count`, and how often it has found the room changed."""
        if changes != self._changes:
            self._sounded = min(self._sounded, self._knee / 2)
        self.wanted, self._changes = count, changes

    def count(self, sounded: int) -> None:
        """Note how many a block had room for."""
        self._sounded = _MEMORY * self._sounded + sounded

    def spend(self, is_needed: bool = False) -> int:
        """The count for the next block, with one for the trial if there is any."""
        self._owed += self.wanted / (1 if self._is_timed else 1 + (self._sounded / self._knee) ** 2)
        self._owed = max(self._owed, _BATCH * is_needed)
        self._waited += 1
        patience = _LONGEST_WAIT
        if self.gain is not None and self.gain > _URGENT_GAIN:
            patience = 1
        elif self.gain is not None and self._is_timed:
            patience = _LONGEST_WAIT // 2
        if self._owed < _BATCH and self._waited < patience:
            return 0
        count, self._owed, self._waited = int(self._owed), self._owed % 1, 0
        return count + (self.gain is not None)
