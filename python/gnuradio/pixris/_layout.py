"""A block's layout in a message."""

import pmt

from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.layout import Layout

from .pdu import Message

LAYOUT_TAG = pmt.intern("pixris_layout")
"""On a block's opening burst, for the stand-in: the arguments of `Frame.varied`. A USRP ignores it."""


def read_layout(message: Message, frame: Frame) -> Frame:
    """The block's own frame, from the four numbers of a Layout under `layout`."""
    numbers = message.array(len(Layout._fields), key="layout")
    if numbers.dtype.kind not in "iu" or not frame.announcement:
        raise InputError("a layout is four whole numbers, and needs an announced frame")
    return Layout(*numbers.tolist()).of(frame)
