"""The simulated surface whose elements couple."""

import numpy as np

from pixris import geometry
from pixris.channel.base import Channel
from pixris.channel.build import Build
from pixris.channel.coupled import CoupledChannel
from pixris.channel.surface import Surface, TableSurface, Waves
from pixris.element.multiport import Multiport
from pixris.element.multiport.patterns import port_patterns
from pixris.errors import InputError
from pixris.scenario import Scenario


class CoupledSurface:
    """The ports' currents follow the multiport. What scatters with every port open is the element's.

    An element's error in the `build` is a factor on what it scatters.
    """

    def __init__(self, scenario: Scenario, multiport: Multiport, build: Build) -> None:
        if (build.state_gains != 1).any():
            raise InputError(
                "simulation.state_gain_error_db and state_phase_error_deg do not apply to a multiport; "
                "change its 'loads' instead"
            )
        self._scenario, self._multiport, self._build = scenario, multiport, build
        self._alone = TableSurface(scenario, Build(build.state_gains, build.element_gains, {}))
        self._patterns = port_patterns(
            multiport, scenario.element.factored(), scenario.positions, scenario.frequency_hz
        )
        self._seen: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def channel(self, feed: Waves, users: list[Waves]) -> Channel:
        left, *rights = (self._voltages(link, waves) for link, waves in enumerate([feed, *users]))
        left, right = left * self._build.element_gains[:, None], np.concatenate(rights)
        # Elements alone, averaged over their states, less what their ports then scatter.
        mean = self._alone.channel(feed, users).table.mean(axis=1).sum(axis=0)
        fixed = mean - self._multiport.mean_alone(left, right)
        sides = (side.reshape(len(side), -1) for side in (left, right))
        return CoupledChannel(self._multiport, fixed, next(sides), next(sides), self._build.stuck)

    def _voltages(self, link: int, waves: Waves) -> np.ndarray:
        """One link's open-circuit voltages [C, N, Q]. Its rays' are kept while their directions stay."""
        if link not in self._seen or self._seen[link][0] is not waves.directions:
            steering = geometry.steering(
                self._scenario.positions, waves.directions, self._scenario.frequency_hz
            )
            self._seen[link] = waves.directions, steering[:, :, None] * self._patterns(waves.directions)
        rays = self._seen[link][1]
        voltages = np.tensordot(waves.gains.T, rays, 1)
        if waves.curvature is not None:
            voltages += ((waves.curvature - 1) * waves.gains[0]).T[:, :, None] * rays[0]
        return voltages


def surface_of(scenario: Scenario, build: Build) -> Surface:
    if scenario.multiport is None:
        return TableSurface(scenario, build)
    return CoupledSurface(scenario, scenario.multiport, build)
