"""`pixris element design`: search a pixel element's links and switch places with NEC-2."""

import argparse
import sys
from typing import Any

from pixris.files.output import MODEL, add_force_option, check_output

# Flag, field, type, help. A flag that is not given leaves the reference element's value.
_GRID = [
    ("--frequency-hz", "frequency_hz", float, "default: 2.4e9"),
    ("--pitch-m", "pitch_m", float, "the cell's side (default: half a wavelength)"),
    ("--pixels", "size", int, "pixels along a side (default: 5)"),
    ("--height-m", "height_m", float, "pixels above the ground (default: 0.08 wavelengths)"),
    ("--fill", "fill", float, "the pixel grid's side over the cell's (default: 0.7)"),
]
_DIODE = [
    ("--on-ohm", "on_ohm", float, "the diode's resistance when on (default: 1.5)"),
    ("--off-ohm", "off_ohm", float, "its parallel resistance when off (default: 5000)"),
    ("--off-farad", "off_farad", float, "its capacitance when off (default: 0.15e-12)"),
    ("--lead-henry", "lead_henry", float, "its series inductance (default: 0.7e-9)"),
]
_SEARCH = [
    ("--switches", "switch_count", int, "S diodes give 2^S states (default: 4)"),
    ("--loss-db", "loss_db", float, "the mean loss to which the response is scaled (default: 1.5)"),
    ("--steps", "steps", int, "annealing steps (default: 30000)"),
    ("--seed", "seed", int, "default: 0"),
]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", default="designed-element.npz", help="default: %(default)s")
    for flag, field, kind, text in (*_GRID, *_DIODE, *_SEARCH):
        parser.add_argument(flag, dest=field, type=kind, metavar="N" if kind is int else "X", help=text)
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits

    from pixris.element.design.build import Design, design_element
    from pixris.element.design.pixels import Diode, scaled_grid
    from pixris.element.reports.summary import describe

    def given(flags: list[Any]) -> dict[str, Any]:
        return {field: vars(args)[field] for _, field, _, _ in flags if vars(args)[field] is not None}

    design = Design(scaled_grid(**given(_GRID)), Diode(**given(_DIODE)), **given(_SEARCH))
    check_output(args.out, MODEL, force=args.force)
    # The matrices are so small that more threads only wait for each other.
    with threadpool_limits(1):
        element = design_element(design, lambda line: print(line, file=sys.stderr, flush=True))
    element.save(args.out)
    print(f"{describe(element)}\n\nWrote {args.out}")
    return 0
