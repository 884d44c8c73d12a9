"""Who is there, and when to try other states for the sake of those who are not."""

import numpy as np

_MISSED_BLOCKS = 2  # that a user's channel outlasts
_ALONE_BLOCKS, _JOIN_BLOCKS = 12, 4
_FIRST_LOOK, _FIRST_LOOK_AGAIN, _LONGEST_WAIT = 20, 64, 512


class Roll:
    """The state in use may hide a user. A look for it holds another state for as long as it takes to join.

    That costs the others rate, so each look that finds nobody doubles the wait for the next.
    """

    def __init__(self, users: int) -> None:
        self._absent_for = np.full(users, _MISSED_BLOCKS + 1)
        self._look_at = np.full(users, _FIRST_LOOK)
        self._look_left = 0

    def call(self, present: np.ndarray) -> None:
        """Count a block in which the users [K] were `present` or not."""
        self._absent_for = np.where(present, 0, self._absent_for + 1)
        self._look_at[present] = _FIRST_LOOK_AGAIN
        self._look_left = max(self._look_left - 1, 0)

    @property
    def is_missing(self) -> np.ndarray:
        """Which users [K] have not been heard for some blocks."""
        return self._absent_for > _MISSED_BLOCKS

    @property
    def is_looking(self) -> bool:
        return self._look_left > 0

    @property
    def wants_look(self) -> bool:
        is_alone = self._absent_for.min() >= _ALONE_BLOCKS
        return not self.is_looking and bool(is_alone or (self._absent_for >= self._look_at).any())

    def look(self, lead: int) -> None:
        """Begin a look. Each block of the base station's `lead` delays both the state and its answer."""
        self._look_left = _JOIN_BLOCKS + 2 * lead
        if not self.is_missing.all():
            later = self._absent_for + np.minimum(self._absent_for, _LONGEST_WAIT)
            self._look_at = np.maximum(self._look_at, later)
        else:
            self._look_at = np.maximum(self._look_at, self._absent_for + _FIRST_LOOK)
