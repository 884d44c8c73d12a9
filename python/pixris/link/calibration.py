"""Reciprocity calibration from the coupling between the base station's own antennas.

Antenna j hears antenna i as r_j g_ij t_i, and g is symmetric. So the two ways round give the ratios of
c = t / r, by which the downlink differs from the uplink.
"""

from typing import NamedTuple

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, save_arrays
from pixris.files.arrays import load_arrays
from pixris.link.bursts import FULL_SCALE, calibration_tones
from pixris.link.frame import Frame
from pixris.link.pulse import SPAN, matched
from pixris.link.samples import SampleWindow

FORMAT_VERSION = 1
MAX_ERROR = 0.03
"""The largest relative mismatch between the two ways round for which a result is believed."""
_MEMORY = 0.9


class Calibration(NamedTuple):
    """`ratios` c [M], of mean power 1, and the share of the coupling's power that they leave unexplained."""

    ratios: np.ndarray
    error: float


def mismatch_form(coupling: np.ndarray) -> np.ndarray:
    """Q [M, M] with cᴴQc = Σ |y_ij c_j − y_ji c_i|² over pairs, for `coupling` y [sender, hearer]."""
    coupling = coupling - np.diag(coupling.diagonal())
    return np.diag(np.sum(abs(coupling) ** 2, axis=0)) - coupling * coupling.conj().T


def solve_ratios(form: np.ndarray) -> Calibration:
    """The ratios that minimise a sum of `mismatch_form`s."""
    heard = form.diagonal().real
    if len(form) == 1 or heard.min() <= 0:
        return Calibration(np.ones(len(form), complex), float(len(form) > 1))
    # Whitening makes the eigenvalue a share, and stops a dead chain from passing for a perfect fit.
    values, vectors = np.linalg.eigh(form / np.sqrt(np.outer(heard, heard)))
    ratios = vectors[:, 0] / np.sqrt(heard)
    ratios *= np.exp(-1j * np.angle(ratios[0])) / np.sqrt(np.mean(abs(ratios) ** 2))
    shares = abs(vectors[:, 0]) ** 2 / (heard / heard.sum())
    return Calibration(ratios, float(max(values[0], 0)) if shares.min() > 0.01 else 1.0)


class Calibrator:
    """Listens to each block's calibration tones, and averages over about ten blocks."""

    def __init__(self, frame: Frame, antenna_count: int, samples_per_symbol: int) -> None:
        self._tones = calibration_tones(frame, antenna_count)
        self._frame, self._step = frame, samples_per_symbol
        self._period = frame.length * samples_per_symbol
        self._window = SampleWindow(antenna_count, 2 * self._period)
        self._form = np.zeros((antenna_count, antenna_count), complex)
        self.clipped = 0

    def feed(self, first_sample: int, samples: np.ndarray) -> list[tuple[int, Calibration]]:
        """Take samples [n, M] from sample number `first_sample`; give each finished block's result."""
        start = (self._frame.calibration_start - SPAN) * self._step
        stop = start + (self._frame.calibration + 2 * SPAN) * self._step
        results = []
        for at in range(0, len(samples), self._period):
            first = first_sample + at
            self._window.write(first, samples[at : at + self._period].T)
            block = (self._window.stop - stop) // self._period
            origin = block * self._period
            if origin + stop > first and self._add(self._window.read(origin + start, origin + stop)):
                results.append((block, solve_ratios(self._form)))
        return results

    def _add(self, samples: np.ndarray) -> bool:
        if not np.isfinite(samples).all():
            return False
        # An antenna may clip on its own tone, which is not used.
        others = np.repeat(abs(self._tones).sum(axis=0) - abs(self._tones) > 0.5, self._step, axis=1)
        heard = samples[:, SPAN * self._step : -SPAN * self._step][others]
        if heard.size and abs(heard.view(np.float32)).max() >= FULL_SCALE:
            self.clipped += 1
            return False
        symbols = matched(samples, self._step, SPAN * self._step, self._frame.calibration)
        coupling = self._tones.conj() @ symbols.T.astype(complex)
        # Counting the noise as mismatch keeps silence from passing for a fit: two antennas always fit.
        noise = abs(self._tones) @ abs(symbols.T) ** 2 - abs(coupling) ** 2 / abs(self._tones[0]).sum()
        self._form = _MEMORY * self._form + mismatch_form(coupling) + np.diag(noise.sum(0) - noise.diagonal())
        return True


def save_calibration(path: PathLike, calibration: Calibration, frequency_hz: float) -> None:
    """Write the ratios [M] and their error atomically, as .npz or .mat."""
    save_arrays(path, version=FORMAT_VERSION, frequency_hz=frequency_hz, **calibration._asdict())


def load_calibration(path: PathLike, antenna_count: int, frequency_hz: float) -> np.ndarray:
    """The ratios [M] in a file, if it was made for this array and frequency."""
    arrays = load_arrays(path)
    if not {"version", "ratios", "frequency_hz"} <= arrays.keys() or any(
        array.dtype.kind not in "iufc" or not array.size for array in arrays.values()
    ):
        raise InputError(f"{path}: not a reciprocity calibration")
    if arrays["version"].ravel().tolist() != [FORMAT_VERSION]:
        raise InputError(f"{path}: calibration version {arrays['version']} needs a newer gr-pixris")
    stored_hz = abs(arrays["frequency_hz"].flat[0])
    if not np.isclose(stored_hz, frequency_hz, rtol=1e-6):
        raise InputError(f"{path}: calibrated at {stored_hz:g} Hz, not at {frequency_hz:g} Hz")
    try:
        return check_ratios(arrays["ratios"].ravel(), antenna_count)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_ratios(ratios: np.ndarray, antenna_count: int) -> np.ndarray:
    """The `ratios` [M], if they fit the array and are believable."""
    if len(ratios) != antenna_count:
        raise InputError(f"the calibration is for {len(ratios)} antennas, not {antenna_count}")
    if not ((abs(ratios) > 0.03) & (abs(ratios) < 30)).all():
        raise InputError("the calibration's ratios must be finite and within 30 dB of 1")
    return ratios
