"""SigMF recordings of the uplink, with its timing and the surface's states. See docs/recordings.md."""

from pixris.recording.reader import Ack, RecordedBlock, Recording, open_recording
from pixris.recording.soundings import to_capture
from pixris.recording.writer import SampleWriter, SymbolWriter

__all__ = [
    "Ack",
    "RecordedBlock",
    "Recording",
    "SampleWriter",
    "SymbolWriter",
    "open_recording",
    "to_capture",
]
