"""The file that holds a ray-traced room. docs/ray-tracing.md has the format."""

from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from pixris import geometry
from pixris.errors import InputError
from pixris.files import PathLike, save_arrays
from pixris.files.arrays import array_names, load_arrays
from pixris.files.output import Kind

FORMAT, VERSION = "pixris-rays", 1
MAX_RAYS = 100_000
"""In one link."""
RAY_LIST = Kind(
    "a ray list that pixris traced", (".npz", ".mat"), lambda p: {"format", "feed_gain"} <= array_names(p)
)


class Link(NamedTuple):
    """The rays between two points.

    `gain` [rays] is the complex amplitude between isotropic antennas, with the phase of `delay_s`.
    `departure` and `arrival` [rays, 3] point away from their own end. `kind` is 0 for the line of sight.
    """

    gain: np.ndarray
    delay_s: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray
    kind: np.ndarray

    @property
    def power(self) -> float:
        return float(np.sum(abs(self.gain) ** 2))

    def select(self, chosen: np.ndarray) -> "Link":
        return Link(*(part[chosen] for part in self))


@dataclass(frozen=True)
class RayList:
    """A traced room, in metres in the surface's axes.

    `feed` runs from the base station to the surface, `users` from the surface to each user, and `direct`
    from the base station to each user. `direct` is empty if those paths were not traced.
    """

    frequency_hz: float
    base_station_position: np.ndarray
    antenna_offsets: np.ndarray
    user_positions: np.ndarray
    feed: Link
    users: list[Link]
    direct: list[Link]

    @property
    def base_station_direction(self) -> tuple[float, float]:
        """θ and φ of the base station seen from the surface, in radians."""
        theta, phi = geometry.angles(self.base_station_position)
        return float(theta), float(phi)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, Any] = {"format": FORMAT, "version": VERSION, **vars(self)}
        links = {"feed": arrays.pop("feed")}
        links |= {f"user{index}": link for index, link in enumerate(arrays.pop("users"))}
        links |= {f"direct{index}": link for index, link in enumerate(arrays.pop("direct"))}
        for name, link in links.items():
            arrays |= {f"{name}_{part}": values for part, values in link._asdict().items()}
        save_arrays(path, **arrays)


def load_rays(path: PathLike) -> RayList:
    """Read a ray list from a NumPy or MATLAB file. One without a version is version 1."""
    arrays = load_arrays(path)
    try:
        if "feed_gain" not in arrays:
            raise InputError("not a ray list, since it has no array 'feed_gain'")
        version = np.ravel(arrays.get("version", VERSION)).tolist()
        if version != [VERSION]:
            raise InputError(f"ray list version {str(version)[1:-1][:20]} needs a newer gr-pixris")
        users, direct = (_numbered_links(arrays, stem) for stem in ("user", "direct"))
        if not users or len(direct) not in (0, len(users)):
            raise InputError(f"it has links to {len(users)} users, and {len(direct)} direct links")
        return RayList(
            float(_numbers(arrays, "frequency_hz", 1)[0]),
            _numbers(arrays, "base_station_position", 3),
            _numbers(arrays, "antenna_offsets", -1, 3),
            _numbers(arrays, "user_positions", len(users), 3),
            _link(arrays, "feed"),
            users,
            direct,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _numbered_links(arrays: dict[str, np.ndarray], stem: str) -> list[Link]:
    names = takewhile(lambda name: f"{name}_gain" in arrays, (f"{stem}{index}" for index in count()))
    return [_link(arrays, name) for name in names]


def _link(arrays: dict[str, np.ndarray], name: str) -> Link:
    rays = arrays[f"{name}_gain"].size
    if rays > MAX_RAYS:
        raise InputError(f"{name} has {rays:,} rays, over the limit of {MAX_RAYS:,}; keep the strongest")
    ends = {end: _numbers(arrays, f"{name}_{end}", rays, 3) for end in ("departure", "arrival")}
    for end, vectors in ends.items():
        if (abs(np.linalg.norm(vectors, axis=1) - 1) > 0.01).any():
            raise InputError(f"{name}_{end} must hold unit vectors")
    gain = _numbers(arrays, f"{name}_gain", rays, dtype=complex)
    kind = _numbers(arrays, f"{name}_kind", rays).astype(int)
    return Link(gain, _numbers(arrays, f"{name}_delay_s", rays), ends["departure"], ends["arrival"], kind)


def _numbers(arrays: dict[str, np.ndarray], name: str, *shape: int, dtype: type = float) -> np.ndarray:
    """An array of this shape, where -1 is any length. MATLAB's added axes of length 1 do not count."""
    if name not in arrays:
        raise InputError(f"the array {name!r} is missing")
    array = arrays[name]
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf") or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite {'' if dtype is complex else 'real '}numbers")
    wanted = [max(array.size // 3, 1) if length < 0 else length for length in shape]
    if [n for n in array.shape if n != 1] != [n for n in wanted if n != 1] and (array.size or wanted[0]):
        raise InputError(f"{name} has shape {list(array.shape)}, not {wanted}")
    return array.reshape(wanted).astype(dtype)
