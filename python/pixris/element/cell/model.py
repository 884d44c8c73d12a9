"""The element that a cell's reflections give: ν(in, out; ℓ) = √(Γ_ℓ(θin) Γ_ℓ(θout)), and its file."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pixris.element.cell.reflections import Curve, Reflections
from pixris.element.fields import read_frequency, read_json, read_numbers, read_vector
from pixris.element.formats.farfield import list_frequencies
from pixris.element.models.angular import AngularFunctions
from pixris.element.models.base import LowRankElement
from pixris.errors import InputError
from pixris.files import save_arrays

FORMAT = "pixris-cell-element"
VERSION = 1
_DEGREE = 28
_GIVEN_WEIGHT = 1e3  # of an angle that the file gives, against one between them


class CellElement(LowRankElement):
    """A cell at `frequency_hz`, or at the middle of its band. It keeps its readings, so it can be retuned.

    Attributes:
        assumptions, doubts: sentences for the user, on what the model adds to the file and what looks wrong.
    """

    def __init__(self, reflections: Reflections, frequency_hz: float | None = None) -> None:
        self.reflections, band = reflections, reflections.band_hz
        if frequency_hz is None and len(band):
            frequency_hz = reflections.middle_hz
        self._curves, phase_step = reflections.curves(frequency_hz)
        is_constant = all(len(theta) == 1 for theta, _ in self._curves)
        super().__init__(*(_constant if is_constant else _by_incidence)(self._curves), frequency_hz)
        self.assumptions = [*reflections.remarks, *self._assumptions(is_constant, phase_step)]
        self.doubts = list(self._doubts(phase_step))

    @property
    def is_tunable(self) -> bool:
        return len(self.reflections.band_hz) > 1

    def fixed(self) -> CellElement:
        """The same cell, with only the readings at its frequency."""
        theta, values = (np.concatenate(column) for column in zip(*self._curves, strict=True))
        states = np.repeat(np.arange(self.state_count), [len(curve[0]) for curve in self._curves])
        hertz = np.full(len(states), self.frequency_hz or 0.0)
        cell = CellElement(
            replace(self.reflections, states=states, frequencies_hz=hertz, theta_deg=theta, values=values)
        )
        cell.assumptions, cell.doubts = self.assumptions, self.doubts
        return cell

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the readings as a file that `load_element` reads."""
        cell = self.reflections
        save_arrays(
            path,
            format=FORMAT,
            version=VERSION,
            states=cell.states,
            frequencies_hz=cell.frequencies_hz,
            theta_deg=cell.theta_deg,
            reflection=cell.values,
            notes=json.dumps({"labels": cell.labels, "remarks": cell.remarks}, ensure_ascii=False),
            **({} if self.frequency_hz is None else {"frequency_hz": self.frequency_hz}),
        )

    def _assumptions(self, is_constant: bool, phase_step: float) -> Iterator[str]:
        angles = self.reflections.theta_deg
        if is_constant:
            yield "Each state is taken to reflect alike from every direction into every other."
        else:
            yield (
                f"Reflection is given for incidence from {angles.min():g}° to {angles.max():g}°, and held "
                "beyond. Between two directions it is the geometric mean of theirs, at any azimuth."
            )
        yield "The model leaves out that a real cell is weaker towards grazing, and feels its neighbours."
        if phase_step:
            yield "Magnitude and phase are interpolated linearly between the two nearest frequencies."

    def _doubts(self, phase_step: float) -> Iterator[str]:
        peak_db = 20 * np.log10(max(np.abs(values).max() for _, values in self._curves) + 1e-30)
        if self.state_count == 1:
            yield "it has one state, so it cannot steer; give a column of states, or one file a state"
        if peak_db > 1:
            yield f"it reflects {peak_db:+.1f} dB, which no passive cell does; name a loss in dB 'loss_db'"
        if peak_db < -15:
            yield f"it reflects only {peak_db:.1f} dB; divide a measurement by that of a metal plate"
        if phase_step > np.pi / 2:
            band = list_frequencies(self.reflections.band_hz)
            yield f"its phase steps by {np.degrees(phase_step):.0f}° here, so {band} is too coarse a sweep"
        if len({theta.tobytes() for theta, _ in self._curves}) > 1:
            yield "the states are not all given at the same angles; is the file truncated?"


def _constant(curves: list[Curve]) -> tuple[AngularFunctions, np.ndarray, np.ndarray]:
    return (
        AngularFunctions("constant"),
        np.ones((1, 1)),
        np.array([values for _, values in curves])[..., None],
    )


def _by_incidence(curves: list[Curve]) -> tuple[AngularFunctions, np.ndarray, np.ndarray]:
    """Functions, coefficients [F, R] and W [L, R, R], with √Γ_ℓ(θ) = u(θ)ᵀ c_ℓ and so W_ℓ = c_ℓ c_ℓᵀ."""
    from scipy.interpolate import PchipInterpolator

    given = np.unique(np.concatenate([theta for theta, _ in curves]))
    between = np.linspace(0, given[-1], 8 * _DEGREE)
    grid = np.concatenate([given, between])
    roots = np.empty((len(grid), len(curves)), complex)
    for state, (theta, values) in enumerate(curves):
        # The phase is unwrapped first, so that the root keeps its sign along the curve.
        polar = np.column_stack([np.abs(values), np.unwrap(np.angle(values))])
        if len(theta) > 1:
            polar = PchipInterpolator(theta, polar)(np.clip(grid, theta[0], theta[-1]))
        roots[:, state] = np.sqrt(np.maximum(polar[:, 0], 0)) * np.exp(0.5j * polar[:, 1])

    functions = AngularFunctions("polar", _DEGREE, 0, _DEGREE, theta_max=float(np.radians(given[-1])))
    weight = np.where(np.arange(len(grid)) < len(given), _GIVEN_WEIGHT, 1)[:, None]
    design = functions(np.radians(grid), np.zeros(len(grid))).T
    series = np.linalg.lstsq(design * weight, roots * weight, rcond=None)[0]

    # The patterns u are the roots' singular vectors over the hemisphere, where cos θ is uniform.
    rings = np.arccos((np.arange(200) + 0.5) / 200)
    sampled = functions(rings, np.zeros(200)).T @ series / np.sqrt(200)
    _, strengths, mixing = np.linalg.svd(sampled, full_matrices=False)
    kept = strengths > 1e-7 * strengths[0]
    shares = (strengths[kept, None] * mixing[kept]).T
    return functions, series @ mixing[kept].conj().T / strengths[kept], shares[:, :, None] * shares[:, None]


def cell_from_arrays(arrays: Mapping[str, np.ndarray]) -> CellElement:
    """Rebuild a cell from the arrays that `CellElement.save` wrote."""
    if (version := read_numbers(arrays, "version").ravel().tolist()) != [VERSION]:
        raise InputError(f"the model has format version {version}; this pixris reads version {VERSION}")
    notes = read_json(arrays, "notes")
    labels, remarks = notes.get("labels"), notes.get("remarks")
    if not isinstance(labels, list) or not isinstance(remarks, list):
        raise InputError("'notes' must list the labels and the remarks")
    reflections = Reflections(
        tuple(map(str, labels)),
        read_vector(arrays, "states").clip(-1, len(labels)).astype(int),
        read_vector(arrays, "frequencies_hz"),
        read_vector(arrays, "theta_deg"),
        read_numbers(arrays, "reflection").astype(complex).ravel(),
        tuple(map(str, remarks)),
    )
    return CellElement(reflections, read_frequency(arrays))
