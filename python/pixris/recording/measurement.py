"""Open any measurement, and say what kind it is."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixris.errors import InputError
from pixris.estimation.batch import check_soundings
from pixris.estimation.power import PowerLog
from pixris.estimation.power.log import POWER_ARRAYS, power_log_from_arrays, power_log_from_text
from pixris.files import PathLike
from pixris.files.arrays import holds_arrays, load_arrays
from pixris.files.log import Log, naming, read_log
from pixris.files.log_names import names_power
from pixris.recording.capture import Capture, capture_from_arrays, load_capture, spool_of
from pixris.recording.layout import files_of, is_recording
from pixris.recording.reader import open_recording
from pixris.recording.soundings import to_capture
from pixris.recording.sweep_log import capture_from_log, find_traces
from pixris.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a file holds.

    Attributes:
        content: a capture of soundings, or a log of received power.
        notes: what was inferred or left out in reading it.
        warnings: what is wrong with it, though it can be used.
    """

    content: Capture | PowerLog
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["blocks", "sweep", "power"]:
        """Soundings in several blocks of time, one sweep of soundings in a still room, or power alone."""
        if isinstance(self.content, PowerLog):
            return "power"
        return "sweep" if len(self.content.y) == 1 else "blocks"


def measurement_files(path: PathLike) -> list[PathLike]:
    """Every file that `open_measurement` may read for this name."""
    return list(files_of(path)) if is_recording(path) else [path]


def open_measurement(
    path: PathLike,
    scenario: Scenario,
    *,
    state_column: str | None = None,
    trace: str | None = None,
    power_column: str | None = None,
    power_unit: str | None = None,
) -> Measurement:
    """Read a recording, a capture or its spool, or a log as arrays or text, and check it against `scenario`.

    The content decides the kind. The columns of a log go by name, or by number from 0, and `trace` picks
    one of several complex readings by name.
    """
    if re.search(r"\.s\d+p$", str(path), re.IGNORECASE):
        raise InputError(f"{path}: a Touchstone file has no patterns; a log has a row for each pattern")
    if is_recording(path):
        measurement = _from_recording(path, scenario)
    elif spool_of(path):
        measurement = Measurement(load_capture(path))
    else:
        with naming(path):
            if holds_arrays(path):
                measurement = _from_arrays(load_arrays(path), scenario, power_column, power_unit)
            else:
                log = read_log(path, scenario.element_count, scenario.state_count, state_column)
                measurement = _from_text(log, scenario, trace, power_column, power_unit)
                state_column = trace = None
    if isinstance(measurement.content, Capture):
        if state_column or trace or power_column or power_unit:
            raise InputError(f"{path} holds soundings; the options for columns and units are for a log")
        _check_capture(path, measurement.content, scenario)
    return measurement


def _from_text(
    log: Log, scenario: Scenario, trace: str | None, power_column: str | None, power_unit: str | None
) -> Measurement:
    traces = [] if power_column or power_unit else find_traces(log)
    # Beside a column headed as power, a phase may well be a setting of the bench.
    has_power = any(names_power(log.labels[index]) > 1 for index in log.others)
    if trace or (traces and not has_power):
        notes: list[str] = []
        return Measurement(capture_from_log(log, traces, scenario, trace, notes), tuple(notes))
    readings = power_log_from_text(log, power_column, power_unit)
    hint = [f"fitted the power alone; --trace {found.name[:40]} uses the phase too" for found in traces[:1]]
    mixed = () if log.frequency_column() is None else ("the rows' frequencies differ, but a fit is for one",)
    return Measurement(readings, (*readings.notes, *hint), mixed)


def _from_recording(path: PathLike, scenario: Scenario) -> Measurement:
    recording = open_recording(path)
    recording.check(scenario)
    capture, count = to_capture(recording), len(recording.blocks)
    warnings = []
    if not recording.is_complete:
        warnings.append(
            f"{recording.name} was cut off, or is still being written; it has {count} whole blocks"
        )
    if len(capture.y) < count:
        warnings.append(
            f"left out {count - len(capture.y)} of {count} blocks, which have no confirmed sounding"
        )
    return Measurement(capture, warnings=tuple(warnings))


def _from_arrays(
    arrays: dict[str, np.ndarray], scenario: Scenario, power_column: str | None, power_unit: str | None
) -> Measurement:
    if "y" in arrays:
        return Measurement(capture_from_arrays(arrays, scenario))
    if not arrays.keys().isdisjoint(POWER_ARRAYS):
        log = power_log_from_arrays(arrays, scenario, power_column, power_unit)
        return Measurement(log, log.notes)
    found = f"found {sorted(arrays)[:20] or 'none'}"
    if list(arrays) == ["array"]:
        found = "a .npy file holds only one array, so save both with numpy.savez"
    elif any(name.endswith((".y", ".states")) for name in arrays):
        found += ", in several structs; save one of them alone"
    elif "best_state" in arrays:
        found = "this is a result of pixris solve"
    raise InputError(
        "a capture of soundings needs the array 'y', and a log of power 'power_dbm', "
        f"each with 'states'; {found}"
    )


def _check_capture(path: PathLike, capture: Capture, scenario: Scenario) -> None:
    has_real = has_imaginary = False
    for number, block in enumerate(capture.blocks()):
        try:
            check_soundings(block, scenario)
        except InputError as error:
            where = f", block {number}" * (len(capture.y) > 1)
            raise InputError(f"{path}{where}: {error}") from None
        has_real |= bool(block.y.real.any())
        has_imaginary |= bool(block.y.imag.any())
    if has_real == has_imaginary:
        return
    if has_real and np.nanmin(capture.y.real) >= 0:
        raise InputError(
            f"{path}: y is real and never negative, so it holds magnitudes, not complex soundings. Save the "
            "complex values, or fit the power alone: name the array power_amplitude (see docs/power-only.md)"
        )
    raise InputError(
        f"{path}: y is {'real' if has_real else 'imaginary'}, but soundings are complex. Save both parts, "
        "as I + 1j * Q; for power in dB, name the array power_dbm (see docs/power-only.md)"
    )
