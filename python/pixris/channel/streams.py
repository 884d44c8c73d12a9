"""A drop's random streams. Each effect has its own, so turning one on leaves the others as they were."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    PLACEMENT = 0
    FADING = 1
    DIRECT = 2
    # Far from the block numbers that other seeds of the form [seed, block, …] hold in this place.
    MOVE = 2**31
    BUILD = 2**31 + 1
    WANDER = 2**31 + 2
    RAMP = 2**31 + 3
    BURSTS = 2**31 + 4
    INTERFERENCE = 2**31 + 5
    NOISE = 2**31 + 6


def stream(seed: int, name: Stream, *indices: int) -> np.random.Generator:
    return np.random.default_rng([seed, int(name), *indices])


def random_walk(seed: int, name: Stream, step: int, count: int) -> np.ndarray:
    """Where `count` Gaussian walks of unit steps stand after `step` steps, in a time of log(step).

    Lévy's construction: double the time until it passes `step`, then halve the interval. Given its ends,
    the middle of an interval of length T has their mean, and variance T/4.
    """

    def normal(time: int) -> np.ndarray:
        return stream(seed, name, time).standard_normal(count)

    start, stop, first, last = 0, 1, np.zeros(count), normal(1)
    while stop <= step:
        start, stop, first, last = stop, 2 * stop, last, last + np.sqrt(stop) * normal(2 * stop)
    while start < step:
        middle = (start + stop) // 2
        value = (first + last) / 2 + np.sqrt((stop - start) / 4) * normal(middle)
        if middle <= step:
            start, first = middle, value
        else:
            stop, last = middle, value
    return first
