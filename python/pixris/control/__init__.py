"""Switching a surface over ZMQ: client, controller and drivers (docs/protocol.md, docs/controller.md).

Nothing here imports GNU Radio, NumPy, numba or torch, so it runs on a small board beside the surface.
"""

from pixris.control.client import StateClient
from pixris.control.controller import Controller
from pixris.control.drivers import open_driver
from pixris.control.drivers.base import Driver, Label
from pixris.control.outbox import Result
from pixris.control.process import ControllerProcess
from pixris.control.round_trips import RoundTrips, measure_round_trips
from pixris.control.watcher import Latch, SurfaceWatcher

__all__ = [
    "Controller",
    "ControllerProcess",
    "Driver",
    "Label",
    "Latch",
    "Result",
    "RoundTrips",
    "StateClient",
    "SurfaceWatcher",
    "measure_round_trips",
    "open_driver",
]
