"""Pictures of an element: each state's pattern, its phase against angle, and the pixel layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle

from pixris.element.design.pixels import PixelGrid
from pixris.element.models.base import Element
from pixris.errors import InputError
from pixris.files import PathLike, atomic_write
from pixris.files.output import ELEMENT_PLOT_TITLE

MAX_STATES = 64
_RANGE_DB = 25


def element_figure(
    element: Element,
    kind: str = "all",
    states: Sequence[int] | None = None,
    incident: tuple[float, float] | None = None,
    cut: float = 0.0,
) -> Figure:
    """Return the figure of one `kind` (pattern, phase or layout), or of all that the element has.

    `incident` is (θ, φ) and `cut` the φ of the phase's plane, in radians. By default the incidence is the
    paper's: θ = 45° for the patterns, and the normal for the phase.
    """
    states = list(range(element.state_count) if states is None else states)
    for state in states:
        if not 0 <= state < element.state_count:
            raise InputError(f"there is no state {state}; this element has 0 to {element.state_count - 1}")
    if kind != "layout" and len(states) > MAX_STATES:
        raise InputError(f"a plot holds {MAX_STATES} states at most, not {len(states)}; choose with --states")
    columns = len(states) if len(states) <= 4 else math.ceil(math.sqrt(len(states)))
    rows = math.ceil(len(states) / columns)
    sizes = {"pattern": (max(2.1 * columns + 1, 6), 2.1 * rows + 0.9), "phase": (7, 4.5), "layout": (5, 5.2)}
    if kind == "all":
        designed = "design" in getattr(element, "notes", {})
        width, height = sizes["pattern"]
        figure = Figure(figsize=(width + 7, max(height, 9 if designed else 4.5)), layout="constrained")
        cells = figure.add_gridspec(1 + designed, 2, width_ratios=(width, 7))
        panels = {"pattern": figure.add_subfigure(cells[:, 0]), "phase": figure.add_subfigure(cells[0, 1])}
        if designed:
            panels["layout"] = figure.add_subfigure(cells[1, 1])
    else:
        figure = Figure(figsize=sizes[kind], layout="constrained")
        panels = {kind: figure.add_subfigure(figure.add_gridspec()[0])}
    if "layout" in panels:
        _draw_layout(panels["layout"], element)
    if "pattern" in panels:
        _draw_patterns(panels["pattern"], element, states, incident or (np.pi / 4, 0.0), (rows, columns))
    if "phase" in panels:
        _draw_phases(panels["phase"], element, states, incident or (0.0, 0.0), cut)
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write `figure` atomically, in the format that the name's ending gives."""
    with atomic_write(path) as file:
        figure.savefig(
            file, format=Path(path).suffix.lower()[1:], dpi=110, metadata={"Title": ELEMENT_PLOT_TITLE}
        )


def _incidence(incident: tuple[float, float]) -> str:
    theta, phi = np.degrees(incident)
    return "normal incidence" if theta == phi == 0 else f"incidence from θ = {theta:g}°, φ = {phi:g}°"


def _draw_patterns(
    panel: SubFigure,
    element: Element,
    states: list[int],
    incident: tuple[float, float],
    shape: tuple[int, int],
) -> None:
    theta, phi = np.linspace(0, np.pi / 2, 31), np.linspace(0, 2 * np.pi, 73)
    gain_db = 20 * np.log10(np.abs(element.response(*incident, theta[:, None], phi)[states]) + 1e-15)
    top = math.ceil(gain_db.max() - 1e-6)
    x, y = np.degrees(theta)[:, None] * np.array([np.cos(phi), np.sin(phi)])[:, None]
    levels = np.arange(top - _RANGE_DB, top + 1)
    for index, (state, gain) in enumerate(zip(states, gain_db, strict=True), 1):
        axes = panel.add_subplot(*shape, index, aspect="equal", xlim=(-92, 92), ylim=(-92, 92))
        image = axes.contourf(x, y, np.minimum(gain, top - 1e-6), levels, extend="min")
        axes.plot(x[[10, 20]].T, y[[10, 20]].T, color="white", linewidth=0.5, alpha=0.7)
        spot = np.degrees(incident[0]) * np.exp(1j * incident[1])
        axes.plot(spot.real, spot.imag, "x", color="red")
        axes.set_title(f"State {state}", fontsize=10, pad=2)
        axes.set_axis_off()
    panel.colorbar(
        image, ax=panel.axes, label="|ν| (dB)", shrink=0.8, aspect=30, ticks=levels[levels % 5 == 0]
    )
    panel.suptitle(f"Pattern for {_incidence(incident)} (×)")
    panel.supxlabel("Outgoing θ: 0° at the centre, rings at 30° and 60°. φ: 0° right, 90° up.", fontsize=10)


