"""The state of a training run, and its file format."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from pixris.element.dnn.network import PARAMETER_COUNT
from pixris.element.fields import read_json, read_numbers, read_text, read_vector
from pixris.errors import InputError
from pixris.files import PathLike, save_arrays
from pixris.files.arrays import load_arrays

FORMAT = "pixris-dnn-checkpoint"
VERSION = 1


@dataclass
class Checkpoint:
    """All that a run needs to go on.

    Attributes:
        fingerprint: the element's response at a few directions, [L, 16], to recognise it by.
        parameters: float32 [L, P], for responses scaled to unit power.
        damping: Levenberg-Marquardt's, [L].
    """

    settings: dict[str, Any]
    fingerprint: np.ndarray
    parameters: np.ndarray
    damping: np.ndarray
    step: int = 0
    cpu_seconds: float = 0.0

    def save(self, path: PathLike) -> None:
        arrays = {**vars(self), "settings": json.dumps(self.settings), "format": FORMAT, "version": VERSION}
        save_arrays(path, **{name: np.asarray(value) for name, value in arrays.items()})

    @classmethod
    def load(cls, path: PathLike, settings: dict[str, Any], fingerprint: np.ndarray) -> Checkpoint:
        """Read a checkpoint, which must be of this element and have these settings, except for `steps`."""
        arrays = load_arrays(path)
        try:
            if "format" not in arrays or read_text(arrays, "format") != FORMAT:
                raise InputError("not a training checkpoint")
            if (version := read_numbers(arrays, "version").ravel().tolist()) != [VERSION]:
                raise InputError(f"it has format version {version}; this pixris reads version {VERSION}")
            stored = read_json(arrays, "settings")
            for name, value in settings.items():
                if name != "steps" and stored.get(name) != value:
                    raise InputError(f"it was made with {name} {stored.get(name)!r:.80}, not {value!r}")
            known, tolerance = read_numbers(arrays, "fingerprint"), 1e-4 * np.abs(fingerprint).max()
            if known.shape != fingerprint.shape or np.abs(known - fingerprint).max() > tolerance:
                raise InputError("it was made for another element")
            parameters, damping = read_numbers(arrays, "parameters"), read_vector(arrays, "damping")
            step, cpu_seconds = read_vector(arrays, "step")[0], read_vector(arrays, "cpu_seconds")[0]
            if parameters.shape != (len(known), PARAMETER_COUNT) or len(damping) != len(known) or step < 0:
                raise InputError("its parameters, damping or step are damaged")
            if step > settings["steps"]:
                raise InputError(f"it is at step {step:.0f}, past the {settings['steps']} asked for")
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        parameters = np.array(parameters.real, dtype=np.float32, order="C")
        return cls(settings, fingerprint, parameters, damping, int(step), float(cpu_seconds))
