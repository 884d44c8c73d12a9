"""Making the announcement heard: how long it is, where it is aimed, and which user it speaks to."""

from collections.abc import Sequence

import numpy as np

from pixris.link.layout import REPEATS

_NEEDED_DB = 4.0
"""For the shortest announcement, with a margin. Each longer one needs 3 dB less."""
_BEAMS = 8
_RECENT_BLOCKS = 12
# While a user stays away, only some blocks spend the air time that it may need to hear them.
_CALL_BLOCKS, _CALL_EVERY = 5, 32
_DOUBT_STEP_DB, _DOUBT_DECAY_DB, _MOST_DOUBT_DB = 3.0, 0.1, 40.0


class Herald:
    """Judges the downlink by the uplink, and doubts that judgement whenever a user misses a block."""

    def __init__(self, users: int, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 8])
        self._absent_for = np.ones(users, int)
        self._blocks = 0
        self._doubt_db = 0.0
        self._weakest_db = -np.inf
        self._told: list[tuple[int | None, bool]] = [(None, False)] * users
        self._untold_for = np.zeros(users, int)

    def hear(self, present: np.ndarray) -> None:
        """Count a block in which the users [K] were `present` or not."""
        has_returned = (present & (self._absent_for > 0) & (self._absent_for < _CALL_BLOCKS)).any()
        step = _DOUBT_STEP_DB if has_returned and self._blocks > _RECENT_BLOCKS else -_DOUBT_DECAY_DB
        self._doubt_db = float(np.clip(self._doubt_db + step, 0, _MOST_DOUBT_DB))
        self._absent_for = np.where(present, 0, self._absent_for + 1)
        self._blocks += 1

    def aim(self, channel: np.ndarray, noise_power: float) -> np.ndarray:
        """Antenna phases [M], of unit modulus, that suit the weakest user heard in `channel` [M, K].

        They are the best of a few random ones, so that no other user stays in a null.
        """
        antennas, users = channel.shape
        beams = np.exp(2j * np.pi * self._rng.random((_BEAMS, antennas)))
        heard = channel[:, channel.any(axis=0)]
        if not heard.size:
            self._weakest_db = -np.inf
            return beams[0]
        weakest = np.min(abs(beams @ heard) ** 2, axis=1) * users / antennas
        self._weakest_db = 10 * np.log10(weakest.max() / noise_power + 1e-30)
        return beams[weakest.argmax()]

    @property
    def repeats(self) -> int:
        """Of the code, for an announcement after the one last aimed."""
        away = self._absent_for[self._absent_for > 0]
        if (away < _RECENT_BLOCKS).any() or (away.size and self._blocks % _CALL_EVERY < _CALL_BLOCKS):
            return REPEATS[-1]
        lacking_db = _NEEDED_DB + self._doubt_db - self._weakest_db
        return REPEATS[int(np.clip(np.ceil(lacking_db / 3), 0, len(REPEATS) - 1))]

    def address(self, advances: Sequence[int | None], twins: Sequence[bool]) -> int:
        """The user to tell its timing advance now: first those who lack it, then each in turn."""
        words = list(zip(advances, twins, strict=True))
        is_news = [word != told for word, told in zip(words, self._told, strict=True)]
        is_waiting = (self._absent_for > 0) & [advance is not None for advance in advances]
        self._untold_for += 1
        user = int(np.argmax(self._untold_for * (1 + is_waiting * (2 + 8 * np.array(is_news)))))
        self._told[user], self._untold_for[user] = words[user], 0
        return user
