"""From a recording to soundings, by the steps that a live flowgraph takes."""

from collections.abc import Iterator

import numpy as np

from pixris.errors import InputError
from pixris.estimation import Soundings
from pixris.link.despreader import Despreader, Measurement
from pixris.link.layout import symbol_frame
from pixris.link.pairing import SoundingPairer
from pixris.link.uplink_receiver import UplinkReceiver
from pixris.recording.capture import Capture
from pixris.recording.capture_spool import arrays_of, make_record, record_type
from pixris.recording.reader import RecordedBlock, Recording


class Decoder:
    """Takes a recording's blocks in order, through the library objects that a live flowgraph uses."""

    def __init__(self, recording: Recording) -> None:
        self._recording, frame = recording, symbol_frame(recording.frame)
        self._despreader, self._pairer = Despreader(frame, recording.antenna_count), SoundingPairer(frame)
        step = recording.samples_per_symbol
        self._receiver = UplinkReceiver(recording.frame, recording.antenna_count, step) if step else None

    def feed(self, block: RecordedBlock) -> list[tuple[int, Soundings]]:
        """The numbers and soundings of the blocks that this one completes, if they have any."""
        for ack in block.acks:
            if ack.slot is not None:
                self._pairer.add_ack(block.number, ack.slot, ack.status, ack.states)
        completed = {}
        for measurement in self._measure(block):
            if not measurement.is_confirmation and measurement.block not in completed:
                self._pairer.add_measurement(measurement)
                if (ready := self._pairer.pop(measurement.block)) and ready[0].y.any():
                    (_, _, y, noise_power, repeats, _), states = ready
                    completed[measurement.block] = Soundings(y, states, noise_power and noise_power / repeats)
        return list(completed.items())

    def _measure(self, block: RecordedBlock) -> Iterator[Measurement]:
        recording, feed = self._recording, self._despreader.feed
        if self._receiver is None:
            yield from feed(block.number, 0, recording.samples(block), block.invalid, block.noise_power)
            return
        if block.layout is not None:
            self._receiver.plan(block.number, block.layout.of(recording.frame))
        for piece in (piece for run in recording.runs(block) for piece in self._receiver.feed(*run)):
            if not recording.frame.announcement:
                yield from feed(
                    piece.block, piece.position, piece.symbols, piece.invalid_runs, piece.noise_power
                )
            elif piece.channels.any():
                repeats = recording.frame.pilot_repeats
                yield Measurement(piece.block, piece.labels, piece.channels, piece.noise_power, repeats)


def to_capture(recording: Recording) -> Capture:
    """The soundings that the live estimator was sent. Blocks with no confirmed sounding are left out."""
    frame, elements = (
        symbol_frame(recording.frame),
        recording.scenario["rows"] * recording.scenario["columns"],
    )
    dtype = record_type(frame.soundings, recording.antenna_count, frame.users, elements)
    decoder = Decoder(recording)
    records = [make_record(dtype, *paired) for block in recording.blocks for paired in decoder.feed(block)]
    if not records:
        raise InputError(
            f"{recording.name}: no sounding has both usable samples and a latched state; "
            f"was the recorder's acks port connected{', and its plan port' * (frame != recording.frame)}?"
        )
    arrays = arrays_of(np.concatenate(records))
    return Capture(arrays.pop("y"), arrays.pop("states"), None, **arrays)
