"""Checks of a scenario and its element, for mistakes that still make a valid file."""

import logging
import math
from collections.abc import Iterator
from logging.handlers import BufferingHandler

import numpy as np

from pixris.channel.traced_room import rays_of
from pixris.doctor.finding import Finding
from pixris.element import Element, metrics
from pixris.element.cell.model import CellElement
from pixris.errors import InputError
from pixris.link.layout import station_frame
from pixris.scenario import Scenario

MAX_MESSAGE_ITEMS = 2**26
_LARGE_TABLE_ITEMS = 2**22
_MAX_INSPECTED_STATES = 256
_LONG_BLOCK_S = 1.0


def check_geometry(scenario: Scenario) -> Iterator[Finding]:
    sizes = f"N = {scenario.element_count}, M = {scenario.antenna_count}, K = {scenario.users}"
    yield Finding("ok", "scenario", f"{scenario.frequency_hz / 1e9:g} GHz, {sizes}")
    pitches = [pitch_m / scenario.wavelength_m for pitch_m in scenario.pitches_m]
    for pitch in dict.fromkeys(pitch for pitch in pitches if not 0.1 <= pitch <= 1):
        effect = "makes grating lobes" if pitch > 1 else "is closer than elements can be modelled apart"
        fix = "check that surface.pitch_m is in metres and frequency_hz in hertz"
        yield Finding("warning", "scenario", f"a pitch of {pitch:.2g} wavelengths {effect}", fix)
    if scenario.base_station_direction is None:
        fix = "set base_station.direction_deg to its θ and φ, seen from the surface"
        yield Finding("note", "scenario", "the base station's direction is not given", fix)
        return
    theta, phi = np.degrees(scenario.base_station_direction)
    if 0 < theta <= math.pi / 2 and abs(phi) <= 2 * math.pi:
        fix = f"write degrees: [{math.degrees(theta):.1f}, {math.degrees(phi):.1f}]"
        yield Finding("warning", "scenario", f"direction_deg [{theta:g}, {phi:g}] looks like radians", fix)
    elif theta > 75:
        text = f"at θ = {theta:g}° the base station sees the surface almost edge on"
        yield Finding(
            "warning", "scenario", text, "θ is measured from the normal: check it, or turn the surface"
        )


def check_frame(scenario: Scenario) -> Iterator[Finding]:
    """The frame that a base station announces by default."""
    try:
        frame = station_frame(scenario)
    except InputError as error:
        text = f"a base station has no frame for it: {error}"
        yield Finding("warning", "frame", text, "use fewer users, or a higher sample rate")
        return
    text = f"a base station's block lasts {1e3 * frame.duration_s:.0f} ms at 240 kS/s"
    if frame.duration_s > _LONG_BLOCK_S:
        fix = "raise the sample rate of all radios, or use fewer users"
        yield Finding("warning", "frame", f"{text}, so the precoder needs a very still room", fix)
    else:
        yield Finding("ok", "frame", text)


def check_named_files(scenario: Scenario) -> Iterator[Finding]:
    """The multiport and the traced room, which are otherwise opened only when a run needs them."""
    for subject, key, source, load in (
        ("multiport", "surface.multiport", scenario.multiport_source, lambda: scenario.multiport),
        ("rays", "simulation.rays", scenario.rays_source, lambda: rays_of(scenario)),
    ):
        try:
            if source:
                load()
                yield Finding("ok", subject, source)
        except (InputError, OSError) as error:
            yield Finding("error", subject, str(error), f"correct {key}, or the scenario to fit that file")


def check_element(scenario: Scenario) -> Iterator[Finding]:
    doubts, logger = BufferingHandler(1000), logging.getLogger("pixris.element")
    doubts.setLevel(logging.WARNING)
    logger.addHandler(doubts)
    try:
        element = scenario.element
    except (InputError, OSError) as error:
        fix = "correct surface.element, a path relative to the scenario's file, or frequency_hz"
        yield Finding("error", "element", str(error), fix)
        return
    finally:
        logger.removeHandler(doubts)
    yield Finding("ok", "element", f"{scenario.element_source}, L = {element.state_count}")
    for assumption in element.assumptions if isinstance(element, CellElement) else ():
        yield Finding("note", "element", assumption)
    for record in doubts.buffer:
        fix = "see what was read and how well it fits with `pixris element fit`"
        yield Finding("warning", "element", record.getMessage(), fix)
    if element.state_count <= _MAX_INSPECTED_STATES:
        yield from _check_response(element)
    items = scenario.element_count * element.state_count * scenario.antenna_count * scenario.users
    text, fix = f"each estimate holds {items:,} values", "use fewer elements, states, antennas or users"
    if items > MAX_MESSAGE_ITEMS:
        yield Finding("error", "scenario", f"{text}, and a message at most {MAX_MESSAGE_ITEMS:,}", fix)
    elif items > _LARGE_TABLE_ITEMS:
        yield Finding("warning", "scenario", f"{text}, so the surface will follow the room slowly", fix)


def _check_response(element: Element) -> Iterator[Finding]:
    response, weights = metrics.cone_response(element)
    power = np.sum(weights * np.mean(abs(response) ** 2, axis=0))
    if np.sum(weights * response.var(axis=0)) <= 1e-4 * power:
        fix = "check that each state was exported from its own simulation or measurement"
        yield Finding("error", "element", "its states all respond alike, so the surface cannot steer", fix)
        return
    loss_db = metrics.mean_loss_db(element)
    if not -1 <= loss_db <= 15:
        text = f"its mean gain is {-loss_db:+.1f} dB, where a passive cell's is a little under 0 dB"
        yield Finding("warning", "element", text, "scale the response so that a perfect mirror has 1")
    if (error := metrics.reciprocity_error(element)) > 0.05:
        text = f"it is not reciprocal (NMSE {error:.2g} between the two ways round)"
        yield Finding("warning", "element", text, "make both directions point away from the surface")
