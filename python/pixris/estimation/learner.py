"""What stands behind `pixris.Loop`: a method that is told one block after another, and its report."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pixris.estimation.base import Estimate, LearnedDirections, Soundings

# The most soundings that a learner asks of one block.
MOST_WANTED = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """What a loop has found out so far. A method that does not measure something leaves its default.

    Attributes:
        blocks, soundings: how many were told.
        left_out: how many of those soundings were left out as interference.
        memory: [K], how many blocks each user's estimate now rests on.
        changes: [K], how often each user's channel has changed at a stroke, as when the user is moved.
        state_gains: [L], each state's measured complex gain over the model's; ones for a perfect model.
        stuck_elements: the elements that do not follow their state.
        unseen_error: the recent squared error in predicting soundings before they were used, noise included,
            over the power of their state-dependent part, noise included. 1 is no better than their mean.
        warnings: a sentence for the user under each cause's key, for as long as the cause lasts.
    """

    blocks: int = 0
    soundings: int = 0
    left_out: int = 0
    memory: np.ndarray
    changes: np.ndarray
    state_gains: np.ndarray | None = None
    stuck_elements: tuple[int, ...] = ()
    unseen_error: float | None = None
    warnings: dict[str, str] = field(default_factory=dict)


class Learner(Protocol):
    """A method of estimation with a memory. The loop checks the soundings, and tells before it asks."""

    @property
    def soundings_wanted(self) -> int:
        """How many soundings the next block should have, from 1 to MOST_WANTED."""

    def tell(self, soundings: Soundings) -> None:
        """Take in one block of at least one sounding, not all zero."""

    def estimate(self) -> Estimate:
        """The channel as it was in the newest block."""

    def directions(self) -> LearnedDirections | None:
        """The directions that were learned, for display."""

    def report(self) -> Report:
        """What was found besides the channel; the loop adds the counts of blocks and soundings."""


class UnseenError:
    """Running means of the error on unseen soundings, over about the last `span` of them."""

    def __init__(self, span: int) -> None:
        self._span, self._count, self._means = span, 0.0, np.zeros(3)

    def add(self, count: float, error: float, varying: float, noise_power: float) -> None:
        """Add `count` soundings' mean squared `error` and their `varying` part's power, noise in both."""
        if count > 0:
            self._count = self._count * np.exp(-count / self._span) + count
            self._means += count / self._count * (np.array([error, varying, noise_power]) - self._means)

    def ratio(self) -> float | None:
        """`Report.unseen_error`."""
        error, varying, _ = self._means
        return float(error / varying) if varying > 0 else None

    def exceeds(self, share: float) -> bool:
        """Whether the error is over a `share` of a signal that is clear of the noise, and not by chance.

        A failed fit takes its own misfit for noise, so an error far above the soundings' variance counts too.
        """
        error, varying, noise = self._means
        chance = 1 / np.sqrt(max(self._count, 1))
        if error > (1 + 4 * chance) * varying:
            return True
        return bool(varying > 1.1 * noise and error * (1 - chance) - noise > share * (varying - noise))
