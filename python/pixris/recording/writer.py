"""Writing a recording so that whatever reached the disk can be opened."""

import io
import json
import os
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files import PathLike, atomic_write
from pixris.files.spool import append, claim_name
from pixris.link import Frame
from pixris.link.layout import Layout
from pixris.recording import journal
from pixris.recording.layout import SAMPLE, base_name, files_of, global_object
from pixris.scenario import Scenario


class _Writer:
    """Samples go to the disk at once, and a block's line in the journal follows its last sample.

    A failed write raises nothing: it ends the recording, and `error` says why. `blocks` counts the whole
    blocks on disk, and `name` is the recording's, less its suffixes.
    """

    def __init__(
        self, path: PathLike, scenario: Scenario, frame: Frame, samples_per_symbol: int | None, if_exists: str
    ) -> None:
        self.name = claim_name(base_name(path), "", files_of, if_exists)
        self.blocks = 0
        self.error: str | None = None
        self._files = files_of(self.name)
        self._header = global_object(scenario, frame, samples_per_symbol)
        self._frequency_hz, self._channels = scenario.frequency_hz, scenario.antenna_count
        self._block: dict[str, Any] | None = None
        self._latest_block: int | None = None
        self._layouts: dict[int, list[int]] = {}
        self._written = self._whole = 0
        self._create()

    def _create(self) -> None:
        from sigmf.validate import validate

        header = io.BytesIO()
        journal.write_metadata(header, self._header, [{"core:sample_start": 0}], [])
        # Before the first sample, not after an hour of them that other tools would refuse.
        validate(json.loads(header.getvalue()))
        try:
            self._files.meta.parent.mkdir(parents=True, exist_ok=True)
            with ExitStack() as undo:
                opened = []
                for path in self._files:
                    opened.append(undo.enter_context(io.FileIO(path, "x")))
                    undo.callback(path.unlink)
                meta, self._data, self._journal = opened
                append(meta, header.getvalue())
                meta.close()
                undo.pop_all()
        except OSError as error:
            raise InputError(f"cannot record to {self.name}: {error.strerror or error}") from error

    def add_ack(
        self, block: int | None, slot: int | None, status: str, states: Any, round_trip_s: float | None = None
    ) -> None:
        """Note what became of `states` [N]. One that was sent by hand, with no block, joins the latest."""
        if block is None:
            block, slot = self._latest_block, None
        entry = {"block": block, "slot": slot, "status": status, "round_trip_s": round_trip_s}
        if block is not None:
            self._log("ack", {key: x for key, x in entry.items() if x is not None} | {"states": states})

    def close(self) -> None:
        """Drop the unfinished block, and move the journal into the metadata. With no block, leave no file."""
        if self._data.closed:
            return
        try:
            with self._data, self._journal:
                self._data.truncate(self._whole * self._channels * SAMPLE.itemsize)
                os.fsync(self._data.fileno())
            if self.blocks:
                self._finish()
            for path in [self._files.journal] if self.blocks else self._files:
                path.unlink()
        except (OSError, InputError) as error:  # the journal stays, and serves
            self.error = self.error or str(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _finish(self) -> None:
        captures = journal.read_captures(self._files.journal)
        with atomic_write(self._files.meta) as file:
            journal.write_metadata(
                file,
                self._header | {"pixris:ending": "failed" if self.error else "closed"},
                (capture for capture in captures if capture["core:sample_start"] < self._whole),
                journal.read_annotations(self._files.journal),
            )

    def _check(self, samples: np.ndarray) -> None:
        if samples.ndim != 2 or samples.shape[1] != self._channels:
            raise InputError(f"samples must be [n, {self._channels}], not {list(samples.shape)}")

    def _start_capture(self, fields: dict[str, Any]) -> None:
        capture = {"core:sample_start": self._written, "core:frequency": self._frequency_hz, **fields}
        if not self._written:
            capture["core:datetime"] = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        self._log("capture", capture)

    def _start_block(self, number: int) -> None:
        self._end_block()
        self._latest_block = number
        self._block = {
            "core:sample_start": self._written,
            "core:sample_count": 0,
            "core:label": f"block {number}",
            "pixris:block": number,
        }

    def _store(self, samples: np.ndarray) -> None:
        assert self._block is not None
        self._append(self._data, np.asarray(samples, SAMPLE).tobytes())
        self._written += len(samples)
        self._block["core:sample_count"] += len(samples)

    def _end_block(self) -> None:
        block, self._block = self._block, None
        if block is not None and block["core:sample_count"]:
            if layout := self._layouts.pop(block["pixris:block"], None):
                block["pixris:layout"] = layout
            self._log("block", block)
            if self.error is None:
                self._whole = self._written
                self.blocks += 1

    def _log(self, kind: str, entry: dict[str, Any]) -> None:
        self._append(self._journal, kind.encode() + b" " + journal.encode(entry) + b"\n")

    def _append(self, file: io.FileIO, content: bytes) -> None:
        if self.error is None:
            try:
                append(file, content)
            except OSError as error:
                self.error = error.strerror or str(error)
                with suppress(OSError):  # other SigMF readers need a whole number of samples
                    self._data.truncate(self._whole * self._channels * SAMPLE.itemsize)


class SymbolWriter(_Writer):
    """Records the stream that the despreader takes: M symbols at a time, in numbered blocks.

    `if_exists` is "refuse", or "number" to take the first free name of NAME-2, NAME-3 and so on.
    """

    def __init__(self, path: PathLike, scenario: Scenario, frame: Frame, if_exists: str = "refuse") -> None:
        super().__init__(path, scenario, frame, None, if_exists)
        self._length = frame.length

    def begin_block(self, number: int, noise_power: float | None = None) -> None:
        """Start a block. One before it that has too few symbols is kept as it is."""
        check_number("the block number", number, 0, 2**53, whole=True)
        if self._latest_block is None:
            self._start_capture({})
        self._start_block(int(number))
        if noise_power is not None and 0 < noise_power < np.inf:
            self._open_block()["pixris:noise_power"] = noise_power

    def mark_invalid(self, position: int, count: int) -> None:
        """Note `count` symbols from `position` in this block as unusable, before writing the block's last."""
        self._open_block().setdefault("pixris:invalid", []).append([position, count])

    def write(self, symbols: np.ndarray) -> None:
        """Append symbols [n, M] to this block, which ends when it has the frame's length."""
        self._check(symbols)
        room = self._length - self._open_block()["core:sample_count"]
        if len(symbols) > room:
            raise InputError(f"{len(symbols)} symbols do not fit the {room} left in the block")
        self._store(symbols)
        if len(symbols) == room:
            self._end_block()

    def _open_block(self) -> dict[str, Any]:
        if self._block is None:
            raise InputError("no block is open; call begin_block first")
        return self._block


class SampleWriter(_Writer):
    """Records a radio's raw samples. Block t starts at radio sample t × frame.length × samples_per_symbol."""

    def __init__(
        self,
        path: PathLike,
        scenario: Scenario,
        frame: Frame,
        samples_per_symbol: int = 4,
        if_exists: str = "refuse",
    ) -> None:
        check_number("samples_per_symbol", samples_per_symbol, 1, 1024, whole=True)
        super().__init__(path, scenario, frame, samples_per_symbol, if_exists)
        self._length = frame.length * samples_per_symbol
        self._expected: int | None = None

    def add_layout(self, block: int, layout: Layout) -> None:
        """Note the layout of a block of an announced frame, before its last sample."""
        self._layouts[block] = [int(number) for number in layout]
        if len(self._layouts) > journal.ACK_WINDOW:
            del self._layouts[next(iter(self._layouts))]

    def write(self, first_sample: int, samples: np.ndarray) -> None:
        """Append samples [n, M], the first taken at radio time `first_sample` / sample rate."""
        self._check(samples)
        check_number("first_sample", first_sample, 0, 2**62, whole=True)
        at = int(first_sample)
        while len(samples):
            number, position = divmod(at, self._length)
            if self._block is None or number != self._latest_block:
                self._start_block(number)
            if at != self._expected:
                self._start_capture({"core:global_index": at})
            run, samples = np.split(samples, [self._length - position])
            self._store(run)
            self._expected = at = at + len(run)
            if at % self._length == 0:
                self._end_block()
