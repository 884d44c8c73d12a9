"""Open a manifest's network, and find each port's far-field file, phase origin and drive."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Manifest
from pixris.element.exchange.renormalised import solver_impedances
from pixris.element.formats.farfield import same_frequency
from pixris.element.formats.hfss_index import PortIndex, Source, find_index, is_index, read_index
from pixris.element.formats.touchstone import read_touchstone
from pixris.errors import InputError

REFERENCE_OHM = 50.0
_HFSS_INCIDENT_W = 1.0


@dataclass(frozen=True, eq=False)
class Ports:
    """P ports, in the Touchstone file's order.

    Attributes:
        s: [P, P], referred to REFERENCE_OHM.
        port_ohm: the impedances of the solver's ports, [P].
        levels: each port's drive, [P], in the unit of the manifest's `source`.
        origins_m: each far field's phase origin in the solver's coordinates, [P, 3], if they have their own.
    """

    s: np.ndarray
    port_ohm: np.ndarray
    paths: list[Path]
    levels: np.ndarray
    origins_m: np.ndarray | None


def open_ports(manifest: Manifest, findings: Findings) -> Ports:
    named = manifest.far_fields
    index = (
        read_index(manifest.path(named)) if isinstance(named, str) and _is_listing(manifest, named) else None
    )
    is_unordered = index is not None
    touchstone = manifest.path(manifest.touchstone) if manifest.touchstone else index and index.touchstone
    if not touchstone:
        raise InputError("ports.touchstone is missing, and no one Touchstone file lies beside the far fields")
    s, port_ohm, names = _network(touchstone, manifest, findings)
    if index:
        sources = index.sources
    else:
        paths = manifest.port_files(len(s))
        if paths[0].suffix.lower() != ".ffd" or not (index := find_index(paths)):
            return Ports(
                s, port_ohm, paths, _levels(manifest, [None] * len(s)), _given_origins(manifest, len(s))
            )
        by_path = {source.path.resolve(): source for source in index.sources}
        sources = [by_path[path.resolve()] for path in paths]
    sources = _in_port_order(sources, names, index, len(s), is_unordered, findings)
    if absent := [source for source in sources if not source.path.is_file()]:
        raise InputError(
            f"missing far field of port {absent[0].name[:40]!r}: there is no file {absent[0].path}"
        )
    origins = _given_origins(manifest, len(s))
    listed = np.array([source.origin_m for source in sources])
    # One origin for all is the very thing that origin_m gives.
    if origins is None and listed.any() and (np.ptp(listed, axis=0).any() or manifest.origin_m is None):
        findings.assume(f"Each far field has its own phase origin, as {index.path.name} gives it.")
        origins = listed
    stated = [_stated_power(source.incident_w, manifest.frequency_hz) for source in sources]
    accepted = [_stated_power(source.accepted_w, manifest.frequency_hz) for source in sources]
    if None not in (*stated, *accepted) and manifest.other_ports == "matched":
        shares = np.array(accepted) / np.array(stated)
        port_ohm = solver_impedances(s, REFERENCE_OHM, port_ohm, shares, manifest, findings)
    if manifest.level is None and None in stated:
        findings.assume(f"Each port is taken to be driven by {_HFSS_INCIDENT_W:g} W, as is usual in HFSS.")
        stated = [watts or _HFSS_INCIDENT_W for watts in stated]
    return Ports(s, port_ohm, [source.path for source in sources], _levels(manifest, stated), origins)


def _is_listing(manifest: Manifest, name: str) -> bool:
    return "{port" not in name and (name.lower().endswith((".xml", ".json")) or is_index(manifest.path(name)))


def _network(path: Path, manifest: Manifest, findings: Findings) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """S [P, P], the impedances [P] of the solver's ports, and their names if the file has them."""
    network = read_touchstone(path)
    try:
        s, port_ohm, interpolated = network.at(manifest.frequency_hz, REFERENCE_OHM)
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path}: {error}") from None
    if interpolated:
        findings.assume("S is interpolated linearly between the two nearest frequencies.")
    if (gain := np.linalg.norm(s, 2)) > 1.01:
        findings.warnings.append(f"S is not passive: its largest singular value is {gain:.3g}")
    if (skew := np.abs(s - s.T).max()) > 0.02:
        findings.warnings.append(
            f"S is not reciprocal (by {skew:.2g}), but the model takes the structure to be"
        )
    if manifest.impedance_ohm is not None:
        port_ohm = np.full(len(s), manifest.impedance_ohm)
    return s, port_ohm, network.port_names


def match_names(sources: list[Source], names: list[str]) -> list[Source] | None:
    """The sources in the order of the ports' `names`. A port with one mode may go with or without ":1"."""
    for ending in ("$", ":1$"):
        keys = [re.sub(rf"\s|{ending}", "", name.lower()) for name in (*names, *(s.name for s in sources))]
        wanted, by_key = keys[: len(names)], dict(zip(keys[len(names) :], sources, strict=True))
        if sorted(wanted) == sorted(by_key) and len(by_key) == len(sources):
            return [by_key[key] for key in wanted]
    return None


def _in_port_order(
    sources: list[Source],
    names: list[str],
    index: PortIndex,
    count: int,
    is_unordered: bool,
    findings: Findings,
) -> list[Source]:
    """`is_unordered` is false where the manifest lists the files itself."""
    if len(sources) != count:
        raise InputError(f"the network has {count} ports, but {index.path.name} lists {len(sources)}")
    if ordered := match_names(sources, names):
        if ordered != sources:
            findings.assume("The far fields are put in the Touchstone file's order, by the ports' names.")
        return ordered
    if is_unordered and names:
        raise InputError(
            f"the names in {index.path.name} ({sources[0].name[:40]!r}, …) are not the Touchstone file's "
            f"({names[0][:40]!r}, …); list the .ffd files in ports.far_fields, in the Touchstone file's order"
        )
    if is_unordered:
        findings.assume(f"The Touchstone file names no ports, so their order is that of {index.path.name}.")
    return sources


def _given_origins(manifest: Manifest, count: int) -> np.ndarray | None:
    if manifest.origins_m is not None and len(manifest.origins_m) != count:
        raise InputError(
            f"the network has {count} ports, but ports.origins_m gives {len(manifest.origins_m)}"
        )
    return manifest.origins_m


def _stated_power(watts: Mapping[float, float], frequency_hz: float) -> float | None:
    return next((w for hertz, w in watts.items() if same_frequency(hertz, frequency_hz)), None)


def _levels(manifest: Manifest, stated_w: list[float | None]) -> np.ndarray:
    if manifest.level is None:
        if None in stated_w:
            raise InputError("give the ports' drive, such as ports.incident_w")
        return np.array(stated_w)
    for watts in filter(None, stated_w) if manifest.source == "incident_w" else ():
        if abs(watts / manifest.level - 1) > 0.01:
            raise InputError(f"HFSS states {watts:g} W incident, but ports.incident_w is {manifest.level:g}")
    return np.full(len(stated_w), manifest.level)
