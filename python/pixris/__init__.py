"""Channel estimation and beamforming for pixel reconfigurable intelligent surfaces.

This is the library, which needs no GNU Radio. In it, a block is a stretch of time with a constant channel.
The GNU Radio blocks are in `gnuradio.pixris`.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.1"

# Imported on first use, so that the controller and `pixris --help` need no NumPy.
_HOMES = {
    "InputError": "errors",
    "Loop": "loop",
    "Scenario": "scenario",
    "load_element": "element",
    "load_scenario": "scenario",
    "optimize_states": "beamforming",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pixris' has no attribute {name!r}")
    return getattr(import_module(f"pixris.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
