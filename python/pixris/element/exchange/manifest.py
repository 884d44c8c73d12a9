"""The TOML manifest: which files a solver wrote, and how it was set up."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris.element.exchange.excitation import SOURCES, TERMINATIONS
from pixris.element.exchange.loads import PortLoads, read_loads
from pixris.element.formats.hfss_index import SUFFIXES
from pixris.element.formats.touchstone import MAX_PORTS
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.section import Section, check_version, is_number
from pixris.files.toml import read_toml
from pixris.geometry import SPEED_OF_LIGHT

VERSION = 1
_MAX_WAVES = 1500
_KEYS = (
    "version",
    "frequency_hz",
    "pitch_m",
    "polarization_deg",
    "ground",
    "loss_db",
    "origin_m",
    "phase_deg",
)
_PORT_KEYS = ("touchstone", "far_fields", "other_ports", "impedance_ohm", "origins_m", *SOURCES)
_SCATTERING_KEYS = ("table", "far_fields", "theta_deg", "phi_deg", "ports")


@dataclass(frozen=True, eq=False)
class Scattering:
    """A response table, or with `theta_deg` and `phi_deg` a file name that holds {theta} and {phi}."""

    name: str
    termination: str
    theta_deg: np.ndarray | None = None
    phi_deg: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Array:
    """A whole surface. `ports` [N, Q], if given, are each element's ports, counted from 0."""

    rows: int
    columns: int
    row_pitch_m: float
    ports: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Manifest:
    """The checked keys; docs/element-import.md gives their meanings.

    With HFSS's list for `far_fields`, `touchstone` may be empty and `level` None.
    """

    folder: Path
    frequency_hz: float
    pitch_m: float
    polarization: float
    infinite_ground: bool
    loss_db: float | None
    origin_m: list[float] | None
    phase: float
    touchstone: str
    far_fields: str | list[str]
    other_ports: str
    source: str
    level: float | None
    origins_m: np.ndarray | None
    array: Array | None
    impedance_ohm: float | None
    scattering: Scattering | None
    loads: list[PortLoads]

    def path(self, name: str) -> Path:
        """Return a file named relative to the manifest, which may have been written on Windows."""
        return self.folder / name.replace("\\", "/")

    def named_files(self) -> list[Path]:
        """Return the files that it names outright."""
        fields = [self.far_fields] if isinstance(self.far_fields, str) else self.far_fields
        names = [self.touchstone, *fields, self.scattering.name if self.scattering else ""]
        return [self.path(name) for name in names if name]

    def port_files(self, count: int) -> list[Path]:
        """Return the far-field file of each of `count` ports."""
        names = self.far_fields
        if isinstance(names, str):
            template = re.compile(r"\{port(?::0(\d))?\}")
            names = [_numbered(template, names, port) for port in range(1, count + 1)]
        paths = [self.path(name) for name in names]
        if len(paths) != count or len(set(paths)) != count:
            raise InputError(
                f"the network has {count} ports, but ports.far_fields names {len(set(paths))}; "
                "list a different file for each port, or put {port} in the name"
            )
        if absent := [port for port, path in enumerate(paths, 1) if not path.is_file()]:
            ports = ", ".join(map(str, absent[:10])) + ", …" * (len(absent) > 10)
            raise InputError(f"missing far field of port {ports}: there is no file {paths[absent[0] - 1]}")
        return paths


def _numbered(template: re.Pattern[str], name: str, port: int) -> str:
    return template.sub(lambda match: str(port).zfill(int(match[1] or 0)), name)


def read_manifest(path: PathLike) -> Manifest:
    """Check the manifest alone; the files it names are not opened."""
    return parse_manifest(read_toml(path), path)


