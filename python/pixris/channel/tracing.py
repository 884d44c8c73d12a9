"""From a Sionna RT scene to a ray list. Needs the extra `rays`."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pixris import geometry
from pixris.channel.ray_list import MAX_RAYS, RAY_LIST, Link, RayList
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.files.output import check_output
from pixris.support.extras import provide

MAX_USERS = 10_000
KEPT_POWER = 0.999
_DIFFUSE, _DIFFUSE_DEPTH = 2, 2
# A point on a wall would be inside it as often as not, so the surface is traced from just in front.
_STANDOFF_WAVELENGTHS = 0.05
# Sionna's buffers hold the paths of all receivers together, and it drops those that do not fit.
_RECEIVERS_AT_ONCE = 32


def import_sionna() -> ModuleType:
    """Return `sionna.rt`, or say what it lacks. Under `./run` it is installed on first need."""
    provide("sionna", "rays")
    try:
        import drjit
        import mitsuba
        from sionna import rt
    except ImportError as error:
        raise InputError(f"ray tracing needs gr-pixris[rays], and a GPU or libllvm19: {error}") from None
    if mitsuba.variant().startswith("llvm") and drjit.detail.llvm_version()[0] <= 15:
        raise InputError("Sionna RT aborts with LLVM 15; install libllvm19")
    return rt


def trace_room(
    scene: Any,
    path: PathLike | None,
    *,
    surface: ArrayLike,
    normal: ArrayLike,
    base_station: ArrayLike,
    users: ArrayLike,
    up: ArrayLike = (0, 0, 1),
    antennas: tuple[int, int] = (4, 1),
    max_depth: int = 5,
    samples: int = 200_000,
    diffuse_samples: int = 1000,
    diffraction: bool = True,
    seed: int = 0,
) -> RayList:
    """Trace a Sionna RT `scene` at its own frequency, and save the rays at `path` unless that is None.

    The scene should not hold the surface itself. Its radio devices take no part, and are left as they were.

    Args:
        surface, base_station, users: the two centres [3] and the users [K, 3], in the scene's metres.
        normal, up: where the surface faces, and the way from its last row to its first.
        antennas: the base station's half-wave array, across and upwards. It faces the surface.
        max_depth, samples, diffraction: as in Sionna's `PathSolver`.
        diffuse_samples: rays launched to find diffuse paths, of depth 2 at most; 0 for none.
    """
    centre, station = _points("surface", surface, 1)[0], _points("base_station", base_station, 1)[0]
    places, axes = _points("users", users, MAX_USERS), _surface_axes(normal, up)
    local = (np.vstack([station, places]) - centre) @ axes.T
    check_number("max_depth", max_depth, 0, 20, whole=True)
    check_number("samples", samples, 1, 1e8, whole=True)
    check_number("diffuse_samples", diffuse_samples, 0, MAX_RAYS, whole=True)
    for count in antennas:
        check_number("antennas", count, 1, 256, whole=True)
    if local[0, 2] <= 0:
        raise InputError("the base station is behind the surface; `normal` must point into the room")
    if path is not None:
        check_output(path, RAY_LIST)

    rt, frequency_hz = import_sionna(), float(np.ravel(scene.frequency)[0])
    wavelength = geometry.SPEED_OF_LIGHT / frequency_hz
    solver, standoff = rt.PathSolver(deterministic=True), _STANDOFF_WAVELENGTHS * wavelength
    smooth = {"max_depth": max_depth, "samples_per_src": samples, "diffraction": diffraction}
    rough = {"max_depth": min(max_depth, _DIFFUSE_DEPTH), "samples_per_src": diffuse_samples}

    def trace(source: np.ndarray, targets: np.ndarray) -> Iterator[Link]:
        """Every diffuse ray that is launched gives a path, so those get a run of their own, with few."""
        for start in range(0, len(targets), _RECEIVERS_AT_ONCE):
            with _devices(rt, scene, source, targets[start : start + _RECEIVERS_AT_ONCE]):
                runs = [_links(solver(scene, seed=seed, **smooth), axes, frequency_hz)]
                if diffuse_samples and max_depth:
                    paths = solver(scene, seed=seed, diffuse_reflection=True, **rough)
                    runs.append([x.select(x.kind & _DIFFUSE > 0) for x in _links(paths, axes, frequency_hz)])
            for parts in zip(*runs, strict=True):
                yield Link(*map(np.concatenate, zip(*parts, strict=True)))

    def at_centre(link: Link, directions: np.ndarray) -> Link:
        """The rays that meet the front of the surface, followed on from the stand-off to its centre."""
        longer_s = standoff * directions[:, 2] / geometry.SPEED_OF_LIGHT
        gain = link.gain * np.exp(-2j * np.pi * frequency_hz * longer_s)
        return _strongest(
            link._replace(gain=gain, delay_s=link.delay_s + longer_s).select(directions[:, 2] > 0)
        )

    front = centre + standoff * axes[2]
    feed, *direct = trace(station, np.vstack([front, places]))
    theta, phi = geometry.angles(local[0])
    traced = RayList(
        frequency_hz,
        local[0],
        geometry.base_station_positions(antennas, wavelength / 2, (float(theta), float(phi))),
        local[1:],
        at_centre(feed, feed.arrival),
        [at_centre(link, link.departure) for link in trace(front, places)],
        [_strongest(link) for link in direct],
    )
    if path is not None:
        traced.save(path)
    return traced


def _points(name: str, values: ArrayLike, most: int) -> np.ndarray:
    try:
        points = np.atleast_2d(np.array(values, float))
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (3,) or not 1 <= len(points) <= most or not np.isfinite(points).all():
        raise InputError(f"{name} must be [x, y, z]" + f", or a list of up to {most:,} of them" * (most > 1))
    return points


def _surface_axes(normal: ArrayLike, up: ArrayLike) -> np.ndarray:
    """The surface's right, up and normal as rows [3, 3], in the scene's axes."""
    out, upwards = _points("normal", normal, 1)[0], _points("up", up, 1)[0]
    right = np.cross(upwards, out)
    if np.linalg.norm(right) <= 1e-6 * np.linalg.norm(out) * np.linalg.norm(upwards):
        raise InputError("normal and up must be two different directions; on a ceiling, give a level `up`")
    axes = np.stack([right, np.cross(out, right), out])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


@contextmanager
def _devices(rt: ModuleType, scene: Any, source: np.ndarray, targets: np.ndarray) -> Iterator[None]:
    """Put isotropic, vertically polarised antennas into the scene in place of its own."""
    theirs = [*scene.transmitters.values(), *scene.receivers.values()]
    arrays = {name: getattr(scene, name) for name in ("tx_array", "rx_array")}
    ours = [rt.Transmitter("pixris-source", source.tolist())]
    ours += [rt.Receiver(f"pixris-target-{index}", at.tolist()) for index, at in enumerate(targets)]
    try:
        for device in theirs:
            scene.remove(device.name)
        scene.tx_array = scene.rx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )
        for device in ours:
            scene.add(device)
        yield
    finally:
        for device in ours:
            scene.remove(device.name)
        for device in theirs:
            scene.add(device)
        for name, array in arrays.items():
            if array is not None:  # Sionna cannot unset one.
                setattr(scene, name, array)


def _links(paths: Any, axes: np.ndarray, frequency_hz: float) -> list[Link]:
    """Each receiver's rays in the surface's axes. Sionna's coefficients leave out the delay's phase."""
    count = paths.num_rx

    def rows(values: Any) -> np.ndarray:
        return np.array(values, float).reshape(count, -1)

    delays = rows(paths.tau)
    gains = (rows(paths.a[0]) + 1j * rows(paths.a[1])) * np.exp(-2j * np.pi * frequency_hz * delays)
    departures = geometry.unit_vectors(rows(paths.theta_t), rows(paths.phi_t)) @ axes.T
    arrivals = geometry.unit_vectors(rows(paths.theta_r), rows(paths.phi_r)) @ axes.T
    kinds = np.bitwise_or.reduce(np.array(paths.interactions, int), axis=0).reshape(delays.shape)
    links = zip(gains, delays, departures, arrivals, kinds, strict=True)
    return [Link(*parts).select(valid > 0) for parts, valid in zip(links, rows(paths.valid), strict=True)]


def _strongest(link: Link) -> Link:
    """The rays that carry KEPT_POWER of the power, strongest first."""
    order = np.argsort(-abs(link.gain), kind="stable")
    powers = abs(link.gain[order]) ** 2
    return link.select(order[np.cumsum(powers) - powers < KEPT_POWER * link.power][:MAX_RAYS])
