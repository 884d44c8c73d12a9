"""A trained DNN as an element model, and its file format."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pixris.element.dnn import network
from pixris.element.fields import read_frequency, read_json, read_numbers, read_text, save_model
from pixris.element.fitting import fit_table
from pixris.element.models.base import Element, LowRankElement
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError

FORMAT = "pixris-dnn-element"
VERSION = 1
MAX_STATES = 256
_CHUNK = 4096  # states × pairs at a time, so that the intermediate arrays stay in the cache
# Patterns weaker than this only describe the network's own error, and would slow the estimator.
_FACTOR_TOLERANCE = 1e-5


class DnnElement(Element):
    """One small network for each state. It is zero behind the surface.

    Attributes:
        parameters: float32 [L, 556].
        inputs: how directions are encoded, "vector" or "paper".
        notes: how the model was trained, as JSON values; saved with it.
    """

    def __init__(
        self,
        parameters: np.ndarray,
        inputs: str = "vector",
        frequency_hz: float | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        size = network.PARAMETER_COUNT
        if parameters.shape[1:] != (size,) or not 1 <= len(parameters) <= MAX_STATES:
            raise InputError(
                f"parameters must have shape [1 to {MAX_STATES} states, {size}], not {list(parameters.shape)}"
            )
        if np.iscomplexobj(parameters) or not np.abs(parameters).max() < 1e9:
            raise InputError("parameters must be real and smaller than 1e9")
        if inputs not in network.INPUTS:
            raise InputError(f"inputs must be one of {', '.join(network.INPUTS)}, not {inputs[:80]!r}")
        self.parameters = np.array(parameters, dtype=np.float32, order="C")
        self.inputs = inputs
        self.state_count = len(parameters)
        self.frequency_hz = frequency_hz
        self.notes = dict(notes or {})

    def response(
        self, theta_in: ArrayLike, phi_in: ArrayLike, theta_out: ArrayLike, phi_out: ArrayLike
    ) -> np.ndarray:
        angles = np.broadcast_arrays(
            *(np.asarray(angle, dtype=float) for angle in (theta_in, phi_in, theta_out, phi_out))
        )
        result = np.empty((self.state_count, angles[0].size), dtype=complex)
        # Encoding is cheaper in long runs than the network's chunks would allow.
        for start in range(0, angles[0].size, 16 * _CHUNK):
            run = slice(start, start + 16 * _CHUNK)
            flat = [angle.flat[run] for angle in angles]
            psi = np.stack([network.encode(flat[side], flat[side + 1], self.inputs) for side in (0, 2)])
            self._evaluate(psi.astype(np.float32), result[:, run])
            result[:, run] *= (psi[:, 2] > -1 - 2e-12).all(axis=0)
        return result.reshape(self.state_count, *angles[0].shape)

    def _evaluate(self, psi: np.ndarray, out: np.ndarray) -> None:
        step = max(_CHUNK // self.state_count, 256)
        for start in range(0, psi.shape[-1], step):
            chunk = slice(start, start + step)
            parts = network.forward(np, self.parameters, psi[..., chunk])
            out.real[:, chunk], out.imag[:, chunk] = parts[:, 0], parts[:, 1]

    def factored(self) -> LowRankElement:
        if self._factored is None:
            self._factored = fit_table(ResponseTable.sample(self, 13, 20), _FACTOR_TOLERANCE)
        return self._factored

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as a file that `load_element` reads."""
        arrays = {"parameters": self.parameters, "inputs": self.inputs, "notes": json.dumps(self.notes)}
        save_model(path, FORMAT, VERSION, self.frequency_hz, **arrays)


def dnn_from_arrays(arrays: Mapping[str, np.ndarray]) -> DnnElement:
    """Rebuild a model from the arrays that `DnnElement.save` wrote."""
    version = read_numbers(arrays, "version").ravel().tolist()
    if version != [VERSION]:
        raise InputError(f"the model has format version {version}; this pixris reads version {VERSION}")
    return DnnElement(
        read_numbers(arrays, "parameters"),
        read_text(arrays, "inputs"),
        read_frequency(arrays),
        read_json(arrays, "notes"),
    )
