"""Choosing a user's mode from the SINR that it reports."""

from collections import deque

import numpy as np
from scipy.special import ndtr

from pixris.packets.modes import MODES

_MEMORY, _DECAY = 16, 0.75
_LIKENESS_DB = 6.0  # A burst that was expected to be this much stronger or weaker counts 1/e as much.
_FIRST_MARGIN_DB = 3.0
_UNSERVED_DB = -10.0
# Segment loss falls as a normal tail, through one half this far below a mode's SINR.
_HALF_LOSS_DB = np.array([mode.sinr_db for mode in MODES]) - 0.8
_WIDTH_DB = 0.75
_MARGIN_STEP_DB, _MARGIN_LEAK, _MARGIN_RANGE_DB = 1.5, 0.04, (-0.5, 8.0)


class Adaptation:
    """Predicts the chance that a segment passes in each mode.

    Reports come blocks late, while the power shared out changes with every block. So the prediction starts
    from the SINR that the base station expects, and adds what recent reports said above or below their own
    expectation. An outer loop keeps a `margin_db` for losses that the reported SINR does not explain.
    """

    def __init__(self) -> None:
        self.margin_db = 0.0
        self._pairs: deque[tuple[float, float]] = deque(maxlen=_MEMORY)

    def report(self, expected_db: float | None, reported_db: float) -> None:
        """Take the SINR that a burst was heard with."""
        # Also without data, or a margin that stops the data would stay for ever.
        self.margin_db *= 1 - _MARGIN_LEAK
        if expected_db is None or expected_db > _UNSERVED_DB:
            self._pairs.appendleft((expected_db or 0.0, reported_db))

    def outcome(self, mode: int, reported_db: float, share_passed: float) -> None:
        """Take the share of a burst's segments that passed."""
        surprise = self._chances(np.array(reported_db))[mode] - share_passed
        margin_db = self.margin_db + _MARGIN_STEP_DB * surprise
        self.margin_db = float(np.clip(margin_db, *_MARGIN_RANGE_DB))

    def chances(self, expected_db: float | None) -> np.ndarray:
        """For each mode. With no expectation, the reports alone decide."""
        if not self._pairs:
            first_db = MODES[0].sinr_db if expected_db is None else expected_db - _FIRST_MARGIN_DB
            return self._chances(np.array(first_db))
        expected, reported = np.array(self._pairs).T
        change = (expected_db or 0.0) - expected
        weights = _DECAY ** np.arange(len(change)) * np.exp(-abs(change) / _LIKENESS_DB)
        return weights @ self._chances(reported + change) / weights.sum()

    def _chances(self, sinr_db: np.ndarray) -> np.ndarray:
        return ndtr((sinr_db[..., None] - self.margin_db - _HALF_LOSS_DB) / _WIDTH_DB)
