"""GNU Radio blocks for pixel reconfigurable intelligent surfaces. See docs/blocks.md.

Flowgraphs shorten this module to `pixris`, but in docstrings `pixris` is the library, and a bare "block" is
a stretch of time.
"""

from pixris.control import ControllerProcess
from pixris.link import Frame
from pixris.link.layout import station_frame
from pixris.scenario import load_scenario

from .base_station import base_station
from .beacon_receiver import beacon_receiver
from .beamformer import beamformer
from .capture_sink import capture_sink
from .channel_estimator import channel_estimator
from .file_sender import file_sender
from .frame_scheduler import frame_scheduler
from .gpio_bridge import gpio_bridge
from .link_scheduler import link_scheduler
from .live_view import live_view
from .message_printer import message_printer
from .pdu import make_pdu, read_pdu
from .pilot_despreader import pilot_despreader
from .pilot_source import pilot_source
from .power_meter import power_meter
from .power_optimizer import power_optimizer
from .precoder import precoder
from .radio_receiver import radio_receiver
from .radio_transmitter import radio_transmitter
from .raw_recorder import raw_recorder
from .raw_replay_source import raw_replay_source
from .reciprocity_calibrator import reciprocity_calibrator
from .recorder import recorder
from .replay_source import replay_source
from .simulated_channel import simulated_channel
from .simulated_link import simulated_link
from .sounding_buffer import sounding_buffer
from .standin_air import standin_air
from .standin_link import standin_link
from .standin_sink import standin_sink
from .standin_source import standin_source
from .state_publisher import state_publisher
from .surface_timer import surface_timer
from .user_receiver import user_receiver
from .user_terminal import user_terminal
from .user_transmitter import user_transmitter

__all__ = [
    "ControllerProcess",
    "Frame",
    "base_station",
    "beacon_receiver",
    "beamformer",
    "capture_sink",
    "channel_estimator",
    "file_sender",
    "frame_scheduler",
    "gpio_bridge",
    "link_scheduler",
    "live_view",
    "load_scenario",
    "make_pdu",
    "message_printer",
    "pilot_despreader",
    "pilot_source",
    "power_meter",
    "power_optimizer",
    "precoder",
    "radio_receiver",
    "radio_transmitter",
    "raw_recorder",
    "raw_replay_source",
    "read_pdu",
    "reciprocity_calibrator",
    "recorder",
    "replay_source",
    "simulated_channel",
    "simulated_link",
    "sounding_buffer",
    "standin_air",
    "standin_link",
    "standin_sink",
    "standin_source",
    "state_publisher",
    "station_frame",
    "surface_timer",
    "user_receiver",
    "user_terminal",
    "user_transmitter",
]
