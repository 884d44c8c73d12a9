"""The channel through the surface: a room's rays, and their cascade with the element's response."""

from pixris.channel.base import Channel, TableChannel, channel_of
from pixris.channel.coupled import CoupledChannel
from pixris.channel.drop import Drop
from pixris.channel.ray_list import load_rays
from pixris.channel.traced_room import path_gains
from pixris.channel.tracing import trace_room

__all__ = [
    "Channel",
    "CoupledChannel",
    "Drop",
    "TableChannel",
    "channel_of",
    "load_rays",
    "path_gains",
    "trace_room",
]
