"""The list beside HFSS's far field for each port: which file is which port, and its phase origin.

HFSS writes it as .txt or .xml, and PyAEDT as .json. A field F about the origin p, in metres, is
F·exp(+jk p·u) about the model's origin, as PyAEDT's `FfdSolutionData.combine_farfield` sums them.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pixris.element.formats.touchstone import MAX_PORTS, SUFFIX
from pixris.errors import InputError
from pixris.files import PathLike, read_text

SUFFIXES = (".xml", ".json", ".txt")
_MAX_BYTES = 32 * 2**20
_MARKS = re.compile(r'<ElementPatterns|"element_pattern"|source\W*name\W+file\W*name', re.IGNORECASE)
_FREQUENCY = re.compile(r"([\d.]+(?:e[-+]?\d+)?) *([kmgt]?)(?:hz)?")
_MAX_NEIGHBOURS = 64


@dataclass(frozen=True)
class Source:
    """One port. The powers that drove it and that it accepted are by frequency in hertz, where stated."""

    name: str
    path: Path
    origin_m: tuple[float, ...]
    incident_w: Mapping[float, float]
    accepted_w: Mapping[float, float]


@dataclass(frozen=True)
class PortIndex:
    path: Path
    sources: list[Source]
    stated_touchstone: str

    @property
    def touchstone(self) -> Path | None:
        """The file that it names, or else the only one nearby with as many ports."""
        if self.stated_touchstone:
            return _locate(self.path.parent, self.stated_touchstone)
        for pattern in ("*", "*/*", "*/*/*"):
            named = ((path, SUFFIX.fullmatch(path.suffix)) for path in self.path.parent.glob(pattern))
            if found := [path for path, suffix in named if suffix and suffix[1] == str(len(self.sources))]:
                return found[0] if len(found) == 1 else None
        return None


def is_index(path: PathLike) -> bool:
    if Path(path).suffix.lower() in SUFFIXES:
        with suppress(InputError):
            return bool(_MARKS.search(read_text(path, _MAX_BYTES, fallback="cp1252")))
    return False


def find_index(files: list[Path]) -> PortIndex | None:
    """An index that lists all these far fields, in their folder or the two above it."""
    wanted = {file.resolve() for file in files}
    for folder in files[0].resolve().parents[:3]:
        for suffix in SUFFIXES:
            for path in filter(is_index, sorted(folder.glob(f"*{suffix}"))[:_MAX_NEIGHBOURS]):
                if files[0].stem in read_text(path, _MAX_BYTES, fallback="cp1252"):
                    index = read_index(path)
                    if wanted <= {source.path.resolve() for source in index.sources}:
                        return index
    return None


def read_index(path: PathLike) -> PortIndex:
    path, touchstone = Path(path), ""
    text = read_text(path, _MAX_BYTES, fallback="cp1252").strip()
    try:
        if path.suffix.lower() == ".json":
            document = json.loads(text)
            entries, touchstone = _json_entries(document), str(document.get("touchstone_file") or "")
        elif path.suffix.lower() == ".xml":
            root = _xml_root(text)
            entries, touchstone = _xml_entries(root), root.findtext("TouchstoneInfo/Filename", "").strip()
        else:
            entries = _text_entries(text)
        sources: list[Source] = []
        for entry in entries:
            if len(sources) == MAX_PORTS:
                raise InputError(f"lists more ports than the limit of {MAX_PORTS}")
            sources.append(_source(path.parent, *entry))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, SyntaxError) as error:
        raise InputError(
            f"{path}: is damaged, or is not HFSS's list of element patterns ({str(error)[:100]})"
        ) from None
    if not 0 < len(sources) == len({s.name for s in sources}) == len({s.path for s in sources}):
        raise InputError(f"{path}: must list one or more ports, each with a name and a file of its own")
    return PortIndex(path, sources, touchstone)


_Entry = tuple[str, str, list[Any], Mapping[str, Any], Mapping[str, Any]]


def _text_entries(text: str) -> Iterator[_Entry]:
    lines = text.replace("−", "-").replace('"', " ").split("\n")
    start = next((at for at, line in enumerate(lines, 1) if _MARKS.search(line)), None)
    if start is None:
        raise InputError("has no header 'Source Name File Name X Y Z'")
    by_commas = "," in lines[start - 1]
    for number, line in enumerate(lines[start:], start + 1):
        # Commas also stand in a name such as A[1,2], and may be the decimal mark.
        cells = (re.sub(r",(?![^\[]*\])", " ", line) if by_commas else line).replace(";", " ").split()
        if not cells or cells[0].startswith("#"):
            continue
        if len(cells) < 5:
            raise InputError(f"line {number} needs a source's name, a file's name, and X, Y and Z")
        yield " ".join(cells[:-4]), cells[-4], [cell.replace(",", ".") for cell in cells[-3:]], {}, {}


def _xml_root(text: str) -> ElementTree.Element:
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError("declares a document type or entities, which HFSS's files do not")
    # The text is decoded already, whatever encoding its declaration names.
    return ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))


def _xml_entries(root: ElementTree.Element) -> Iterator[_Entry]:
    for source in root.iterfind("ElementPatterns/Source"):
        incident, accepted = (
            {power.attrib["Freq"]: power.findtext(tag) for power in source.iterfind("PowerInfo/Power")}
            for tag in ("IncidentPower", "AcceptedPower")
        )
        location = source.findtext("ReferenceLocation", "").split(",")
        yield source.attrib["name"], source.findtext("Filename", ""), location, incident, accepted


def _json_entries(document: dict[str, Any]) -> Iterator[_Entry]:
    if "element_pattern" not in document:
        raise InputError("lists no element patterns; older PyAEDT keeps them in a .txt beside it")
    for name, entry in document["element_pattern"].items():
        incident, accepted = (entry.get(key) or {} for key in ("incident_power", "accepted_power"))
        yield name, entry["file_name"], entry["location"], incident, accepted


def _source(
    folder: Path,
    name: str,
    file: str,
    location: list[Any],
    incident: Mapping[str, Any],
    accepted: Mapping[str, Any],
) -> Source:
    origin, file = tuple(map(float, location)), file.strip()
    if len(origin) != 3 or not math.hypot(*origin) < 100:
        raise InputError(f"the location of {name[:40]!r} must be x, y and z in metres")
    file += "" if file.lower().endswith(".ffd") else ".ffd"
    incident_w = _by_frequency(incident, 1e-12, f"{name[:40]!r} has the incident power")
    accepted_w = _by_frequency(accepted, -1e6, f"{name[:40]!r} has the accepted power")
    return Source(name.strip(), _locate(folder, file), origin, incident_w, accepted_w)


def _by_frequency(powers: Mapping[str, Any], least_w: float, subject: str) -> dict[float, float]:
    stated = {}
    for key, watts in powers.items():
        if watts is None:
            continue
        if not (found := _FREQUENCY.fullmatch(key.strip().lower())) or not least_w <= float(watts) <= 1e6:
            raise InputError(f"{subject} {watts!r:.30} at the frequency {key[:30]!r}")
        stated[float(found[1]) * 1e3 ** " kmgt".index(found[2] or " ")] = float(watts)
    return stated


def _locate(folder: Path, name: str) -> Path:
    """HFSS may keep the files in folders below the index, and PyAEDT names them by paths on its machine."""
    given = Path(name.replace("\\", "/"))
    below = (path / given.name for pattern in ("*/", "*/*/") for path in sorted(folder.glob(pattern)))
    nearby = filter(Path.is_file, (folder / given, folder / given.name))
    return next(nearby, None) or next(filter(Path.is_file, below), folder / given.name)
