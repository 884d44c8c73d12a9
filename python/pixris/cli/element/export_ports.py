"""`pixris element export`: write a NEC-2 element as a multiport and far fields."""

import argparse
import sys
from pathlib import Path

from pixris.errors import InputError
from pixris.files.output import Kind, add_force_option, check_output

# A manifest is written to be edited, so not even our own is replaced unasked.
_EXPORT = Kind("what pixris may replace", (), lambda path: False, beside=("*",))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "element",
        metavar="ELEMENT",
        nargs="?",
        default="reference",
        help="a model from `pixris element design` (default: %(default)s)",
    )
    parser.add_argument(
        "--format",
        action="append",
        help="txt or ffs (CST), ffd (HFSS) or ffe (FEKO); may be repeated (default: all)",
    )
    parser.add_argument(
        "-o",
        "--out",
        default="exported-element",
        help="the folder that gets a new folder for each format (default: %(default)s)",
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.element import load_element
    from pixris.element.exchange.export import export_element, read_design, solve_grid
    from pixris.element.formats.registry import FORMATS

    known = [suffix[1:] for suffix in FORMATS]
    folders = {name: Path(args.out, name) for name in (n.lower().lstrip(".") for n in args.format or known)}
    for name, folder in folders.items():
        if name not in known:
            raise InputError(f"--format is one of {', '.join(known)}, not {name!r}")
        check_output(folder / "element.toml", _EXPORT, [args.element], args.force)
    grid, layout, diode, loss_db = read_design(load_element(args.element))
    print(f"Solving the {len(grid.ports)}-port with NEC-2", file=sys.stderr, flush=True)
    solved = solve_grid(grid)
    for name, folder in folders.items():
        print(f"Wrote {export_element(folder, f'.{name}', solved, layout, diode, loss_db)}")
    return 0
