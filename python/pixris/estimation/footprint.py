"""The memory that a simulated drop and a `Loop` take, estimated from the sizes of their largest arrays.

Each factor counts the copies of one array that exist at once. benchmarks/memory.py compares the sums with
measured peaks.
"""

from typing import NamedTuple

import numpy as np

from pixris.beamforming.checks import checked_users
from pixris.channel.ray_list import load_rays
from pixris.estimation.bayes.aperture import (
    FOLDED_COLUMNS,
    MIN_POINTS,
    MOST_PATTERNS,
    PATTERN_TOLERANCE,
    POINTS_PER_BEAMWIDTH,
)
from pixris.estimation.bayes.effort import effort_for
from pixris.estimation.coupled.learner import MOST_PORTS
from pixris.estimation.memory.learner import LONGEST_BLOCK
from pixris.estimation.memory.window import MOST_SOUNDINGS
from pixris.memory import Need, Size
from pixris.scenario import Scenario

PROGRAM = Need(280 * 2**20)
"""SciPy, numba and its compiled code."""
TORCH = Need(500 * 2**20)
_OFFICE_RAYS = 301
_HISTORY_ENTRIES = 2**24


class Sizes(NamedTuple):
    """N, L, M and K, whose product is a table's size."""

    elements: Size
    states: Size
    antennas: Size
    users: Size

    @classmethod
    def of(cls, scenario: Scenario) -> "Sizes":
        return cls(
            Size("surface.rows × columns", scenario.element_count, 64),
            Size("the element's states", scenario.state_count, 16),
            Size("base_station.antennas", scenario.antenna_count, 8),
            Size("users", scenario.users, 4),
        )


def drop_needs(scenario: Scenario) -> list[Need]:
    """One `Drop`, while it makes a block's channel."""
    elements, states, antennas, users = sizes = Sizes.of(scenario)
    rays, rank = Size("", _OFFICE_RAYS, _OFFICE_RAYS), scenario.element.factored().rank
    if scenario.rays_source:
        traced = load_rays(scenario.rays_source)
        rays = Size("the rays of a link", max(len(link.gain) for link in [traced.feed, *traced.users]), 300)
    per_ray = 16 * rays.value * (users.value + 2.5)
    needs = [
        Need.of(64, *sizes),
        Need.of(16 * rank, elements, states, antennas),
        Need(per_ray * elements.value, (elements, users, rays)),
    ]
    if scenario.multiport is not None:
        ports = _ports(scenario)
        needs += [Need.of(16 * 5, ports, ports), Need(per_ray * ports.value, (ports, users, rays))]
    return needs


def loop_needs(scenario: Scenario, estimator: str, history: Size, soundings: Size) -> list[Need]:
    """A `Loop` that learns from `history` blocks of at most `soundings` each, and searches."""
    checked_users(scenario.users)
    return (_paper_needs if estimator == "paper" else _default_needs)(scenario, history, soundings)


def _default_needs(scenario: Scenario, history: Size, soundings: Size) -> list[Need]:
    elements, _, antennas, users = sizes = Sizes.of(scenario)
    rank, directions, modes = _patterns(scenario), _directions(scenario), effort_for(scenario).feed_modes
    field, sides = rank * elements.value, antennas.value + users.value
    # It cuts a long block, and a history that would be too large.
    rows = min(soundings.value, LONGEST_BLOCK)
    rows *= min(history.value, max(4, _HISTORY_ENTRIES // (rows * antennas.value * field)))
    needs = [
        Need.of(110, *sizes),
        Need.of(16 * rank**2, elements, antennas, users),
        Need.of(12 * MOST_SOUNDINGS, elements),
        Need(88 * directions * min(scenario.columns, FOLDED_COLUMNS) * rank, (elements,)),
        Need(20 * sides * modes * (directions + field), (elements, antennas, users)),
        Need(160 * antennas.value * effort_for(scenario).width * directions, (elements, antennas)),
        Need(rows * (16 * rank + 4 * antennas.value) * field, (elements, soundings, antennas)),
        Need(24 * rows * modes * antennas.value * users.value, (history, soundings, antennas, users)),
    ]
    if scenario.multiport is not None and scenario.multiport.port_count <= MOST_PORTS:
        # The coupled learner keeps an inverse for each sounding, up to 512 MiB, and a working copy.
        ports = _ports(scenario)
        needs += [Need.of(16 * 6, ports, ports), Need(min(2**14 * ports.value**2, 2**30), (ports,))]
    return needs


def _paper_needs(scenario: Scenario, history: Size, soundings: Size) -> list[Need]:
    elements, states, antennas, users = sizes = Sizes.of(scenario)
    rank, directions = scenario.element.factored().rank, _directions(scenario)
    rows = history.value * soundings.value
    return [
        Need.of(64, *sizes),
        Need.of(24 * rank, elements, states, antennas),
        Need(24 * directions * scenario.columns * rank, (elements,)),
        Need(16 * rows * antennas.value * directions, (elements, history, soundings, antennas)),
        Need.of(24 * rank, elements, soundings, antennas),
        Need.of(16 * 24**2, history, soundings, users),
    ]


def _ports(scenario: Scenario) -> Size:
    assert scenario.multiport is not None
    return Size("the multiport's ports", scenario.multiport.port_count, 256)


def _directions(scenario: Scenario) -> float:
    """The points of the grid of directions."""
    axes = zip((scenario.rows, scenario.columns), scenario.pitches_m, strict=True)
    beams = [count * max(1, 2 * pitch / scenario.wavelength_m) for count, pitch in axes]
    return float(np.prod(np.maximum(POINTS_PER_BEAMWIDTH * np.array(beams), MIN_POINTS)))


def _patterns(scenario: Scenario) -> int:
    """How many of the element's patterns its states act on."""
    weights = scenario.element.factored().weights
    powers = np.linalg.svd(np.concatenate(weights - weights.mean(axis=0)), compute_uv=False) ** 2
    return min(
        1 + int(np.sum(powers.sum() - np.cumsum(powers) > PATTERN_TOLERANCE * powers.sum())), MOST_PATTERNS
    )
