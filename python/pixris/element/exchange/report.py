"""Say in words what a solver's file holds, or what an import assumed."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pixris.element.exchange.port_files import match_names
from pixris.element.formats.farfield import FREE_SPACE_OHM, VOLTS, list_frequencies
from pixris.element.formats.hfss_index import SUFFIXES, is_index, read_index
from pixris.element.formats.registry import FORMATS, MAX_BYTES, read_far_fields
from pixris.element.formats.touchstone import SUFFIX, read_touchstone
from pixris.element.multiport import Multiport
from pixris.files import PathLike, read_text

_Rows = list[tuple[str, str]]
_MAX_LISTED_PORTS = 64


def is_export(path: PathLike) -> bool:
    """Tell a solver's file by its name, and a .txt one from a table of the element's response by its text."""
    suffix = Path(path).suffix.lower()
    if suffix == ".txt":
        start = "".join(filter(str.isalpha, read_text(path, MAX_BYTES, fallback="latin-1")[:10_000].lower()))
        return "thetadegphidegabs" in start or "phidegthetadegabs" in start or is_index(path)
    return suffix in FORMATS or suffix in SUFFIXES or SUFFIX.fullmatch(suffix) is not None


def describe_export(path: PathLike) -> str:
    """Return a report on a Touchstone file, a far field, or HFSS's list of far fields."""
    if is_index(path) or Path(path).suffix.lower() in (".xml", ".json"):
        return _index(path)
    return _aligned(_far_field(path) if Path(path).suffix.lower() in FORMATS else _network(path))


def describe_surface(surface: Multiport) -> str:
    """Return a report on a whole surface's multiport."""
    hertz, own = surface.frequency_hz, np.abs(surface.z.diagonal())
    cells = np.arange(surface.port_count) // surface.ports_per_element
    mutual = (np.abs(surface.z) / np.sqrt(np.outer(own, own)))[cells[:, None] != cells].max(initial=0)
    grid = "none" if surface.patterns is None else "{} θ by {} φ".format(*surface.patterns.shape[1:])
    return _aligned(
        [
            ("Holds", "a whole surface as a multiport"),
            ("Elements", f"{surface.element_count}, each with {surface.ports_per_element} of the ports"),
            ("States", str(surface.state_count)),
            ("Frequency", "any" if hertz is None else f"{hertz / 1e9:g} GHz"),
            ("Patterns", grid),
            ("Coupling", f"between elements, a mutual impedance reaches {mutual:.2g} of the ports' own"),
        ]
    )


def describe_import(notes: object) -> str:
    """Return a model's `notes["import"]` as text. Notes come from a file, so they may have any shape."""
    if not isinstance(notes, dict):
        return ""
    rows = []
    if isinstance(efficiency := notes.get("efficiency"), float):
        rows.append(("Power balance", f"the median port radiates {efficiency:.3f} of what it accepts"))
    if isinstance(most := notes.get("most_out"), float):
        rows.append(("", f"however the ports are driven, at most {most:.3f} W comes out for 1 W in"))
    for label, key in (("Assumed", "assumptions"), ("Warning", "warnings")):
        if isinstance(texts := notes.get(key), list):
            rows += [(label, text) for text in texts if isinstance(text, str) and text.isprintable()]
    return _aligned(rows)


def _aligned(rows: _Rows) -> str:
    return "\n".join(f"{name:<15}{value}" for name, value in rows)


def _index(path: PathLike) -> str:
    index = read_index(path)
    sources, touchstone = index.sources, index.touchstone
    network, order = "none, or more than one, lies beside it", "as listed"
    if touchstone and touchstone.is_file():
        network, names = touchstone.name, read_touchstone(touchstone).port_names
        if ordered := match_names(sources, names):
            order = "the Touchstone file's" + ", which is not this list's" * (ordered != sources)
            sources = ordered
        else:
            order += f"; the Touchstone file has {'other' if names else 'no'} names for its ports"
    rows = [
        ("Holds", "HFSS's list of far fields, one a port, each with its own phase origin"),
        ("Ports", str(len(sources))),
        ("Touchstone", network),
        ("Order", order),
    ]
    for port, source in enumerate(sources[:_MAX_LISTED_PORTS], 1):
        origin = "({:g}, {:g}, {:g}) m".format(*source.origin_m)
        absent = "" if source.path.is_file() else ", which is missing"
        rows.append(
            (f"Port {port}", f"{source.name[:60]!r} at {origin}, in {source.path.name[:60]!r}{absent}")
        )
    return _aligned(rows)


