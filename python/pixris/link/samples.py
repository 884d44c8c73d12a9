"""The recent past of a radio's streams, addressed by the radio's own sample count."""

import numpy as np

from pixris.errors import InputError
from pixris.link.frame import Frame

_MOST_PLANS = 64


def filled(samples: np.ndarray) -> np.ndarray:
    """The samples with 0 for the missing ones: the same array if none is, which is much the cheaper."""
    return samples if np.isfinite(np.vdot(samples, samples)) else np.where(np.isfinite(samples), samples, 0)


class SampleWindow:
    """Keeps the last `capacity` samples of M channels. What was skipped or has left reads as `missing`."""

    def __init__(self, channels: int, capacity: int, missing: float = np.nan) -> None:
        self._ring = np.full((channels, capacity), missing, np.complex64)
        self._missing = missing
        self.start = self.stop = 0

    def write(self, first: int, samples: np.ndarray) -> None:
        """Add samples [M, n] from sample number `first`. A step back in time forgets everything."""
        capacity = self._ring.shape[1]
        if not 0 <= first - self.stop < capacity or self.start == self.stop:
            self.start = first
        elif first > self.stop:
            self._ring[:, np.arange(self.stop, first) % capacity] = self._missing
        self.stop = first + samples.shape[1]
        self.start = max(self.start, self.stop - capacity)
        samples = samples[:, -capacity:]
        for ring, part in self._pieces(self.stop - samples.shape[1], self.stop):
            self._ring[:, ring] = samples[:, part]

    def pass_over(self, first: int, count: int, until: int) -> int:
        """Of `count` samples that follow on from number `first`, skip those before `until`. Says how many."""
        skipped = min(max(until - first, 0), count) if first == self.stop else 0
        if skipped:
            self.start = self.stop = first + skipped
        return skipped

    def reserve(self, capacity: int) -> None:
        """Keep at least `capacity` samples from now on."""
        if capacity > self._ring.shape[1]:
            first, kept = self.start, self.read(self.start, self.stop)
            self._ring = np.full((len(kept), capacity), self._missing, np.complex64)
            self.start = self.stop = first
            self.write(first, kept)

    def read(self, start: int, stop: int) -> np.ndarray:
        """A copy [M, stop − start]."""
        at = start % self._ring.shape[1]
        if self.start <= start and stop <= self.stop and at + stop - start <= self._ring.shape[1]:
            return self._ring[:, at : at + stop - start].copy()
        samples = np.full((len(self._ring), stop - start), self._missing, np.complex64)
        low, high = max(start, self.start), min(stop, self.stop)
        if low < high:
            for ring, part in self._pieces(low, high):
                samples[:, low - start : high - start][:, part] = self._ring[:, ring]
        return samples

    def _pieces(self, start: int, stop: int) -> list[tuple[slice, slice]]:
        """Where a run lies in the ring, and which part of the run that is."""
        at = start % self._ring.shape[1]
        head = min(stop - start, self._ring.shape[1] - at)
        return [(slice(at, at + head), slice(0, head)), (slice(0, stop - start - head), slice(head, None))]


class Plans:
    """The layouts of the blocks around the present one. A frame that is not announced has only its own."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._layouts: dict[int, Frame] = {}

    def add(self, block: int, layout: Frame) -> None:
        if (layout.length, layout.users) != (self._frame.length, self._frame.users):
            raise InputError("a block's layout must have the frame's length and users")
        self._layouts[block] = layout
        if len(self._layouts) > _MOST_PLANS:
            del self._layouts[next(iter(self._layouts))]

    def get(self, block: int) -> Frame | None:
        return self._layouts.get(block) if self._frame.announcement else self._frame
