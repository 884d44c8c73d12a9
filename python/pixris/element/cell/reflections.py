"""A cell's reflections as a list of readings, and their values at one frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pixris.element.fields import MAX_STATES
from pixris.element.formats.farfield import list_frequencies
from pixris.errors import InputError

MAX_READINGS = 5_000_000
_SAME_FREQUENCY = 1e-5

Curve = tuple[np.ndarray, np.ndarray]
"""One state's ascending angles of incidence [A] in degrees, and its reflections [A]."""


@dataclass(frozen=True, eq=False)
class Reflections:
    """J readings of the specular reflection Γ, with time going as exp(+jωt).

    Attributes:
        labels: what the file calls each of the L states.
        states: each reading's state, [J], from 0.
        frequencies_hz: [J], all zero if the file gives none.
        theta_deg: the angle of incidence, [J], from 0 to 90.
        values: Γ, complex [J].
        remarks: how the file was understood, where it left a choice.
    """

    labels: tuple[str, ...]
    states: np.ndarray
    frequencies_hz: np.ndarray
    theta_deg: np.ndarray
    values: np.ndarray
    remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.labels) > MAX_STATES or len(self.values) > MAX_READINGS:
            raise InputError(
                f"{len(self.labels):,} states and {len(self.values):,} readings are over the limit of "
                f"{MAX_STATES:,} states or {MAX_READINGS:,} readings"
            )
        shapes = {column.shape for column in (self.states, self.frequencies_hz, self.theta_deg, self.values)}
        if len(shapes) > 1 or not np.array_equal(np.unique(self.states), np.arange(len(self.labels))):
            raise InputError("each reading needs a state, a frequency and an angle, and each state a reading")
        if not 0 <= self.theta_deg.min() <= self.theta_deg.max() <= 90:
            raise InputError(
                f"the angle of incidence reaches {self.theta_deg.max():g}°; it is 0 to 90° from the normal"
            )
        if self.frequencies_hz.any() and self.frequencies_hz.min() <= 0:
            raise InputError("some readings have a frequency, and others have none above zero")
        if not 1e-12 < np.abs(self.values).max() < 1e6:
            raise InputError(f"the reflection reaches {np.abs(self.values).max():.3g}; a mirror's is 1")

    @classmethod
    def joined(cls, parts: Sequence[Reflections], labels: Sequence[str]) -> Reflections:
        """One state from each of `parts`."""
        return cls(
            tuple(labels),
            np.concatenate([np.full(len(part.values), state) for state, part in enumerate(parts)]),
            np.concatenate([part.frequencies_hz for part in parts]),
            np.concatenate([part.theta_deg for part in parts]),
            np.concatenate([part.values for part in parts]),
            tuple(dict.fromkeys(remark for part in parts for remark in part.remarks)),
        )

    @property
    def band_hz(self) -> np.ndarray:
        """The different frequencies, ascending; empty if none is given."""
        band = np.unique(self.frequencies_hz[self.frequencies_hz > 0])
        return band[np.diff(band, prepend=0) > _SAME_FREQUENCY * band / 100]

    @property
    def middle_hz(self) -> float:
        """The middle one of the frequencies that every state reaches."""
        band, hertz = self.band_hz, self.frequencies_hz
        lowest, highest = np.full(len(self.labels), np.inf), np.zeros(len(self.labels))
        np.minimum.at(lowest, self.states, hertz)
        np.maximum.at(highest, self.states, hertz)
        shared = band[(band >= lowest.max() * (1 - _SAME_FREQUENCY)) & (band <= highest.min())]
        if not len(shared):
            raise InputError(f"mixed frequencies: the states share none of {list_frequencies(band)}")
        return float(shared[(len(shared) - 1) // 2])

    def curves(self, frequency_hz: float | None) -> tuple[list[Curve], float]:
        """Each state's curve at `frequency_hz`, and the widest step of phase, in radians, that was bridged.

        Between two frequencies, magnitude and phase are each interpolated linearly. Repeats are averaged.
        """
        order = np.lexsort((self.frequencies_hz, self.theta_deg, self.states))
        changes = np.diff(self.states[order]).astype(bool) | np.diff(self.theta_deg[order]).astype(bool)
        found: list[list[tuple[float, complex]]] = [[] for _ in self.labels]
        widest = 0.0
        for rows in np.split(order, np.flatnonzero(changes) + 1):
            value, step = self._interpolate(rows, frequency_hz)
            found[self.states[rows[0]]].append((self.theta_deg[rows[0]], value))
            widest = max(widest, step)
        return [(np.array([t for t, _ in pairs]), np.array([v for _, v in pairs])) for pairs in found], widest

    def _interpolate(self, rows: np.ndarray, frequency_hz: float | None) -> tuple[complex, float]:
        held, values = self.frequencies_hz[rows], self.values[rows]
        if frequency_hz is None or not held.any():
            return values.mean(), 0.0
        nearest = held[np.abs(held - frequency_hz).argmin()]
        if abs(nearest - frequency_hz) <= _SAME_FREQUENCY * frequency_hz:
            return values[held == nearest].mean(), 0.0
        if not held[0] < frequency_hz < held[-1]:
            raise InputError(
                f"state {self.labels[self.states[rows[0]]]} is given at {list_frequencies(np.unique(held))}, "
                f"which does not reach {frequency_hz / 1e9:g} GHz"
            )
        below, above = held[held < frequency_hz][-1], held[held > frequency_hz][0]
        first, second = values[held == below].mean(), values[held == above].mean()
        share, step = (frequency_hz - below) / (above - below), np.angle(second * np.conj(first))
        magnitude = (1 - share) * abs(first) + share * abs(second)
        return magnitude * np.exp(1j * (np.angle(first) + share * step)), float(abs(step))
