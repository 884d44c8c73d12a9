"""The data link: packets into bursts of symbols and back, whole, once and in order. See docs/data.md."""

from pixris.packets.formats import FEEDBACK_BYTES, MAX_PACKET_BYTES
from pixris.packets.modes import MODES
from pixris.packets.receiver import Receiver
from pixris.packets.sender import Refused, Sender
from pixris.packets.short import decode_short, encode_short, short_length

__all__ = [
    "FEEDBACK_BYTES",
    "MAX_PACKET_BYTES",
    "MODES",
    "Receiver",
    "Refused",
    "Sender",
    "decode_short",
    "encode_short",
    "short_length",
]