def _far_field(path: PathLike) -> _Rows:
    patterns = read_far_fields(path)
    first = patterns[0]
    frequencies = [pattern.frequency_hz for pattern in patterns if pattern.frequency_hz is not None]
    rows = [
        ("Holds", f"a far field ({FORMATS[Path(path).suffix.lower()].NAME})"),
        ("Frequencies", list_frequencies(frequencies) if frequencies else "not stated"),
    ]
    if len(patterns) > 1:
        rows.append(("Patterns", f"{len(patterns)}; the first is described"))
    rows.append(("Quantity", "r·E in volts, taken as peak" if first.quantity == VOLTS else first.quantity))
    for name, angles in (("θ", first.theta_deg), ("φ", first.phi_deg)):
        rows.append((name, f"{len(angles)} angles, {angles[0]:g}° to {angles[-1]:g}°"))
    power = np.abs(first.field) ** 2
    if not power.any():
        return [*rows, ("Warning", "the field is zero everywhere")]
    total = power.sum(axis=-1)
    # Round, so that the first of equal peaks is named.
    row, column = np.unravel_index((total / total.max()).round(5).argmax(), total.shape)
    level = (
        f"{total.max() ** 0.5:.4g} V" if first.quantity == VOLTS else f"{10 * np.log10(total.max()):.2f} dBi"
    )
    rows.append(("Peak", f"{level} at θ = {first.theta_deg[row]:g}°, φ = {first.phi_deg[column]:g}°"))
    rows.append(("Components", f"{power[..., 0].sum() / total.sum():.1%} of the samples' power is in Eθ"))
    if first.phi_gaps_deg.max() <= 90:
        watts = first.radiated_w()
        mean = watts * FREE_SPACE_OHM / (2 * np.pi)
        rows.append(("Integral", f"{watts:.4g} W" if first.quantity == VOLTS else f"{mean:.3f} of isotropic"))
    if first.powers_w:
        rows.append(
            (
                "Stated power",
                "{:.4g} W radiated, {:.4g} W accepted, {:.4g} W incident".format(*first.powers_w),
            )
        )
    if any(first.origin_m):
        rows.append(("Phase origin", "({:g}, {:g}, {:g}) m".format(*first.origin_m)))
    return rows


def _network(path: PathLike) -> _Rows:
    network = read_touchstone(path)
    s, ohm = network.s, network.port_ohm
    if (ohm == ohm[0, 0].real).all():
        reference = f"{ohm[0, 0].real:g} Ω"
    else:
        reference = f"by port or frequency, {np.abs(ohm).min():.4g} to {np.abs(ohm).max():.4g} Ω in magnitude"
    rows = [
        ("Holds", "a multiport network (Touchstone)"),
        ("Ports", str(s.shape[1])),
        ("Frequencies", list_frequencies(network.frequencies_hz)),
        ("Reference", reference),
        ("Passivity", f"the largest singular value of S is {np.linalg.norm(s, 2, axis=(1, 2)).max():.4f}"),
        ("Reciprocity", f"S and its transpose differ by at most {np.abs(s - s.swapaxes(1, 2)).max():.1e}"),
    ]
    if s.shape[1] == 1:
        rows.append(("Use", "as one state of a unit cell: give `pixris element fit` one such file a state"))
    if (ohm.real <= 0).any():
        rows.append(("Warning", "some port impedances have no positive real part, and cannot be imported"))
    return rows
