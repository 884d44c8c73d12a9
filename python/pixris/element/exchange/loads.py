"""The manifest's links, fixed loads and switches, as each state's impedance at each port."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pixris.element.design.pixels import Diode
from pixris.errors import InputError
from pixris.files.section import Section, is_number

MAX_STATES = 256
DIODE_RANGES = {"on_ohm": (0, 1e6), "off_ohm": (1, 1e15), "off_farad": (0, 1e-9), "lead_henry": (0, 1e-6)}
_NAMED_OHM = {"open": np.inf, "short": 0.0}

# A port, counted from 1, and the impedances it can take.
PortLoads = tuple[Any, list[complex]]


def read_loads(document: Section, frequency_hz: float) -> list[PortLoads]:
    """Return the loaded ports, the switches in their order."""
    section = Section("loads", document.get("loads"), ("links", "fixed", "switches", "diode"))
    lists = {key: section.get(key, []) for key in ("links", "fixed", "switches")}
    for key, value in lists.items():
        if not isinstance(value, list):
            raise section.error(key, "a list")
    loads: list[PortLoads] = [(port, [0j]) for port in lists["links"]]
    for entry in lists["fixed"]:
        fixed = Section("loads.fixed", entry, ("port", "ohm"))
        loads.append((fixed.get("port"), [_impedance(fixed.get("ohm"))]))
    for entry in lists["switches"]:
        if isinstance(entry, dict):
            switch = Section("loads.switches", entry, ("port", "ohm"))
            if not isinstance(states := switch.get("ohm"), list) or len(states) < 2:
                raise switch.error("ohm", "a list of two or more impedances (a state is missing)")
            loads.append((switch.get("port"), [_impedance(state) for state in states]))
        else:
            values = Section("loads.diode", section.get("diode"), DIODE_RANGES)
            diode = Diode(**{key: values.number(key, *limits) for key, limits in DIODE_RANGES.items()})
            loads.append((entry, diode.impedances(frequency_hz).tolist()))
    if not lists["switches"]:
        raise InputError("loads.switches is missing or empty: the element would have one state")
    if len(lists["switches"]) > MAX_STATES or math.prod(len(states) for _, states in loads) > MAX_STATES:
        raise InputError(f"the switches give more states than the limit of {MAX_STATES}")
    return loads


def _impedance(value: Any) -> complex:
    if isinstance(value, str) and value.lower() in _NAMED_OHM:
        return complex(_NAMED_OHM[value.lower()])
    pair = isinstance(value, list) and len(value) == 2
    if pair and is_number(value[0], 0, 1e15) and is_number(value[1], -1e15, 1e15):
        return complex(*value)
    raise InputError(f'an impedance is [R, X] in ohms with R ≥ 0, "open" or "short", not {repr(value)[:60]}')


def state_loads(loads: list[PortLoads], port_count: int, owner: str = "the network") -> np.ndarray:
    """Return the impedances [L, P]. The first switch changes fastest; a port not named is open."""
    states = np.arange(math.prod(len(options) for _, options in loads))
    table = np.full((len(states), port_count), np.inf, dtype=complex)
    seen = set()
    for port, options in loads:
        if type(port) is not int or not 1 <= port <= port_count:
            raise InputError(f"loads name port {repr(port)[:30]}, but {owner} has ports 1 to {port_count}")
        if port in seen:
            raise InputError(f"port {port} is given two loads")
        seen.add(port)
        states, position = np.divmod(states, len(options))
        table[:, port - 1] = np.array(options)[position]
    return table
