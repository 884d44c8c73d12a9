"""Opening a recording, finished or cut off."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files import PathLike, read_text
from pixris.link import Frame
from pixris.link.layout import Layout
from pixris.recording import journal
from pixris.recording.layout import DATATYPE, SAMPLE, Files, base_name, describe_scenario, files_of
from pixris.scenario import MAX_ANTENNAS, Scenario

MAX_METADATA_BYTES = 2**31


class Ack(NamedTuple):
    """What became of `states` [N]: the surface took them in time only if `status` is "latched"."""

    slot: int | None
    status: str
    states: np.ndarray
    round_trip_s: float | None


class RecordedBlock(NamedTuple):
    """`count` samples from `start` in the data. `invalid` lists unusable symbols as (position, count).

    The raw samples of an announced frame have the block's `layout`.
    """

    number: int
    start: int
    count: int  # type: ignore[assignment]
    noise_power: float | None
    invalid: tuple[tuple[int, int], ...]
    acks: tuple[Ack, ...]
    layout: Layout | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's whole blocks. Samples stay on disk until they are asked for.

    `samples_per_symbol` is None for symbols, and a number for a radio's raw samples. `is_complete` is false
    if the recording was cut off, or is still being written.
    """

    name: str
    frame: Frame
    scenario: dict[str, Any]
    antenna_count: int
    samples_per_symbol: int | None
    is_complete: bool
    blocks: tuple[RecordedBlock, ...]
    _captures: tuple[tuple[int, int], ...]

    def samples(self, block: RecordedBlock) -> np.ndarray:
        """The block's samples or symbols [count, M]."""
        size, offset = block.count * self.antenna_count, block.start * self.antenna_count * SAMPLE.itemsize
        try:
            flat = np.fromfile(files_of(self.name).data, SAMPLE, size, offset=offset)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from error
        if flat.size != size:
            raise InputError(f"{self.name}: the data file has shrunk since it was opened")
        return flat.reshape(block.count, self.antenna_count)

    def runs(self, block: RecordedBlock) -> list[tuple[int, np.ndarray]]:
        """A raw block's stretches without a gap, as (the first's radio sample number, samples [n, M])."""
        first, last = (
            bisect_right(self._captures, (at, math.inf))
            for at in (block.start, block.start + block.count - 1)
        )
        captures, samples = self._captures[first - 1 : last], self.samples(block)
        edges = [0, *(start - block.start for start, _ in captures[1:]), block.count]
        return [
            (index + block.start + low - start, samples[low:high])
            for (start, index), (low, high) in zip(captures, pairwise(edges), strict=True)
            if high > low
        ]

    def check(self, scenario: Scenario, frame: Frame | None = None) -> None:
        """Refuse a scenario, or a frame, that the recording was not made with."""
        sides = [self.scenario, describe_scenario(scenario)]
        if any("row_pitch_m" in side for side in sides):  # A square lattice states only `pitch_m`.
            sides = [{"row_pitch_m": side.get("pitch_m")} | side for side in sides]
        pairs = [("scenario", sides[0], sides[1])]
        if frame is not None:
            # The uplink does not depend on the downlink's modulation.
            pairs.append(("frame", asdict(self.frame), asdict(frame) | {"modulation": self.frame.modulation}))
        differences = [
            f"{key} is {recorded.get(key)} in the recording but {value} in the {what}"
            for what, recorded, given in pairs
            for key, value in given.items()
            if not _same(recorded.get(key), value)
        ]
        if differences:
            raise InputError(f"{self.name} does not match: {'; '.join(differences)}")


def _same(recorded: Any, given: Any) -> bool:
    if isinstance(given, float) and isinstance(recorded, int | float):
        return math.isclose(recorded, given, rel_tol=1e-3)  # a pitch typed to four digits
    return bool(recorded == given)


def open_recording(path: PathLike) -> Recording:
    """Open a recording by its name, or by any of its files, up to its last whole block."""
    name, files = base_name(path), files_of(path)
    text = read_text(files.meta, MAX_METADATA_BYTES)
    try:
        return _read(name, files, json.loads(text, object_hook=_pack_states))
    except InputError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}"
    except KeyError as error:
        problem = f"the metadata has no {error}"
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        problem = f"the metadata is damaged: {error}"
    raise InputError(f"{name}: {problem}")


def _pack_states(entry: dict[str, Any]) -> dict[str, Any]:
    """As lists, the states of a long recording would take four times the memory."""
    if "states" in entry and "status" in entry:
        states = np.asarray(entry["states"])
        if states.ndim != 1 or states.dtype.kind not in "iu" or (states.astype(np.uint16) != states).any():
            raise InputError("an acknowledgement's states are not a list of whole numbers from 0 to 65535")
        entry["states"] = states.astype(np.uint16)
    return entry


