"""`pixris element plot`: draw the patterns, the phase against angle and the pixel layout."""

import argparse
import math

from pixris.errors import InputError
from pixris.files.output import ELEMENT_PLOT, add_force_option, check_output


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a model, a table, samples, 'reference' or 'phase:L'")
    parser.add_argument(
        "-o", "--out", default="element.png", help=".png, .pdf or .svg (default: %(default)s)"
    )
    parser.add_argument(
        "--kind",
        choices=("all", "pattern", "phase", "layout"),
        default="all",
        help="what to draw (default: all)",
    )
    parser.add_argument("--states", metavar="2,11,15", help="the states to draw (default: all)")
    parser.add_argument(
        "--incident",
        metavar="THETA,PHI",
        help="the incident direction in degrees (default: 45,0 for the patterns and 0,0 for the phase)",
    )
    parser.add_argument(
        "--cut", type=float, default=0.0, metavar="PHI", help="the phase plot's plane in degrees (default: 0)"
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.element import load_element
    from pixris.element.reports import plots

    check_output(args.out, ELEMENT_PLOT, [args.file], args.force)
    if not math.isfinite(args.cut):
        raise InputError(f"--cut must be an angle in degrees, not {args.cut}")
    states = None if args.states is None else _states(args.states)
    incident = None if args.incident is None else _direction(args.incident)
    figure = plots.element_figure(
        load_element(args.file), args.kind, states, incident, math.radians(args.cut)
    )
    plots.save_figure(figure, args.out)
    print(f"Wrote {args.out}")
    return 0


def _states(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--states takes whole numbers, as in 2,11,15, not {text!r}") from None


def _direction(text: str) -> tuple[float, float]:
    try:
        theta, phi = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--incident takes θ and φ in degrees, as in 45,0, not {text!r}") from None
    if not (0 <= theta <= 90 and abs(phi) <= 360):
        raise InputError(f"--incident needs θ from 0 to 90° and φ within ±360°, not {text!r}")
    return math.radians(theta), math.radians(phi)
