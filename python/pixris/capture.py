"""Captures: despread soundings on disk. They are kept with the recordings; this is their public name."""

from pixris.recording.capture import Capture, load_capture, save_capture
from pixris.recording.capture_spool import CaptureWriter

__all__ = ["Capture", "CaptureWriter", "load_capture", "save_capture"]
