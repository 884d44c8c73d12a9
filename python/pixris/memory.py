"""How much memory is left, and refusing work that cannot fit in it."""

import ctypes
import math
import platform
import resource
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pixris.errors import InputError

_M_ARENA_MAX = -8


class Size(NamedTuple):
    """A size, the `name` by which the user sets it (none if it is fixed), and the value that is `usual`."""

    name: str
    value: int
    usual: int


class Need(NamedTuple):
    """Some arrays' bytes, and the sizes that they grow with."""

    bytes: float
    sizes: tuple[Size, ...] = ()

    @classmethod
    def of(cls, factor: float, *sizes: Size) -> "Need":
        """`factor` bytes times the product of the `sizes`."""
        return cls(factor * math.prod(size.value for size in sizes), sizes)


class Allowance(NamedTuple):
    """The bytes that `source` leaves, to each process or to all of them together."""

    bytes: float
    source: str
    is_shared: bool


def check_memory(needs: Iterable[Need]) -> int:
    """Refuse `needs` that cannot fit, naming the size to reduce. Returns how many such processes would."""
    needs, count = list(needs), 2**20
    total = sum(need.bytes for need in needs)
    for allowance in sorted(allowances()):
        if total > allowance.bytes:
            raise InputError(
                f"this needs about {_amount(total)} of memory, but {allowance.source} leaves "
                f"{_amount(allowance.bytes)}{_advice(needs, allowance.bytes)}"
            )
        if allowance.is_shared:
            count = min(count, int(allowance.bytes // max(total, 1)))
    return count


def spare_address_space() -> None:
    """Under `ulimit -v`, stop glibc from reserving 64 MiB for each new thread of a flowgraph."""
    if (
        resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
        and platform.libc_ver()[0] == "glibc"
    ):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def allowances(root: Path = Path("/")) -> Iterator[Allowance]:
    """What the machine, this process's limits and its control groups leave, as far as the system tells."""
    machine, status = _fields(root / "proc/meminfo"), _fields(root / "proc/self/status")
    if "MemAvailable" in machine:
        yield Allowance(1024 * (machine["MemAvailable"] + machine.get("SwapFree", 0)), "this machine", True)
    for kind, used, flag in (resource.RLIMIT_AS, "VmSize", "-v"), (resource.RLIMIT_DATA, "VmData", "-d"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Allowance(max(limit - 1024 * status.get(used, 0), 0), f"ulimit {flag}", False)
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            yield from _groups(root / "sys/fs/cgroup", path, "max", "current", "")
        elif "memory" in controllers.split(","):
            yield from _groups(
                root / "sys/fs/cgroup/memory", path, "limit_in_bytes", "usage_in_bytes", "total_"
            )


def _groups(mount: Path, path: str, limit_name: str, usage_name: str, prefix: str) -> Iterator[Allowance]:
    """A group's ancestors limit it too. In a container, only the mount's own files are there."""
    parts = Path(path).parts[1:]
    for folder in (mount.joinpath(*parts[:depth]) for depth in range(len(parts) + 1)):
        limit, usage = (_text(folder / f"memory.{name}").strip() for name in (limit_name, usage_name))
        if limit.isdigit() and usage.isdigit():
            stat = _fields(folder / "memory.stat")
            cache = stat.get(f"{prefix}inactive_file", 0) + stat.get(f"{prefix}active_file", 0)
            yield Allowance(max(int(limit) - int(usage) + cache, 0), "its control group", True)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _fields(path: Path) -> dict[str, int]:
    rows = (line.replace(":", " ").split() for line in _text(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _advice(needs: list[Need], left: float) -> str:
    """Of the largest need's sizes, those furthest above the usual."""
    largest = max((need for need in needs if need.sizes), default=None)
    if largest is None or sum(need.bytes for need in needs if not need.sizes) > left:
        return "; the program itself needs more"
    sizes = sorted(
        {size for size in largest.sizes if size.name},
        key=lambda size: (size.usual / max(size.value, 1), size.name),
    )
    named = [sizes[0], *(size for size in sizes[1:3] if size.value > 2 * size.usual)]
    return "; reduce " + " or ".join(f"{size.name} ({size.value:,})" for size in named)


def _amount(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
