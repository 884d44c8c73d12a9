"""SigMF recordings of the uplink, with its timing and the surface's states. See docs/recordings.md.

The SigMF extension `pixris` is at version 1.1.0; 1.0.0 differs only in having no announced frames.
The data is `cf32_le`, with the M antennas interleaved (`core:num_channels`). These fields are global:

- `pixris:stream`: `symbols`, or `samples` for raw ones, which also have `pixris:samples_per_symbol`.
- `pixris:scenario`: `frequency_hz`, `users`, `antennas`, `rows`, `columns`, `pitch_m`, any `row_pitch_m`,
  and `state_count`.
- `pixris:frame`: the fields of the `Frame`.
- `pixris:ending`: `closed`; `failed` after a failed write; `open` while the blocks are in the journal.

Raw samples have a capture segment at the start and after each gap. Its `core:global_index` is the radio's
time multiplied by the sample rate, to the nearest sample. `core:frequency` is the scenario's, and the first
segment's `core:datetime` is the computer's clock.

Each block of time is one annotation, and annotations without `pixris:block` are ignored:

- `pixris:block`: the block's number, which may start anywhere and skip.
- `pixris:acks`: a list of `states` [N], `status`, `slot` and `round_trip_s`. Only `latched` states count,
  and one sent by hand has no `slot`.
- `pixris:invalid`, optional: [position in the block, count] of symbols that must not be used.
- `pixris:layout`, for raw samples of an announced frame: [slots, settle, the announcement's repeats,
  whether the block waits].
- `pixris:noise_power`, optional: the value of the `pixris_noise` tag.

An acknowledgement is kept if it comes within 256 blocks of its samples. If a block number comes twice within
that span, neither block gets any. A line of the journal is `capture`, `block` or `ack`, a space, and that
object as JSON; an `ack` also has its `block`. Until the journal has moved into the metadata, other SigMF
tools see the samples, but no blocks or gaps.
"""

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
