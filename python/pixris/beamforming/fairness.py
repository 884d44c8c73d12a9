"""User weights from block to block: fixed, or proportionally fair."""

import numpy as np
from numpy.typing import ArrayLike

from pixris.beamforming.checks import checked_per_user, checked_users, checked_weights
from pixris.beamforming.precoding import checked_precoder, user_rates
from pixris.checks import check_number

_LOWEST_SHARE = 1e-3  # Of the best-served user's average, so that the weights stay finite.


class ProportionalFair:
    """Weights each user by `priorities` [K] over its average rate, to maximise Σₖ priorityₖ log rateₖ.

    The average is the mean of the blocks so far, and forgets with a time constant of `memory` blocks.
    """

    def __init__(self, users: int, priorities: ArrayLike | None = None, memory: float = 20) -> None:
        check_number("memory", memory, 1, 1e9)
        self._priorities = checked_weights(priorities, checked_users(users))
        self._memory, self._blocks = memory, np.zeros(users)
        self.average_rates = np.zeros(users)

    @property
    def weights(self) -> np.ndarray:
        """The weights [K] for the next block, with a mean of 1."""
        floor = _LOWEST_SHARE * self.average_rates.max() or 1.0
        weights = self._priorities * floor / np.maximum(self.average_rates, floor)
        return weights / weights.mean()

    def update(self, rates: ArrayLike, waiting: ArrayLike = True) -> None:
        """Take in the rates [K] that the users got in one block. It counts only for those `waiting` [K]."""
        rates = checked_per_user(rates, "rates", len(self.average_rates))
        counts = np.asarray(waiting, bool)
        self._blocks = self._blocks + counts
        step = counts / np.clip(self._blocks, 1, self._memory)
        self.average_rates = self.average_rates + step * (rates - self.average_rates)


class Policy:
    """The precoder and the user weights of one run of blocks, as the commands and blocks choose them."""

    def __init__(
        self, users: int, precoder: str = "rzf", weights: ArrayLike | None = None, fair: bool = False
    ) -> None:
        self.precoder, self.is_fair = checked_precoder(precoder), fair
        self._fixed = None if weights is None else checked_weights(weights, users)
        self._fair = ProportionalFair(users, weights) if fair else None

    @property
    def weights(self) -> np.ndarray | None:
        """The next block's weights [K], or None where all users count alike."""
        return self._fixed if self._fair is None else self._fair.weights

    def serve(self, channel: ArrayLike, noise_power: float = 1.0) -> np.ndarray:
        """End a block with this channel [..., M, K], and give the rates [K], averaged over leading axes."""
        rates = user_rates(channel, noise_power, precoder=self.precoder, weights=self.weights)
        rates = rates.reshape(-1, rates.shape[-1]).mean(0)
        if self._fair is not None:
            self._fair.update(rates)
        return rates
