"""A manifest to start from, for HFSS's export: what the files tell, and marked guesses at the rest."""

import json
import os
import re
from pathlib import Path

import numpy as np

from pixris.element.exchange.manifest import VERSION
from pixris.element.formats.farfield import FarField
from pixris.element.formats.hfss_index import PortIndex
from pixris.element.formats.registry import read_far_fields
from pixris.element.formats.touchstone import read_touchstone
from pixris.element.scattering import co_polar
from pixris.errors import InputError
from pixris.geometry import SPEED_OF_LIGHT

GUESSES = (
    "the export holds no loads and no cell size, so each port is taken as an ideal switch (open, then short) "
    "and the pitch is guessed; `-o element.toml` writes a manifest in which to put yours"
)
_MAX_SWITCHES = 8
_CELL = re.compile(r"\[\d+, *\d+\]")


def draft_manifest(index: PortIndex, folder: Path) -> str:
    """The text of a manifest that is to lie in `folder`."""
    if (touchstone := index.touchstone) is None:
        count = len(index.sources)
        raise InputError(f"{index.path}: put the design's Touchstone file beside it, as the only .s{count}p")
    patterns = read_far_fields(index.sources[0].path)
    pattern = patterns[(len(patterns) - 1) // 2]
    frequency_hz, doubt = pattern.frequency_hz, "  # the middle one of the files'" * (len(patterns) > 1)
    if frequency_hz is None:
        band = read_touchstone(touchstone).frequencies_hz
        frequency_hz, doubt = float(band[(len(band) - 1) // 2]), "  # GUESS: the far fields state none"
    origins = np.array([source.origin_m for source in index.sources])
    rows, columns, pitches = _lattice(index, origins)
    pitch, surface = f"{pitches[1]:.9g}", ""
    if rows * columns > 1:
        surface = f"\n[surface]\nrows = {rows}\ncolumns = {columns}\nrow_pitch_m = {pitches[0]:.9g}\n"
    else:
        least_m = max(SPEED_OF_LIGHT / frequency_hz / 2, 1.001 * np.ptp(origins[:, :2], axis=0).max())
        pitch = f"{least_m:.6g}  # GUESS: the side of the cell, which sets the amplitude"
    own = len(index.sources) // (rows * columns)
    switches = (
        f'    {{ port = {n + 1}, ohm = ["open", "short"] }},\n' for n in range(min(own, _MAX_SWITCHES))
    )
    return f"""\
version = {VERSION}
frequency_hz = {frequency_hz}{doubt}
pitch_m = {pitch}
polarization_deg = {_polarization_deg(pattern)}  # that of the first port's far field
ground = "{"infinite" if pattern.is_dark_behind else "finite"}"
{surface}
[ports]
touchstone = {_quoted(touchstone, folder)}
far_fields = {_quoted(index.path, folder)}

[loads]  # GUESS. An element has ports 1 to {own}, in the Touchstone file's order; those not named are open
switches = [
{"".join(switches)}]
"""


def _lattice(index: PortIndex, origins: np.ndarray) -> tuple[int, int, tuple[float, float]]:
    """Rows, columns and their pitches in metres, where HFSS names the ports by cell, as in A[2,3]."""
    cells = [found[0] if (found := _CELL.search(source.name)) else "" for source in index.sources]
    centres = np.array([origins[np.equal(cells, cell)].mean(axis=0) for cell in set(cells)])
    # HFSS prints each origin to a micrometre, and those of one row can differ in that digit.
    steps = np.diff(np.sort(centres[:, 1::-1], axis=0), axis=0)
    gaps = (steps > 0.05 * steps.max(initial=0)).sum(axis=0)
    rows, columns = map(int, gaps + 1)
    if len(centres) == 1 or rows * columns != len(centres):
        return 1, 1, (0.0, 0.0)
    down, across = steps.sum(axis=0) / np.maximum(gaps, 1) * (gaps > 0)
    return rows, columns, (down or across, across or down)


def _polarization_deg(pattern: FarField) -> int:
    front, phi = pattern.field[pattern.theta_deg <= 60], np.radians(pattern.phi_deg)
    return max((0, 90, 45, 135), key=lambda angle: np.linalg.norm(co_polar(front, phi, np.radians(angle))))


def _quoted(path: Path, folder: Path) -> str:
    return json.dumps(os.path.relpath(path, folder), ensure_ascii=False)
