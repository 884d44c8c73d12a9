"""The channel through the surface: a room's rays, and their cascade with the element's response."""

from pixris.channel.base import Channel, TableChannel, channel_of
from pixris.channel.coupled import CoupledChannel
from pixris.channel.drop import Drop

__all__ = ["Channel", "CoupledChannel", "Drop", "TableChannel", "channel_of"]
