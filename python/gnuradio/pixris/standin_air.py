"""Stand-in air: the simulated room and surface that stand-in radios share."""

import weakref
from typing import Any

from pixris.errors import InputError
from pixris.link import Frame
from pixris.scenario import Scenario
from pixris.standin.air import Air
from pixris.standin.impairments import impairments_of
from pixris.standin.radio import Radio

from ._block import check_users

_AIRS: dict[str, Air] = {}


def standin_air(
    scenario: Scenario,
    frame: Frame,
    surface_endpoint: str = "",
    name: str = "air",
    samples_per_symbol: int = 4,
    seed: int = 0,
    amplitude: float = 0.2,
    patience_s: float = 5.0,
    profile: str | None = None,
    speed: float = 1.0,
    **impairments: Any,
) -> Air:
    """Make the air that stand-in sources and sinks of this process find by `name`.

    The base station's source drives its clock. That stops, for `patience_s` at most, whenever a burst or a
    state is due and has not come; with 0 it never stops. It runs at `speed` times real time at most.
    `profile` is "b210" or "x310", and any `impairments` change it; see docs/standin.md.
    """
    check_users(scenario, frame)
    limits = impairments_of(profile, **impairments)
    air = Air(
        scenario, frame, surface_endpoint, samples_per_symbol, seed, amplitude, patience_s, limits, speed
    )
    if name in _AIRS:
        _AIRS[name].close()
    _AIRS[name] = air
    weakref.finalize(air, air.surface.close)
    return air


def forget_air(name: str) -> None:
    """Free the name. The air then lives only as long as its sources and sinks."""
    del _AIRS[name]


def find_radio(name: str, user: int, channels: int) -> tuple[Air, Radio]:
    """The air of that name, and its base station (`user` −1) or one user's radio."""
    if name not in _AIRS:
        raise InputError(f"there is no stand-in air named {name!r}")
    air = _AIRS[name]
    if not -1 <= user < len(air.users):
        raise InputError(f"user must be from -1 (the base station) to {len(air.users) - 1}, not {user}")
    radio = air.base if user < 0 else air.users[user]
    if radio.channels != channels:
        raise InputError(f"this radio has {radio.channels} channels, not {channels}")
    return air, radio
