"""The interface that every element model offers, and the low-rank model that each can be put into."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pixris.element.fields import save_model
from pixris.element.models.angular import AngularFunctions
from pixris.element.models.factorise import factorise
from pixris.element.models.products import bilinear_form
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError

FORMAT = "pixris-low-rank-element"
VERSION = 1
_CHUNK = 1024  # directions at a time, so that the intermediate arrays stay in the cache


class Element(ABC):
    """One cell of the surface: its complex gain ν for each state and pair of directions.

    Angles are radians, θ from the normal and φ from +x. Both directions point away from the surface.

    Attributes:
        state_count: L; states count from 0.
        frequency_hz: the frequency the model holds for, or None if it holds for any.
    """

    state_count: int
    frequency_hz: float | None
    _factored: LowRankElement | None = None

    @abstractmethod
    def response(
        self, theta_in: ArrayLike, phi_in: ArrayLike, theta_out: ArrayLike, phi_out: ArrayLike
    ) -> np.ndarray:
        """Return ν, complex [L, ...], where ... is the broadcast shape of the four angles."""

    def factored(self) -> LowRankElement:
        """Return this element as ν = u(in)ᵀ W u(out), fitted on the first call and then kept."""
        if self._factored is None:
            self._factored = fit_table(ResponseTable.sample(self))
        return self._factored


class LowRankElement(Element):
    """An element whose response is a bilinear form in R patterns that all states and both sides share.

    Get one from `load_element` or `Element.factored`.

    Attributes:
        weights: W, complex [L, R, R], indexed [state, incident, outgoing]; symmetric if reciprocal.
        notes: how the model was made, as JSON values; saved with it.
    """

    def __init__(
        self,
        functions: AngularFunctions,
        coefficients: np.ndarray,
        weights: np.ndarray,
        frequency_hz: float | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        """`coefficients` [F, R] combines the F angular `functions` into the R patterns."""
        if weights.ndim != 3 or weights.shape[1] != weights.shape[2] or weights.size == 0:
            raise InputError(f"weights must have shape [states, rank, rank], not {list(weights.shape)}")
        expected = [len(functions), weights.shape[1]]
        if list(coefficients.shape) != expected:
            raise InputError(f"coefficients must have shape {expected}, not {list(coefficients.shape)}")
        self._functions = functions
        self._coefficients = np.array(coefficients, dtype=complex, order="C")
        self.weights = np.array(weights, dtype=complex, order="C")
        self.state_count = len(weights)
        self.frequency_hz = frequency_hz
        self.notes = dict(notes or {})

    @property
    def rank(self) -> int:
        """R, the number of patterns."""
        return self.weights.shape[1]

    @property
    def coefficient_count(self) -> int:
        """The number of complex coefficients that define the patterns."""
        return self._coefficients.size

    def basis(self, theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
        """Return u, complex [..., R], most important pattern first.

        A fitted element's patterns are close to orthonormal in the mean over the front hemisphere,
        and zero behind the surface.
        """
        theta, phi = np.broadcast_arrays(np.asarray(theta, dtype=float), np.asarray(phi, dtype=float))
        shape = theta.shape
        theta, phi = theta.ravel(), phi.ravel()
        patterns = np.empty((theta.size, self.rank), dtype=complex)
        # The functions are real, so one real product gives the real and imaginary parts interleaved.
        parts, coefficients = patterns.view(float), self._coefficients.view(float)
        for start in range(0, theta.size, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            np.matmul(self._functions(theta[chunk], phi[chunk]).T, coefficients, out=parts[chunk])
        return patterns.reshape(*shape, self.rank)

    def response(
        self, theta_in: ArrayLike, phi_in: ArrayLike, theta_out: ArrayLike, phi_out: ArrayLike
    ) -> np.ndarray:
        # One evaluation serves both sides: for few rays, its fixed cost is most of the time.
        sides = np.broadcast_arrays(theta_in, phi_in), np.broadcast_arrays(theta_out, phi_out)
        patterns = self.basis(*(np.concatenate([side[i].ravel() for side in sides]) for i in (0, 1)))
        incident, outgoing = (
            part.reshape(*side[0].shape, self.rank)
            for part, side in zip(np.split(patterns, [sides[0][0].size]), sides, strict=True)
        )
        return bilinear_form(incident, self.weights, outgoing)

    def factored(self) -> LowRankElement:
        return self

    def truncated(self, rank: int) -> LowRankElement:
        """Return the model that keeps only the `rank` most important patterns (all, if it has fewer)."""
        if rank < 1:
            raise InputError(f"the rank must be at least 1, not {rank}")
        if rank >= self.rank:
            return self
        notes = {key: value for key, value in self.notes.items() if key != "fit"}
        weights = self.weights[:, :rank, :rank]
        return LowRankElement(
            self._functions, self._coefficients[:, :rank], weights, self.frequency_hz, notes
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as an .npz file that `load_element` reads."""
        save_model(
            path,
            FORMAT,
            VERSION,
            self.frequency_hz,
            functions=json.dumps(asdict(self._functions)),
            coefficients=self._coefficients,
            weights=self.weights,
            notes=json.dumps(self.notes),
        )


def fit_table(table: ResponseTable, tolerance: float = 1e-10) -> LowRankElement:
    """Return the low-rank model of `table`, less a share `tolerance` of it; `notes["fit"]` has its errors."""
    functions, coefficients, weights, errors = factorise(table, tolerance)
    return LowRankElement(functions, coefficients, weights, table.frequency_hz, {"fit": errors})
