"""How far a log's patterns reach, and which of its rows make an honest test of a fit."""

from collections.abc import Iterator

import numpy as np

from pixris.estimation.ties import Ties

FOLDS = 4
# Rows are alike if each differs from the last in under this share of what random patterns would.
ALIKE_SHARE = 0.6
# Patterns are narrow if they span under this share of the dimensions that random ones would.
NARROW_SHARE = 0.8
_MOST_FOR_SPAN = 2**22  # patterns × groups


class Evidence:
    """What `states` [R, N], in the order in which they were read, can show about a surface with L states.

    Attributes:
        ties: the elements that they cannot tell apart.
        rows_are_alike: whether each pattern is mostly the one before, as in a greedy search. A row held out
            at random then has its neighbours in the fit, and flatters it.
        is_narrow: whether the patterns repeat a few shapes, as whole rows and whole columns do.
    """

    def __init__(self, states: np.ndarray, state_count: int) -> None:
        self.ties = ties = Ties(states, state_count)
        numbers: dict[bytes, int] = {}
        self._pattern = np.array([numbers.setdefault(state.tobytes(), len(numbers)) for state in states])
        self._free = ties.leaders[~ties.is_fixed[ties.leaders]]
        self._phasors = np.exp(2j * np.pi * np.arange(state_count) / state_count)
        distinct = states[np.unique(self._pattern, return_index=True)[1]][:, self._free]

        changed = (distinct[1:] != distinct[:-1]).sum(axis=1)
        at_random = len(self._free) * (1 - 1 / ties.is_used.sum())
        self.rows_are_alike = len(changed) > 0 and bool(np.median(changed) < ALIKE_SHARE * at_random)

        # Of many patterns that are not alike, a sample spans as much as all do.
        most = None if self.rows_are_alike else 2 * len(self._free) + 64
        others = np.random.default_rng(0).permutation(np.arange(1, len(distinct)))[:most]
        self._origin, self.is_narrow = self._phasors[distinct[0]], False
        self._span: np.ndarray | None = None
        if 0 < len(others) * len(self._free) <= _MOST_FOR_SPAN:
            steps = self._phasors[distinct[others]] - self._origin
            rank = _rank(steps)
            self.is_narrow = rank < NARROW_SHARE * min(steps.shape) - 1
            if (self.is_narrow or self.rows_are_alike) and rank < len(self._free):
                self._span = np.linalg.svd(steps, full_matrices=False)[2][:rank]

    @property
    def is_free(self) -> bool:
        """Whether the patterns are as good as random ones."""
        return not (self.ties.binds or self.rows_are_alike or self.is_narrow)

    def covers(self, states: np.ndarray) -> np.ndarray:
        """Which of `states` [P, N] the log can speak for, [P].

        They keep its ties. If its patterns are alike or narrow, they also lie in the span of those patterns.
        """
        covered = self.ties.allows(states)
        if self._span is not None:
            steps = self._phasors[states[:, self._free]] - self._origin
            covered &= np.linalg.norm(steps - steps @ self._span.conj().T @ self._span, axis=1) < 1e-3
        return covered

    def folds(
        self, rng: np.random.Generator, order: np.ndarray | slice = slice(None)
    ) -> Iterator[np.ndarray]:
        """Masks [R] of rows to hold out in turn: random ones, or runs from the last back if rows are alike.

        Repeats of a pattern stay together, or a fit would be tested on what it had seen. The masks are for
        the rows taken in this `order`.
        """
        pattern, count = self._pattern[order], self._pattern.max() + 1
        if self.rows_are_alike:
            fold = (count - 1 - pattern) * FOLDS // count
        else:
            rank = np.unique(pattern, return_index=True)[1].argsort().argsort()
            fold = rng.permutation(count)[rank[pattern]] % FOLDS
        return (fold == index for index in np.unique(fold))

    def describe(self, columns: int, wanted: np.ndarray | None = None) -> list[str]:
        """A sentence for each thing that the log leaves unknown, on a surface of this many `columns`.

        `wanted` [P, N] are states whose prediction is asked for.
        """
        sentences = self.ties.describe(columns)
        if self.is_narrow and self._span is not None:
            sentences.append(
                f"the patterns vary in only {len(self._span)} independent ways, of {len(self._free)}, so the "
                "log cannot tell the rest apart; the best state stays within them, and random patterns may "
                "find a better one"
            )
        if wanted is not None and not self.is_free and (beyond := np.sum(~self.covers(wanted))):
            sentences.append(
                f"{beyond} of the {len(wanted)} states to predict lie beyond what the log can show"
            )
        return sentences


def _rank(matrix: np.ndarray) -> int:
    wide = matrix if len(matrix) < matrix.shape[1] else matrix.T
    strengths = np.linalg.eigvalsh(wide @ wide.conj().T)
    return int(np.sum(strengths > 1e-11 * strengths[-1]))
