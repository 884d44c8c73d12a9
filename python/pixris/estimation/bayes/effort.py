"""How much work the estimator spends."""

from typing import NamedTuple

from pixris.scenario import Scenario

# At most this many beams share a prior.
_WIDEST = 8
_FEW_LINKS = 8


class Effort(NamedTuple):
    """The beams in a group, the modes of a group and of a user, and the rounds over both sides."""

    width: int
    feed_modes: int
    user_modes: int
    learning_rounds: int
    block_rounds: int


def effort_for(scenario: Scenario) -> Effort:
    """A round's cost grows with antennas × users, so few of them leave time for more."""
    width = max(size for size in range(1, _WIDEST + 1) if scenario.antenna_count % size == 0)
    if scenario.antenna_count * scenario.users <= _FEW_LINKS:
        return Effort(width, 32 + 4 * width, 28, 12, 4)
    return Effort(width, 24 + 4 * width, 24, 10, 4)
