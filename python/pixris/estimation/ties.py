"""What a log's patterns cannot tell apart: elements that always switched together, and states never used.

A fit says nothing about the rest, however well it predicts the log. So a state is chosen with the same ties.
"""

import numpy as np

_ENOUGH_PATTERNS = 64  # beyond these, no two elements agree by chance


class Ties:
    """The ties in all patterns so far. Those that random patterns would show by chance do not count.

    Tied elements form a group: their states have always differed by the same amount, modulo L. A group has
    L options, one for each state of its first element. An option that is barred repeats the first pattern.

    Attributes:
        group: [N], each element's group.
        choices: [N, L], each element's state under each option of its group.
        is_fixed: [N], the elements that never changed. They are one group, with one option.
        is_used: [L], the states that may be chosen.
    """

    def __init__(self, states: np.ndarray, state_count: int) -> None:
        """Start from `states` [R, N], with at least one pattern."""
        self._first, self._count = states[0].astype(np.int32), state_count
        # The last label is that of an imaginary element that never changes.
        self._labels = np.zeros(states.shape[1] + 1, int)
        self._seen = np.zeros(state_count, bool)
        self._patterns: set[bytes] = set()
        self.add(states)

    def add(self, states: np.ndarray) -> None:
        """Take in more patterns [R, N]."""
        for pattern in states.astype(np.int32):
            self._seen[pattern] = True
            if len(self._patterns) < _ENOUGH_PATTERNS:
                self._patterns.add(pattern.tobytes())
            if self._labels.max() < len(pattern):
                change = np.append((pattern - self._first) % self._count, 0)
                self._labels = np.unique(self._labels * self._count + change, return_inverse=True)[1]
        self._settle()

    def _settle(self) -> None:
        elements, count, patterns = len(self._first), self._count, len(self._patterns)
        sizes = np.bincount(self._labels)
        by_chance = elements * (elements + 1) / 2 * float(count) ** (1 - patterns)
        is_tied = np.sum(sizes * (sizes - 1) // 2) > 1.5 * by_chance + 5 * np.sqrt(by_chance)
        labels = self._labels if is_tied else np.arange(elements + 1)
        _, leaders, self.group = np.unique(labels[:-1], return_index=True, return_inverse=True)
        self.is_fixed = labels[:-1] == labels[-1]
        unused_by_chance = count * (1 - 1 / count) ** (patterns * len(leaders))
        self.is_used = self._seen | (unused_by_chance > 0.01)

        choices = (np.arange(count) + (self._first - self._first[leaders][self.group])[:, None]) % count
        is_barred = np.zeros((len(leaders), count), bool)
        np.logical_or.at(is_barred, self.group, ~self.is_used[choices] | self.is_fixed[:, None])
        self.choices = np.where(is_barred[self.group], self._first[:, None], choices)
        self.leaders = leaders

    @property
    def binds(self) -> bool:
        """Whether any state of the surface is ruled out."""
        return len(self.leaders) < len(self.group) or bool(self.is_fixed.any() or not self.is_used.all())

    def reduce(self, table: np.ndarray) -> np.ndarray:
        """The table [G, L, ...] of the groups' options, from the elements' `table` [N, L, ...]."""
        reduced = np.zeros((len(self.leaders), *table.shape[1:]), table.dtype)
        np.add.at(reduced, self.group, table[np.arange(len(table))[:, None], self.choices])
        return reduced

    def spread(self, table: np.ndarray) -> np.ndarray:
        """`table` [N, L, F] with each group's sum shared equally among its elements, as nothing says how."""
        sizes = np.bincount(self.group)[self.group]
        tied = np.flatnonzero((sizes > 1) & ~self.is_fixed)
        if not tied.size:
            return table
        table, shares = table.copy(), self.reduce(table)[self.group[tied]] / sizes[tied, None, None]
        table[tied[:, None], self.choices[tied]] = shares
        return table

    def expand(self, options: np.ndarray) -> np.ndarray:
        """The state [N] that the groups' `options` [G] stand for."""
        return self.choices[np.arange(len(self.group)), options[self.group]]

    def allows(self, states: np.ndarray) -> np.ndarray:
        """Which of `states` [P, N] keep every tie, [P]."""
        return np.array([np.array_equal(self.expand(state[self.leaders]), state) for state in states], bool)

    def describe(self, columns: int) -> list[str]:
        """A sentence for each thing that the patterns leave unknown, on a surface of this many `columns`."""
        sentences = []
        moving = np.flatnonzero(~self.is_fixed)
        sizes = np.bincount(self.group[moving], minlength=1)
        if sizes.max() > 1:
            tied = moving[sizes[self.group[moving]] > 1]
            row, column = np.divmod(tied, columns)
            first_row, first_column = np.divmod(self.leaders[self.group[tied]], columns)
            shape = (
                "columns"
                if (column == first_column).all()
                else "rows"
                if (row == first_row).all()
                else "groups"
            )
            sentences.append(
                f"{len(tied)} elements always switched together, in {np.sum(sizes > 1)} {shape}, so the log "
                "cannot tell them apart; the best state keeps them together, and random patterns may "
                "find a better one"
            )
        if self.is_fixed.any():
            sentences.append(
                f"{self.is_fixed.sum()} element(s) never changed state ({listed(self.is_fixed)}), so the log "
                "says nothing of them; the best state leaves them as they were"
            )
        if not self.is_used.all():
            sentences.append(f"no pattern has state {listed(~self.is_used)}, so the best state does without")
        return sentences


def listed(mask: np.ndarray) -> str:
    """The first few indices at which `mask` is true."""
    indices = np.flatnonzero(mask)
    return ", ".join(map(str, indices[:8])) + ", …" * (len(indices) > 8)