def _read(name: str, files: Files, document: dict[str, Any]) -> Recording:
    header = document["global"]
    _check_format(header)
    frame, scenario, channels = _frame(header), header["pixris:scenario"], header.get("core:num_channels", 1)
    check_number("core:num_channels", channels, 1, MAX_ANTENNAS, whole=True)
    if (channels, frame.users) != (math.prod(scenario["antennas"]), scenario["users"]):
        raise InputError("the channels or the frame's users contradict the recorded scenario")
    samples_per_symbol = None
    if header["pixris:stream"] == "samples":
        samples_per_symbol = header["pixris:samples_per_symbol"]
        check_number("pixris:samples_per_symbol", samples_per_symbol, 1, 1024, whole=True)
    captures, annotations = document["captures"], document["annotations"]
    if header["pixris:ending"] == "open":
        if not files.journal.is_file():
            raise InputError(f"it was cut off, so its blocks are in {files.journal.name}, which is missing")
        captures, annotations = journal.read_captures(files.journal), journal.read_annotations(files.journal)

    listed = [_block(entry, scenario, frame) for entry in annotations if "pixris:block" in entry]
    available = files.data.stat().st_size // (channels * SAMPLE.itemsize)
    blocks = tuple(block for block in listed if block.start + block.count <= available)
    if not blocks:
        raise InputError("it holds no whole block")
    if max(block.count for block in blocks) > frame.length * (samples_per_symbol or 1):
        raise InputError("a block is longer than the frame")
    timing = _timing(captures) if samples_per_symbol else ((0, 0),)
    is_complete = header["pixris:ending"] == "closed" and len(blocks) == len(listed)
    return Recording(name, frame, scenario, channels, samples_per_symbol, is_complete, blocks, timing)


def _check_format(header: dict[str, Any]) -> None:
    versions = {entry["name"]: entry["version"] for entry in header.get("core:extensions", [])}
    if "pixris" not in versions:
        raise InputError("this SigMF recording has no pixris extension, so it holds no blocks or states")
    if versions["pixris"].split(".")[0] != "1":
        raise InputError(f"version {versions['pixris']} of the pixris extension needs a newer gr-pixris")
    if header["core:datatype"] != DATATYPE:
        raise InputError(f"core:datatype must be {DATATYPE}, not {header['core:datatype']!r}")
    if header["pixris:stream"] not in ("symbols", "samples"):
        raise InputError(f"pixris:stream must be symbols or samples, not {header['pixris:stream']!r}")


def _frame(header: dict[str, Any]) -> Frame:
    unknown = header["pixris:frame"].keys() - {field.name for field in fields(Frame)}
    if unknown:
        raise InputError(f"the frame's {', '.join(sorted(unknown))} needs a newer gr-pixris")
    return Frame(**header["pixris:frame"])


def _whole(name: str, value: Any, low: int = 0) -> int:
    check_number(name, value, low, 2**62, whole=True)
    return int(value)


def _timing(captures: Iterable[dict[str, Any]]) -> tuple[tuple[int, int], ...]:
    keys = "core:sample_start", "core:global_index"
    timing = tuple((_whole(keys[0], entry[keys[0]]), _whole(keys[1], entry[keys[1]])) for entry in captures)
    if not timing or timing[0][0] or any(a[0] > b[0] for a, b in pairwise(timing)):
        raise InputError("the captures must start at sample 0 and be in order")
    return timing


def _block(entry: dict[str, Any], scenario: dict[str, Any], frame: Frame) -> RecordedBlock:
    noise_power = entry.get("pixris:noise_power")
    if noise_power is not None:
        check_number("pixris:noise_power", noise_power, 1e-300, 1e300)
    invalid = entry.get("pixris:invalid", [])
    layout = None
    if "pixris:layout" in entry:
        slots, settle, repeats, waits = (_whole("pixris:layout", number) for number in entry["pixris:layout"])
        layout = Layout(slots, settle, repeats, bool(waits))
        layout.of(frame)  # refuses one that does not fit
    return RecordedBlock(
        _whole("pixris:block", entry["pixris:block"]),
        _whole("core:sample_start", entry["core:sample_start"]),
        _whole("core:sample_count", entry["core:sample_count"], 1),
        noise_power,
        tuple((_whole("pixris:invalid", at), _whole("pixris:invalid", count)) for at, count in invalid),
        tuple(_ack(ack, scenario) for ack in entry["pixris:acks"]),
        layout,
    )


def _ack(entry: dict[str, Any], scenario: dict[str, Any]) -> Ack:
    states, slot, round_trip_s = _pack_states(entry)["states"], entry.get("slot"), entry.get("round_trip_s")
    if len(states) != scenario["rows"] * scenario["columns"] or states.max() >= scenario["state_count"]:
        raise InputError("an acknowledgement's states do not fit the recorded surface")
    slot = None if slot is None else _whole("slot", slot)
    return Ack(slot, str(entry["status"]), states, None if round_trip_s is None else float(round_trip_s))
