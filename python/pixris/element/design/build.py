"""The whole design: solve, search, scale and fit. The defaults give the reference element."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import numpy as np

from pixris.checks import check_number
from pixris.element.design.pixels import Diode, PixelGrid
from pixris.element.design.search import search_layout
from pixris.element.design.solve import solve_direct, solve_ports
from pixris.element.fitting import fit_table
from pixris.element.metrics import mean_loss_db
from pixris.element.models.base import LowRankElement
from pixris.errors import InputError

_THETA = np.radians(np.arange(0, 91, 7.5))
_PHI = np.radians(np.arange(0, 360, 15))
# Tighter than the solver's own accuracy (an NMSE near 1e-5); more patterns would only cost time.
_TOLERANCE = 1e-6
_MAX_SWITCHES = 8
_MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Design:
    """What to design. `loss_db` is the mean loss to which the response is scaled."""

    grid: PixelGrid = field(default_factory=PixelGrid)
    diode: Diode = field(default_factory=Diode)
    switch_count: int = 4
    loss_db: float = 1.5
    steps: int = 30_000
    seed: int = 0

    def __post_init__(self) -> None:
        # The search moves a switch only to a free port, and draws two of those at a time.
        most = min(_MAX_SWITCHES, len(self.grid.ports) - 2)
        check_number("the number of switches", self.switch_count, 1, most, whole=True)
        check_number("loss_db", self.loss_db, 0, 40)
        if not 1 <= self.steps <= _MAX_STEPS:
            raise InputError(f"the search takes 1 to {_MAX_STEPS:,} steps, not {self.steps}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, not {self.seed}")


def design_element(design: Design, report: Callable[[str], None] = lambda line: None) -> LowRankElement:
    """Return the fitted model of the best element found; `notes["design"]` records how to build it."""
    grid = design.grid
    report(f"Solving {grid.size}×{grid.size} pixels as a {len(grid.ports)}-port with NEC-2")
    ports = solve_ports(grid, _THETA, _PHI)

    def progress(step: int, score: float) -> None:
        report(f"Searching links and switches: step {step} of {design.steps}, best score {score:.3f}")

    layout, score = search_layout(
        ports, design.diode, design.switch_count, design.steps, design.seed, progress
    )
    loads_ohm = layout.loads_ohm(grid, design.diode)
    element = fit_table(ports.table(loads_ohm), _TOLERANCE)
    report("Checking each state against a direct solve, between the grid's directions")
    direct_nmse = _error_against_direct_solves(element, grid, loads_ohm)
    # An element alone can scatter more than its cell receives, which it could not do among neighbours.
    scale = 10 ** ((mean_loss_db(element) - design.loss_db) / 20)
    element.weights *= scale
    element.notes["design"] = {
        **asdict(design),
        "links": list(layout.links),
        "switches": list(layout.switches),
        "sketch": layout.sketch(grid),
        "score": score,
        "scale": scale,
        "direct_nmse": direct_nmse,
    }
    return element


def _error_against_direct_solves(element: LowRankElement, grid: PixelGrid, loads_ohm: np.ndarray) -> float:
    """Return the worst state's NMSE against NEC run with that state's loads in place."""
    theta, phi = np.radians([11.0, 41.0, 71.0]), np.radians(np.arange(7.0, 360, 72))
    predicted = element.response(*np.ix_(theta, phi, theta, phi)).reshape(len(loads_ohm), -1)
    direct = np.array([solve_direct(grid, loads, theta, phi).ravel() for loads in loads_ohm])
    return float(
        np.max(np.sum(np.abs(predicted - direct) ** 2, axis=1) / np.sum(np.abs(direct) ** 2, axis=1))
    )
