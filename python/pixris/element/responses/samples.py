"""Samples of an element's response at any directions, from CSV or array files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pixris.element.fields import MAX_STATES, read_frequency, read_numbers, read_vector
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError
from pixris.files import PathLike

ANGLES = ("theta_in", "phi_in", "theta_out", "phi_out")
MAX_SAMPLES = 20_000_000
_MAX_MAGNITUDE = 1e30
_ARRAY_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")


@dataclass(frozen=True, eq=False)
class Samples:
    """J values of ν: `states` [J], `angles` [4, J] (θ in, φ in, θ out, φ out; radians), `values` [J].

    `remarks` are doubts about the file that did not stop it being read.
    """

    states: np.ndarray
    angles: np.ndarray
    values: np.ndarray
    state_count: int
    frequency_hz: float | None = None
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Samples:
        return replace(self, states=self.states[rows], angles=self.angles[:, rows], values=self.values[rows])

    @property
    def counts(self) -> np.ndarray:
        """The number of samples of each state, [L]."""
        return np.bincount(self.states, minlength=self.state_count)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Samples:
        """Check a sample file's arrays. Samples behind the surface are dropped."""
        if max((array.size for array in arrays.values()), default=0) > MAX_SAMPLES:
            raise InputError(f"over the limit of {MAX_SAMPLES:,} samples")
        vectors = [read_vector(arrays, f"{name}_deg") for name in ANGLES]
        count = max(map(len, vectors))
        if any(len(vector) not in (1, count) for vector in vectors):
            raise InputError(f"the four angles differ in length: {[len(vector) for vector in vectors]}")
        degrees = np.array(np.broadcast_arrays(*vectors))
        values = read_numbers(arrays, "response")
        if "state" in arrays:
            states = read_vector(arrays, "state")
            if not len(states) == values.size == max(values.shape, default=1) == count:
                raise InputError(
                    f"there are {count} angles, but 'state' has {len(states)} values "
                    f"and 'response' has shape {list(values.shape)}"
                )
        else:
            values = np.atleast_2d(values)
            if values.ndim != 2 or count not in values.shape or values.size == 0:
                raise InputError(f"'response' has shape {list(values.shape)}, not [states, {count}]")
            values = values if values.shape[1] == count else values.T
            states, degrees = np.repeat(np.arange(len(values)), count), np.tile(degrees, len(values))
        values = values.astype(complex).ravel()
        if np.abs(values).max() > _MAX_MAGNITUDE:
            raise InputError(f"the response reaches {np.abs(values).max():.3g}; it is a gain, of about 1")
        states = _checked_states(states)
        _check_complete(states, degrees)
        samples = cls(states, _radians(degrees), values, int(states.max()) + 1, read_frequency(arrays))
        front = samples.angles[::2].max(axis=0) <= np.pi / 2 + 1e-7
        if not front.all():
            remark = f"{np.count_nonzero(~front):,} samples behind the surface (θ > 90°) are left out"
            samples = replace(samples[front], remarks=(remark,))
        if not samples.counts.all():
            raise InputError(f"state {samples.counts.argmin()} has no samples with θ of 90° or less")
        if not samples.values.any():
            raise InputError("the response is zero everywhere")
        return samples

    @classmethod
    def from_table(cls, table: ResponseTable, max_pairs: int) -> Samples:
        """List the entries of `table` at `max_pairs` pairs of directions at most, the same for each state."""
        values = table.response.reshape(table.state_count, -1)
        pairs = np.random.default_rng(0).permutation(values.shape[1])[:max_pairs]
        index = np.unravel_index(np.tile(pairs, len(values)), table.response.shape[1:])
        angles = np.array([axis[i] for axis, i in zip((table.theta, table.phi) * 2, index, strict=True)])
        states = np.repeat(np.arange(len(values)), len(pairs))
        return cls(states, angles, values[:, pairs].ravel(), len(values), table.frequency_hz)

    def as_table(self) -> ResponseTable | None:
        """Return the table, if the samples fill one grid on both sides; repeats are averaged."""
        degrees = np.degrees(self.angles).round(4)
        theta, phi = np.unique(degrees[::2]), np.unique(degrees[1::2] % 360)
        shape = (self.state_count, *(len(theta), len(phi)) * 2)
        if np.prod(shape, dtype=float) > len(self):
            return None
        rows, columns = np.searchsorted(theta, degrees[::2]), np.searchsorted(phi, degrees[1::2] % 360)
        cells = np.ravel_multi_index((self.states, rows[0], columns[0], rows[1], columns[1]), shape)
        repeats = np.bincount(cells, minlength=np.prod(shape))
        if not repeats.all() or len(theta) < 2 or np.diff(phi, append=phi[0] + 360).max() > 120:
            return None
        sums = np.bincount(cells, self.values.real) + 1j * np.bincount(cells, self.values.imag)
        response = (sums / repeats).reshape(shape)
        return ResponseTable(response, np.radians(theta), np.radians(phi), self.frequency_hz)


