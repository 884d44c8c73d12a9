"""Each user's mixture of the memory's estimate and a block's own."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from pixris.estimation.base import Estimate

# The terms of `memory_share`, by least squared error over simulated still, drifting and fading rooms.
_SLOPE, _CUBIC, _DISTRUST, _BIAS = 1.6, 0.15, 1.8, 0.45
# The correlation of the two estimates' errors, since both take noise from the newest block.
_ALIKE = 0.7


def memory_share(remembered: Estimate, fresh: Estimate, proven: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The memory's weight w [K], with x the logarithm of the `fresh` error over the `remembered` one:

        w / (1 − w) = proven · exp(slope x + cubic x³ − distrust · doubt + bias)

    Stated errors cannot decide alone. Deep in noise both are the whole signal, so the share [K] of the
    memory that is `proven` counts. And a memory understates its error if it takes a fading room for a still
    one, of which `doubt` [K] is the chance.
    """
    x = np.log(fresh.error_power + 1e-300) - np.log(remembered.error_power + 1e-300)
    return expit(_SLOPE * x + _CUBIC * x**3 + np.log(proven + 1e-30) - _DISTRUST * doubt + _BIAS)


def mixed(remembered: Estimate, fresh: Estimate, share: np.ndarray) -> Estimate:
    """With each user's `share` [K] of the first."""
    own, other = share * np.sqrt(remembered.error_power), (1 - share) * np.sqrt(fresh.error_power)
    return replace(
        fresh if share.mean() < 0.5 else remembered,
        table=share * remembered.table + (1 - share) * fresh.table,
        error_power=own**2 + other**2 + 2 * _ALIKE * own * other,
    )