def _draw_phases(
    panel: SubFigure, element: Element, states: list[int], incident: tuple[float, float], cut: float
) -> None:
    degrees = np.arange(-85, 86, 5)
    response = element.response(*incident, np.radians(np.abs(degrees)), cut + np.pi * (degrees < 0))[states]
    palette = colormaps["tab10" if len(states) <= 10 else "tab20"]
    axes = panel.add_subplot(xlim=(-90, 90), ylim=(-187, 187))
    for index, (state, values) in enumerate(zip(states, response, strict=True)):
        style = "os^D"[index // palette.N]
        axes.plot(degrees, np.angle(values, deg=True), style, ms=4, c=palette(index % palette.N), label=state)
    axes.set(xticks=range(-90, 91, 30), yticks=range(-180, 181, 60), ylabel="Phase of ν (°)")
    axes.set_xlabel(f"Outgoing θ (°), in the plane φ = {np.degrees(cut):g}°")
    axes.set_title(f"Phase for {_incidence(incident)}")
    axes.grid(alpha=0.3)
    axes.legend(
        title="State", loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, ncols=-(-len(states) // 16)
    )


def _read_layout(element: Element) -> tuple[PixelGrid, list[tuple[int, int]], list[tuple[int, int]]]:
    """Return the grid, and the pair of pixels at each link and at each diode."""
    design = getattr(element, "notes", {}).get("design")
    if design is None:
        raise InputError("this element has no pixel layout; only one from `pixris element design` does")
    try:
        grid = PixelGrid(**design["grid"])
        ports = dict(enumerate(grid.ports))
        return grid, [ports[port] for port in design["links"]], [ports[port] for port in design["switches"]]
    except (KeyError, TypeError) as error:
        raise InputError(f"the layout in the model's notes is damaged ({error!r})") from error


def _draw_layout(panel: SubFigure, element: Element) -> None:
    grid, links, diodes = _read_layout(element)
    side, half = 1e3 * grid.pixel_m, 1e3 * grid.pitch_m / 2
    offsets = (np.arange(grid.size) - (grid.size - 1) / 2) * side * (1 + grid.gap)
    centres = np.array([(x, -y) for y in offsets for x in offsets])
    axes = panel.add_subplot(aspect="equal", xlim=(-half, half), ylim=(-half, half), facecolor="0.95")
    for x, y in centres - side / 2:
        axes.add_patch(Rectangle((x, y), side, side, color="peru", linewidth=0, zorder=3))
    for pairs, colour, name in (
        (links, "0.2", "Fixed link"),
        (diodes, "tab:blue", "Diode, with its state bit"),
    ):
        for index, pair in enumerate(pairs):
            axes.plot(*centres[list(pair)].T, color=colour, linewidth=3, label=None if index else name)
    circle = {"boxstyle": "circle,pad=0.15", "color": "tab:blue"}
    for bit, pair in enumerate(diodes):
        x, y = centres[list(pair)].mean(axis=0)
        axes.text(x, y, str(bit), color="white", size=9, ha="center", va="center", bbox=circle, zorder=4)
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.set_title(f"Pixels from the front, {1e3 * grid.height_m:.3g} mm above the ground")
    panel.legend(loc="outside lower center", ncols=2, frameon=False)
