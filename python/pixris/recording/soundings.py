"""From a recording to soundings, by the steps that the blocks take in a live run."""

from collections.abc import Iterator

import numpy as np

from pixris.errors import InputError
from pixris.estimation import Soundings
from pixris.link.despreader import Despreader, Measurement
from pixris.link.drift import remove_drift
from pixris.link.pairing import SoundingPairer
from pixris.link.uplink_receiver import UplinkReceiver
from pixris.recording.capture import Capture
from pixris.recording.capture_spool import arrays_of, make_record, record_type
from pixris.recording.reader import RecordedBlock, Recording


class Decoder:
    """Takes a recording's blocks in order, as the radio receiver, despreader and sounding buffer would."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._despreader = Despreader(recording.frame, recording.antenna_count)
        self._pairer = SoundingPairer()
        step = recording.samples_per_symbol
        self._receiver = UplinkReceiver(recording.frame, recording.antenna_count, step) if step else None

    def feed(self, block: RecordedBlock) -> list[tuple[int, Soundings]]:
        """The numbers and soundings of the blocks that this one completes, if they have any."""
        for ack in block.acks:
            if ack.slot is not None and ack.slot < self._recording.frame.chosen_label:
                self._pairer.add_outcome(
                    block.number, ack.slot, ack.states if ack.status == "latched" else None
                )
        completed = []
        for measurement in self._measure(block):
            if not measurement.is_confirmation:
                self._pairer.add_measurement(measurement)
                ready = self._pairer.pop(measurement.block)
                if ready is not None and ready[0].y.any():
                    completed.append((measurement.block, self._soundings(*ready)))
        return completed

    def _measure(self, block: RecordedBlock) -> Iterator[Measurement]:
        for number, position, symbols, noise_power in self._symbols(block):
            if position == 0 and noise_power:
                self._despreader.use_noise_power(noise_power)
            yield from self._despreader.feed(number, position, symbols)

    def _symbols(self, block: RecordedBlock) -> Iterator[tuple[int, int, np.ndarray, float | None]]:
        """Runs of (block number, position, symbols [n, M] with NaN where invalid, noise power)."""
        if self._receiver is None:
            symbols = self._recording.samples(block)
            for position, count in block.invalid:
                symbols[position : position + count] = np.nan
            yield block.number, 0, symbols, block.noise_power
            return
        for run in self._recording.runs(block):
            for piece in self._receiver.feed(*run):
                for slot in piece.invalid:
                    piece.symbols[slot.start - piece.position : slot.stop - piece.position] = np.nan
                yield piece.block, piece.position, piece.symbols, piece.noise_power

    def _soundings(self, measurement: Measurement, states: np.ndarray) -> Soundings:
        # Messages between the blocks are in single precision. Rounding alike gives the same bits.
        y = measurement.y.astype(np.complex64)
        if self._recording.frame.reference_every:
            _, y, states = remove_drift(measurement.slots, y, states)
        noise_power = measurement.noise_power and measurement.noise_power / measurement.repeats
        return Soundings(y.astype(np.complex64), states, noise_power)


def to_capture(recording: Recording) -> Capture:
    """The soundings that the live estimator was sent. Blocks with no confirmed sounding are left out."""
    frame, elements = recording.frame, recording.scenario["rows"] * recording.scenario["columns"]
    dtype = record_type(frame.soundings, recording.antenna_count, frame.users, elements)
    decoder = Decoder(recording)
    records = [make_record(dtype, *paired) for block in recording.blocks for paired in decoder.feed(block)]
    if not records:
        raise InputError(
            f"{recording.name}: no sounding has both usable samples and a latched state; "
            "was the recorder's acks port connected?"
        )
    arrays = arrays_of(np.concatenate(records))
    return Capture(arrays.pop("y"), arrays.pop("states"), None, **arrays)
