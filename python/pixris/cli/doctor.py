"""`pixris doctor`: check the installation and a scenario, and say how to fix what is wrong."""

import argparse
import platform
import sys
from collections import Counter
from collections.abc import Iterator

from pixris import __version__
from pixris.checks import check_number
from pixris.doctor.finding import Finding
from pixris.doctor.packages import check_blas, check_packages
from pixris.doctor.radio import check_gnuradio
from pixris.doctor.usrp import check_usrp_host
from pixris.errors import InputError
from pixris.support.plurals import counted


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", help="a TOML file or a built-in name (default: setup2)")
    add("--endpoint", metavar="tcp://HOST:PORT", help="also time this controller; the surface does not move")
    add("--key", metavar="FILE", help="the client.key from `pixris keys`, if it needs one")
    add("--timeout", type=float, default=3.0, metavar="SECONDS", help="how long to wait for it (default: 3)")


def run(args: argparse.Namespace) -> int:
    check_number("--timeout", args.timeout, 0.1, 3600)
    print(f"gr-pixris {__version__}, Python {platform.python_version()} at {sys.executable}\n", flush=True)
    counts: Counter[str] = Counter()
    for finding in _findings(args):
        counts[finding.level] += 1
        print(f"{finding.level:<9}{finding.subject:<17}{_printable(finding.text)}", flush=True)
        if finding.fix:
            print(f"{'':<26}fix: {_printable(finding.fix)}", flush=True)
    print("\n" + ", ".join(counted(counts[kind], kind) for kind in ("error", "warning")))
    return int(counts["error"] > 0)


def _findings(args: argparse.Namespace) -> Iterator[Finding]:
    broken = set()
    for finding in _guarded("packages", check_packages()):
        if finding.level == "error":
            broken.add(finding.subject)
        yield finding
    yield from _guarded("BLAS", check_blas())
    yield from _guarded("GNU Radio", check_gnuradio())
    yield from _guarded("USRP", check_usrp_host())
    sizes: dict[str, int] = {}
    # These run in this process, where a broken package could crash it.
    if needed := broken & {"numpy", "scipy", "h5py"}:
        yield Finding("warning", "scenario", "not checked", f"mend {', '.join(sorted(needed))} first")
    else:
        yield from _guarded("scenario", _check_scenario(args.scenario or "setup2", sizes))
    if args.endpoint is not None and "pyzmq" in broken:
        yield Finding("warning", "controller", "not checked", "mend pyzmq first")
    elif args.endpoint is not None:
        from pixris.doctor.controller import check_controller

        # The default scenario says nothing about the user's surface.
        expected = sizes if args.scenario else {}
        yield from _guarded("controller", check_controller(args.endpoint, expected, args.timeout, args.key))


def _check_scenario(source: str, sizes: dict[str, int]) -> Iterator[Finding]:
    """Also fills in `sizes`, for the controller's check."""
    from pixris.doctor.experiment import check_element, check_frame, check_geometry, check_named_files
    from pixris.scenario import load_scenario

    try:
        scenario = load_scenario(source)
    except (InputError, OSError) as error:
        yield Finding("error", "scenario", str(error), "correct the file; docs/scenario.md lists its keys")
        return
    sizes["elements"] = scenario.element_count
    yield from check_geometry(scenario)
    yield from check_frame(scenario)
    for finding in check_element(scenario):
        if finding.level == "ok":
            sizes["state_count"] = scenario.state_count
        yield finding
    if "state_count" in sizes:
        yield from check_named_files(scenario)


def _guarded(subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except Exception as error:  # The other checks may still find the cause.
        fix = "mend any error above; if there is none, reinstall gr-pixris"
        yield Finding("error", subject, f"the check failed: {error!r}", fix)


def _printable(text: str) -> str:
    """Text from files and other programs must not drive the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
