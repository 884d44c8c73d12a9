"""Read a multiport's file. docs/coupling.md has the format."""

import zipfile
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pixris.element.fields import read_frequency, read_text, read_vector
from pixris.element.multiport.network import FORMAT, VERSION, Multiport, check_port_count
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.arrays import load_arrays


def load_multiport(path: PathLike) -> Multiport:
    """Read a multiport's .npz or .mat file. One without `version` is of version 1."""
    try:
        check_port_count(_declared_ports(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    arrays = load_arrays(path)
    try:
        return _from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _declared_ports(path: PathLike) -> int:
    """P from an .npz file's header, before any data is unpacked; 0 where that cannot be read."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # `load_arrays` names a damaged file's fault.
        member = archive.open(next(name for name in archive.namelist() if name.lower() == "z.npy"))
        np.lib.format.read_magic(member)
        return min(np.lib.format.read_array_header_1_0(member)[0])
    return 0


def _from_arrays(arrays: Mapping[str, np.ndarray]) -> Multiport:
    if "format" in arrays and read_text(arrays, "format") != FORMAT:
        raise InputError(
            f"this is a file of the format {read_text(arrays, 'format')[:80]!r}, not a multiport"
        )
    if "version" in arrays and (version := read_vector(arrays, "version").tolist()) != [VERSION]:
        raise InputError(f"multiport version {version[0]:g} needs a newer gr-pixris")
    for name in ("z", "loads"):
        if name not in arrays:
            raise InputError(f"a multiport needs the array {name!r}; found {', '.join(map(repr, arrays))}")
    if "patterns" not in arrays:
        return Multiport(arrays["z"], arrays["loads"], read_frequency(arrays))
    theta, phi = (np.radians(read_vector(arrays, name)) for name in ("theta_deg", "phi_deg"))
    return Multiport(arrays["z"], arrays["loads"], read_frequency(arrays), arrays["patterns"], theta, phi)
