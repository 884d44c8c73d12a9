"""The part of the response that does not pass through the ports' loads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pixris.element.exchange.excitation import termination_ohm
from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Manifest, Scattering
from pixris.element.exchange.patterns import centred_field
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.formats.farfield import VOLTS, same_frequency
from pixris.element.formats.registry import read_far_field
from pixris.element.ports import PortModel
from pixris.element.responses.table import ResponseTable
from pixris.element.scattering import co_polar, mirror_response, response_per_volt
from pixris.errors import InputError
from pixris.files.arrays import load_arrays


def with_structural(
    model: PortModel, port_ohm: np.ndarray, manifest: Manifest, findings: Findings
) -> PortModel:
    """Return `model` with the structural term that the manifest gives, or with an assumed one."""
    theta, phi = np.repeat(model.theta, len(model.phi)), np.tile(model.phi, len(model.theta))
    known = mirror_response(theta, phi, model.frequency_hz, model.pitch_m, manifest.polarization)
    termination = "open"
    if manifest.scattering is None:
        findings.assume(
            "No structural scattering was given: with every port open, the element is taken to reflect like "
            "a bare metal cell. Differences between states do not depend on this; amplitudes and phases do."
        )
    else:
        termination = manifest.scattering.termination
        given = _on_grid(_read_table(manifest.scattering, manifest, findings), model, findings)
        known = known + given if manifest.infinite_ground else given
        if manifest.infinite_ground:
            findings.assume(
                "The ground is infinite, so the cell's mirror reflection is added by physical optics."
            )
    return replace(model, structural=known - model.reradiated(termination_ohm(termination, port_ohm)))


def _read_table(scattering: Scattering, manifest: Manifest, findings: Findings) -> ResponseTable:
    path, theta, phi = manifest.path(scattering.name), scattering.theta_deg, scattering.phi_deg
    if theta is None or phi is None:
        arrays = load_arrays(path)
    else:
        fields = []
        for theta_in in theta:
            for phi_in in phi:
                name = scattering.name.replace("{theta}", f"{theta_in:g}").replace("{phi}", f"{phi_in:g}")
                pattern = read_far_field(file := manifest.path(name), manifest.frequency_hz)
                if pattern.quantity != VOLTS:
                    raise InputError(f"{file}: holds {pattern.quantity}; scattering needs the E-field")
                vectors = centred_field(file, pattern, (theta, phi), manifest, findings)
                fields.append(co_polar(vectors, np.radians(phi), manifest.polarization))
        response = response_per_volt(manifest.frequency_hz, manifest.pitch_m) * np.array(fields)
        arrays = {
            "response": response.reshape((len(theta), len(phi)) * 2),
            "theta_deg": theta,
            "phi_deg": phi,
        }
    if "response" in arrays and arrays["response"].ndim == 4:
        arrays["response"] = arrays["response"][None]
    try:
        table = ResponseTable.from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(table.response) != 1:
        raise InputError(f"{path}: structural scattering has one state, not {len(table.response)}")
    if table.frequency_hz and not same_frequency(table.frequency_hz, manifest.frequency_hz):
        raise InputError(f"{path}: mixed frequencies: it is at {table.frequency_hz / 1e9:g} GHz")
    return table


def _on_grid(table: ResponseTable, model: PortModel, findings: Findings) -> np.ndarray:
    """Return ν [D, D] on the model's grid."""
    size = len(model.theta) * len(model.phi)
    pairs = ((table.theta, model.theta), (table.phi, model.phi))
    if all(given.shape == wanted.shape and np.allclose(given, wanted) for given, wanted in pairs):
        return table.response.reshape(size, size)
    fitted = fit_table(table)
    if doubt := fit_warning(fitted):
        findings.warnings.append(f"structural scattering: {doubt}")
    if table.theta[-1] < model.theta[-1] - 1e-6:
        findings.assume(
            f"Structural scattering is continued past its last θ, {np.degrees(table.theta[-1]):g}°."
        )
    return fitted.response(*np.ix_(model.theta, model.phi, model.theta, model.phi)).reshape(size, size)
