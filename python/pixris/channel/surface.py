"""The simulated surface: it turns the waves that meet it on both sides into a channel."""

from typing import NamedTuple, Protocol

import numpy as np

from pixris import geometry
from pixris.channel.base import Channel, TableChannel
from pixris.channel.build import Build
from pixris.channel.cascade import cascade_table, side_field
from pixris.scenario import Scenario


class Waves(NamedTuple):
    """The rays between the surface and C antennas.

    `directions` [rays, 3] point away from the surface, and `gains` [rays, C] hold at its centre. The waves
    are plane, unless `curvature` [N, C] gives a further factor on ray 0 at each element.
    """

    directions: np.ndarray
    gains: np.ndarray
    curvature: np.ndarray | None = None


class Surface(Protocol):
    def channel(self, feed: Waves, users: list[Waves]) -> Channel:
        """Join the base station's waves (C = M) to each user's (C = 1)."""


class TableSurface:
    """Elements that do not couple, each with the element's response and the errors of the `build`."""

    def __init__(self, scenario: Scenario, build: Build) -> None:
        self._scenario, self._build, self._element = scenario, build, scenario.element.factored()
        self._seen: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def channel(self, feed: Waves, users: list[Waves]) -> Channel:
        incident, *outgoing = (self._field(link, waves) for link, waves in enumerate([feed, *users]))
        table = cascade_table(incident, self._element.weights, np.concatenate(outgoing, axis=1))
        return TableChannel(self._build.apply(table))

    def _field(self, link: int, waves: Waves) -> np.ndarray:
        """One link's field [N, C, R]. Its steering and patterns are kept while its directions stay."""
        if link not in self._seen or self._seen[link][0] is not waves.directions:
            steering = geometry.steering(
                self._scenario.positions, waves.directions, self._scenario.frequency_hz
            )
            self._seen[link] = (
                waves.directions,
                steering,
                self._element.basis(*geometry.angles(waves.directions)),
            )
        _, steering, basis = self._seen[link]
        field = side_field(steering, basis, waves.gains)
        if waves.curvature is not None:
            plane = np.outer(steering[0], waves.gains[0])
            field += ((waves.curvature - 1) * plane)[:, :, None] * basis[0]
        return field
