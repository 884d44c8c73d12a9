"""The data link: packets into bursts of symbols and back, whole, once and in order. See docs/data.md."""

from pixris.packets.formats import FEEDBACK_BYTES, MAX_PACKET_BYTES
from pixris.packets.modes import MODES
from pixris.packets.receiver import Receiver
from pixris.packets.sender import Sender
from pixris.packets.short import decode_short, encode_short, short_length
from pixris.packets.stream import QueueFull

__all__ = [
    "FEEDBACK_BYTES",
    "MAX_PACKET_BYTES",
    "MODES",
    "QueueFull",
    "Receiver",
    "Sender",
    "decode_short",
    "encode_short",
    "short_length",
]
