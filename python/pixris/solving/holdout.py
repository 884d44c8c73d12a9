"""The error on a sweep's held-out soundings, apart from what no fit could predict: drift and interference."""

from typing import NamedTuple

import numpy as np

# A residual with this many times the median's power is a burst. Gaussian ones get there once in a million.
_BURST = 20.0
# A drift must remove this share of the residual power, over this many rows at least.
_LEAST_GAIN, _NARROWEST = 0.2, 9


class Trial(NamedTuple):
    """How a fit did on the soundings that were kept from it.

    Attributes:
        error: their mean |y − ŷ|², over their variance.
        drift: the span of the phase that was allowed for, in radians.
        is_guess: whether most of them put an element in a state that the fit never saw it in.
    """

    error: float
    drift: float = 0.0
    is_guess: bool = False


def plain_error(y: np.ndarray, predicted: np.ndarray) -> float:
    """The mean |y − ŷ|² of soundings [R, M, K] over their variance."""
    return float(np.mean(np.abs(y - predicted) ** 2) / np.var(y, axis=0, ddof=1).mean())


def error_in_a_long_sweep(y: np.ndarray, predicted: np.ndarray, held: np.ndarray, bursts: int) -> Trial:
    """As `plain_error` of the rows `held` [R], which lie among the fit's own, in the order of time.

    A prediction is for the sweep's end, so each is turned by the phase of the fit's own rows around it.
    Up to `bursts` rows that lie far off do not count.
    """
    is_clean = np.ones(len(y), bool)
    for _ in range(3 if bursts else 1):
        phases = _drift(y, predicted, is_clean & ~held)
        steady = y * np.exp(-1j * phases)[:, None]
        misses = np.sum(np.abs(steady - predicted) ** 2, axis=(1, 2))
        is_clean = misses <= max(_BURST * np.median(misses[held]), np.sort(misses)[-1 - bursts])
    tested = held & is_clean
    if (y[tested] == y[tested][0]).all():  # Readings so coarse that all which vary pass for bursts.
        tested = held
    return Trial(plain_error(steady[tested], predicted[tested]), float(np.ptp(phases, axis=0).max()))


def _drift(y: np.ndarray, predicted: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each user's phase [R, K] in `y` over `predicted`, from the rows `used` [R]; zero unless it is clear.

    Around each row a line is fitted to the other rows' phases, over the width that predicts them best.
    A run of one pattern counts as one row, since it shares the error of one prediction.
    """
    products = np.sum(y * predicted.conj(), axis=1) * used[:, None]
    time = np.linspace(-1, 1, len(y))[:, None]
    runs = np.cumsum(np.r_[0, (predicted[1:] != predicted[:-1]).any(axis=(1, 2))])
    best = np.zeros(products.shape)

    def cost(phases: np.ndarray) -> np.ndarray:
        return np.sum(np.abs(y - predicted * np.exp(1j * phases)[:, None])[used] ** 2, axis=(0, 1))

    # The repeats of a pattern are held out together, and every row must see past such a gap.
    step = np.diff(np.flatnonzero(np.r_[True, used, True])).max()
    least, width = (1 - _LEAST_GAIN) * cost(best), max(_NARROWEST, 2 * step + 1)
    while width < 4 * len(y):
        # A rough phase to unwrap by, and then a weighted least-squares line through the rows' own.
        rough = np.unwrap(np.angle(_around(products, runs, width) + products), axis=0)
        angles, weights = rough + np.angle(products * np.exp(-1j * rough)), np.abs(products)
        total = np.maximum(_around(weights, runs, width), 1e-9 * weights.mean(axis=0) + 1e-300)
        terms = time, time**2, angles, time * angles
        t, tt, a, ta = (_around(weights * term, runs, width) / total for term in terms)
        phases = a + (time - t) * (ta - t * a) / (np.abs(tt - t**2) + (2 / len(y)) ** 2)
        is_better = (found := cost(phases)) < least
        best[:, is_better], least[is_better] = phases[:, is_better], found[is_better]
        width = 2 * width - 1
    return best


def _around(values: np.ndarray, runs: np.ndarray, width: int) -> np.ndarray:
    """The sum of `values` [R, K] over half a `width` on either side of each row's run; `runs` [R] rise."""
    sums = np.cumsum(np.vstack([0 * values[:1], values]), axis=0)
    start, stop = np.searchsorted(runs, runs), np.searchsorted(runs, runs, "right")
    before = sums[start] - sums[np.maximum(start - width // 2, 0)]
    return before + (sums[np.minimum(stop + width // 2, len(runs))] - sums[stop])