def parse_manifest(document: dict[str, object], path: PathLike) -> Manifest:
    try:
        return _from_document(document, Path(path).parent)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _from_document(document: dict[str, object], folder: Path) -> Manifest:
    check_version(document, VERSION, is_required=True)
    top = Section("", document, (*_KEYS, "ports", "scattering", "loads", "surface"))
    ports = Section("ports", top.get("ports"), _PORT_KEYS)
    frequency_hz, pitch_m = top.number("frequency_hz", 1e6, 1e13), top.number("pitch_m", 1e-6, 100)
    if not 0.02 <= (wavelengths := pitch_m * frequency_hz / SPEED_OF_LIGHT) <= 5:
        raise InputError(f"pitch_m is {wavelengths:.3g} wavelengths, outside 0.02 to 5; it is in metres")
    polarization = top.number("polarization_deg", -360, 360)
    if any(abs(abs(polarization) - angle) < 0.01 for angle in (np.pi / 4, np.pi / 2, np.pi)):
        raise InputError(f"polarization_deg is {polarization:g}: that looks like radians, not degrees")
    origin = top.numbers("origin_m", -100, 100) if "origin_m" in top else None
    if origin and len(origin) != 3:
        raise top.error("origin_m", "[x, y, z]")
    names = ports.get("far_fields")
    if not (isinstance(names, list) and all(isinstance(name, str) and name.isprintable() for name in names)):
        names = ports.text("far_fields")
    # HFSS's list of element patterns stands in for the keys on the network and its drive.
    is_list = isinstance(names, str) and "{port" not in names and names.lower().endswith(SUFFIXES)
    has_drive = not is_list or any(key in ports for key in SOURCES)
    source = ports.one_of(SOURCES) if has_drive else "incident_w"
    if "surface" in top and "scattering" in top:
        raise InputError("[scattering] is of one element, and does not go with [surface]")
    return Manifest(
        folder=folder,
        frequency_hz=frequency_hz,
        pitch_m=pitch_m,
        polarization=np.radians(polarization),
        infinite_ground=top.choice("ground", ("infinite", "finite")) == "infinite",
        loss_db=top.number("loss_db", -60, 60) if "loss_db" in top else None,
        origin_m=origin,
        phase=np.radians(top.number("phase_deg", -360, 360, 0.0)),
        touchstone="" if is_list and "touchstone" not in ports else ports.text("touchstone"),
        far_fields=names,
        other_ports="matched"
        if is_list and "other_ports" not in ports
        else ports.choice("other_ports", TERMINATIONS),
        source=source,
        level=ports.number(source, 1e-12, 1e6) if has_drive else None,
        origins_m=_origins(ports) if "origins_m" in ports else None,
        array=_array(top, pitch_m) if "surface" in top else None,
        impedance_ohm=ports.number("impedance_ohm", 1e-3, 1e9) if "impedance_ohm" in ports else None,
        scattering=_scattering(top) if "scattering" in top else None,
        loads=read_loads(top, frequency_hz),
    )


def _is_table(value: object, low: float, high: float) -> bool:
    """Whether this is a list of equally long lists of numbers."""
    if not isinstance(value, list) or not all(isinstance(row, list) and row for row in value):
        return False
    return len(set(map(len, value))) == 1 and all(is_number(x, low, high) for row in value for x in row)


def _origins(ports: Section) -> np.ndarray:
    if not _is_table(origins := ports.get("origins_m"), -100, 100) or len(origins[0]) != 3:
        raise ports.error("origins_m", "a list with [x, y, z] in metres for each port")
    return np.array(origins, float)


def _array(top: Section, pitch_m: float) -> Array:
    section = Section("surface", top.get("surface"), ("rows", "columns", "row_pitch_m", "ports"))
    for key in ("rows", "columns"):
        if section.number(key, 1, MAX_PORTS) % 1:
            raise section.error(key, "a whole number")
    rows, columns, ports = int(section.get("rows")), int(section.get("columns")), None
    if "ports" in section:
        listed = section.get("ports")
        if not _is_table(listed, 1, MAX_PORTS) or len(listed) != rows * columns:
            raise section.error("ports", f"{rows * columns} equally long lists, one of each element's ports")
        if not np.array_equal(np.sort(listed, axis=None) - 1, np.arange(np.size(listed))):
            raise section.error("ports", f"a list that names each port from 1 to {np.size(listed)} once")
        ports = np.array(listed, int) - 1
    return Array(rows, columns, section.number("row_pitch_m", pitch_m / 10, pitch_m * 10, pitch_m), ports)


def _scattering(top: Section) -> Scattering:
    section = Section("scattering", top.get("scattering"), _SCATTERING_KEYS)
    key = section.one_of(("table", "far_fields"))
    name, termination = section.text(key), section.choice("ports", TERMINATIONS)
    if key == "table":
        return Scattering(name, termination)
    if "{theta}" not in name or "{phi}" not in name:
        raise section.error(key, "a name that holds {theta} and {phi}")
    theta, phi = section.numbers("theta_deg", 0, 90), section.numbers("phi_deg", -360, 360)
    if max(theta) < 3.2 or max(map(abs, phi)) < 6.3:
        raise InputError("scattering.theta_deg or phi_deg looks like radians, not degrees")
    if len(theta) * len(phi) > _MAX_WAVES:
        raise InputError(f"scattering names {len(theta) * len(phi)} plane waves; the limit is {_MAX_WAVES}")
    return Scattering(name, termination, np.array(theta, float), np.array(phi, float))
