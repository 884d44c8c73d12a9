"""Capture sink: paired soundings, as a capture for `pixris solve` or MATLAB."""

from pixris.capture import CaptureWriter
from pixris.link import Frame
from pixris.link.layout import symbol_frame
from pixris.scenario import Scenario

from ._block import check_users
from ._recorder import WritingBlock
from ._soundings import read_soundings


class capture_sink(WritingBlock):
    """Writes the sounding buffer's `paired` to the .npz or .mat file `path`, by way of a spool beside it.

    If that exists, `if_exists` says to "refuse", or to "number" the new one; `writer.name` is the name taken.
    """

    def __init__(self, scenario: Scenario, frame: Frame, path: str, if_exists: str = "refuse") -> None:
        frame = symbol_frame(frame)
        check_users(scenario, frame)
        super().__init__("capture_sink")
        self._write_with(
            lambda if_exists: CaptureWriter(path, scenario, frame.soundings, if_exists),
            if_exists,
            "paired",
            lambda message: self.writer.add(message.block, read_soundings(message, scenario)),
        )
