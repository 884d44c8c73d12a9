"""Solve a designed element with NEC-2, and write it as CST, HFSS or FEKO would, with its manifest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pixris.checks import check_number
from pixris.element.design.nec import WireModel
from pixris.element.design.pixels import Diode, Layout, PixelGrid
from pixris.element.design.solve import solve_ports
from pixris.element.exchange.loads import DIODE_RANGES
from pixris.element.exchange.manifest import VERSION
from pixris.element.formats.farfield import FarField
from pixris.element.formats.registry import write_far_field
from pixris.element.formats.touchstone import write_touchstone
from pixris.element.models.base import Element
from pixris.element.ports import PortModel
from pixris.element.scattering import VERTICAL, mirror_response
from pixris.errors import InputError
from pixris.files import save_arrays, save_text

_MAX_SIZE = 16
_INCIDENT_W = 0.5  # a peak wave of 1


@dataclass(frozen=True, eq=False)
class SolvedGrid:
    """A port model, and both components of its ports' far fields, [P, θ, φ, 2]."""

    model: PortModel
    fields: np.ndarray


def read_design(element: Element) -> tuple[PixelGrid, Layout, Diode, float]:
    """Return what a designed element's notes say of it, the mean loss last."""
    try:
        notes = element.factored().notes["design"]
        grid, diode = PixelGrid(**notes["grid"]), Diode(**{k: float(v) for k, v in notes["diode"].items()})
        check_number("the pixels along a side", grid.size, 2, _MAX_SIZE, whole=True)
        layout = Layout(*(tuple(map(int, notes[key])) for key in ("links", "switches")))
        return grid, layout, diode, float(notes["loss_db"])
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError("only 'reference' or a model from `pixris element design` can be exported") from None


def solve_grid(grid: PixelGrid, theta_count: int = 13, phi_count: int = 24) -> SolvedGrid:
    """Solve on an even grid over the front hemisphere."""
    theta, phi = np.linspace(0, np.pi / 2, theta_count), np.arange(phi_count) * 2 * np.pi / phi_count
    model = solve_ports(grid, theta, phi)
    ports = np.arange(len(model.s))
    loads = dict.fromkeys(ports.tolist(), complex(model.reference_ohm))
    _, fields = WireModel(grid.wires(), grid.radius_m, grid.frequency_hz, loads).drive(ports, theta, phi)
    return SolvedGrid(model, 2 * np.sqrt(model.reference_ohm) * fields)


def export_element(
    folder: Path, suffix: str, solved: SolvedGrid, layout: Layout, diode: Diode, loss_db: float | None = None
) -> Path:
    """Write the network, a far field for each port and the structural scattering; return the manifest."""
    model = solved.model
    write_touchstone(folder / f"element.s{len(model.s)}p", model.frequency_hz, model.s, model.reference_ohm)
    theta_deg, phi_deg = np.degrees(model.theta), np.degrees(model.phi)
    accepted_w = _INCIDENT_W * (1 - np.sum(np.abs(model.s) ** 2, axis=0))
    for port, field in enumerate(solved.fields):
        pattern = FarField(theta_deg, phi_deg, field, model.frequency_hz)
        pattern = replace(pattern, powers_w=(pattern.radiated_w(), accepted_w[port], _INCIDENT_W))
        write_far_field(folder / f"port{port + 1}{suffix}", _whole_sphere(pattern))
    theta, phi = np.repeat(model.theta, len(phi_deg)), np.tile(model.phi, len(theta_deg))
    wires = model.structural - mirror_response(theta, phi, model.frequency_hz, model.pitch_m, VERTICAL)
    save_arrays(
        folder / "scattering.npz",
        response=wires.reshape(1, *solved.fields.shape[1:3] * 2),
        theta_deg=theta_deg,
        phi_deg=phi_deg,
        frequency_hz=model.frequency_hz,
    )
    save_text(folder / "element.toml", _manifest(suffix, model, layout, diode, loss_db))
    return folder / "element.toml"


def _whole_sphere(pattern: FarField) -> FarField:
    """Solvers write zeros below an infinite ground, and repeat φ = 0 at 360°."""
    theta = np.concatenate([pattern.theta_deg, 180 - pattern.theta_deg[-2::-1]])
    field = np.zeros((len(theta), len(pattern.phi_deg) + 1, 2), dtype=complex)
    field[: len(pattern.field)] = np.concatenate([pattern.field, pattern.field[:, :1]], axis=1)
    return replace(pattern, theta_deg=theta, phi_deg=np.append(pattern.phi_deg, 360), field=field)


def _manifest(suffix: str, model: PortModel, layout: Layout, diode: Diode, loss_db: float | None) -> str:
    scaling = "" if loss_db is None else f"loss_db = {loss_db}  # scale the amplitude to this mean loss\n"
    diode_values = ", ".join(f"{key} = {getattr(diode, key)}" for key in DIODE_RANGES)
    return f"""\
version = {VERSION}
frequency_hz = {model.frequency_hz}
pitch_m = {model.pitch_m}
polarization_deg = {np.degrees(VERTICAL):g}  # of the electric field at the normal, from +x
ground = "infinite"  # or "finite"
{scaling}
[ports]
touchstone = "element.s{len(model.s)}p"
far_fields = "port{{port}}{suffix}"
other_ports = "matched"  # or "open", "short"
incident_w = {_INCIDENT_W}  # or source_v, port_v, port_a

[scattering]  # optional
table = "scattering.npz"
ports = "matched"

[loads]  # ports count from 1, and those not named are open
links = {[port + 1 for port in layout.links]}
switches = {[port + 1 for port in layout.switches]}  # the first is the state's lowest bit
diode = {{ {diode_values} }}
"""