def is_specular(degrees: Mapping[str, np.ndarray]) -> bool:
    """Whether the `ANGLES` that are given say no more than that each ray leaves as from a mirror."""
    if "theta_out" not in degrees:
        return "phi_out" not in degrees
    if any(values.size not in (1, degrees["theta_out"].size) for values in degrees.values()):
        return False
    theta_in, theta_out = degrees.get("theta_in", np.zeros(1)), degrees["theta_out"]
    if not np.allclose(np.abs(theta_in), np.abs(theta_out), atol=1e-3):
        return False
    if "phi_in" not in degrees or "phi_out" not in degrees:
        return True
    turn = np.radians(degrees["phi_out"] - degrees["phi_in"])
    return bool(np.allclose(theta_in + theta_out * np.exp(1j * turn), 0, atol=1e-2))


def is_text_file(path: PathLike) -> bool:
    """Tell whether `path` is to be read as CSV, not as arrays."""
    if Path(path).suffix.lower() in _ARRAY_SUFFIXES or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return not file.read(6).startswith((b"PK\x03", b"\x93NUMPY", b"MATLAB", b"\x89HDF"))


def _checked_states(states: np.ndarray) -> np.ndarray:
    bad = (states != states.round()) | (states < 0) | (states >= MAX_STATES)
    if bad.any():
        raise InputError(f"state {states[bad][0]:g} is not a whole number from 0 to {MAX_STATES - 1}")
    states = states.astype(int)
    missing = np.flatnonzero(np.bincount(states) == 0).tolist()
    if missing:
        listed = ", ".join(map(str, missing[:8])) + (", …" if len(missing) > 8 else "")
        subject = f"state {listed} is" if len(missing) == 1 else f"states {listed} are"
        raise InputError(f"{subject} missing; states count from 0, and the highest here is {states.max()}")
    return states


def _check_complete(states: np.ndarray, degrees: np.ndarray) -> None:
    """Refuse a sweep that stops short: its last states hold only the start of the others' list of angles."""
    counts = np.bincount(states)
    short = np.flatnonzero(counts < counts[0])
    if len(short) == 0 or counts.max() > counts[0] or short[0] + len(short) != len(counts):
        return
    by_state = len(short) == 1 and (states[-counts[-1] :] == short[0]).all()
    by_angle = (states == np.arange(len(states)) % len(counts)).all()
    last, first = degrees[:, states == short[-1]], degrees[:, states == 0]
    if (by_state or by_angle) and np.array_equal(last, first[:, : counts[-1]]):
        raise InputError(
            f"state {short[-1]} stops after {counts[-1]:,} of the {counts[0]:,} angles "
            "that state 0 has; the file looks truncated"
        )


def _radians(degrees: np.ndarray) -> np.ndarray:
    """Return [4, J] with θ ≥ 0 and φ in [0, 2π); a cut's negative θ is the direction (−θ, φ + 180°)."""
    for name, angles, full_range in zip(ANGLES, degrees, (np.pi, 2 * np.pi) * 2, strict=True):
        reach = np.abs(angles).max()
        if 0 < reach <= full_range + 0.02:
            raise InputError(f"{name} reaches only {reach:.3g}: that looks like radians, not degrees")
        if reach > np.degrees(full_range) + 1e-3:
            hint = "; were degrees given as radians?" if reach > 1000 else ""
            raise InputError(f"{name} reaches {reach:.6g}°, past {np.degrees(full_range):g}°{hint}")
    folded = np.abs(degrees)
    folded[1::2] = (degrees[1::2] + 180 * (degrees[::2] < 0)).round(9) % 360
    return np.radians(folded)
