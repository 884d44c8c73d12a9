"""`pixris element fit`: fit a model to a response table, scattered samples or a unit cell's reflections."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files.output import MODEL, add_force_option, check_output

if TYPE_CHECKING:
    from pixris.element.loading import Content


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table, samples or a unit cell's reflections (.npz, .mat, CSV), a .toml manifest, "
        "or one Touchstone or CSV file a state (or their folder)",
    )
    parser.add_argument(
        "-o", "--out", default="fitted-element.npz", help="the model to write (default: %(default)s)"
    )
    parser.add_argument(
        "--model", choices=("low-rank", "legendre"), default="low-rank", help="(default: %(default)s)"
    )
    parser.add_argument("--degree", type=int, help="the Legendre kernel's degree (default: 4, the paper's)")
    parser.add_argument("--state-count", type=int, metavar="L", help="refuse a file that has not L states")
    parser.add_argument(
        "--frequency-hz",
        type=float,
        metavar="F",
        help="keep a unit cell at this frequency only (default: all)",
    )
    parser.add_argument(
        "--select",
        action="append",
        default=[],
        metavar="WORD",
        help="choose among a unit cell's reflections by a word of their headers, such as S21, or its rows by "
        "COLUMN=VALUE; may be repeated",
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.element import loading
    from pixris.element.reports.fit import fit_report

    if args.degree is not None and args.model != "legendre":
        raise InputError("--degree goes with --model legendre")
    check_output(args.out, MODEL, args.files, args.force)
    content = _read(args)
    count = content.state_count
    if args.state_count not in (None, count):
        cause = f"; state {count} is missing" if count < args.state_count else ""
        raise InputError(f"{args.files[0]}: holds {count} states, not {args.state_count}{cause}")
    if args.model == "legendre":
        from pixris.element.reports.kernel import fit_kernel

        kernel, report = fit_kernel(content, 4 if args.degree is None else args.degree)
        kernel.save(args.out)
    else:
        model = loading.fit_content(content)
        report = fit_report(content, model)
        model.save(args.out)
    print(f"{report}\n\nWrote {args.out}")
    return 0


def _read(args: argparse.Namespace) -> "Content":
    from pixris.element.cell.model import CellElement
    from pixris.element.cell.reading import read_reflections
    from pixris.element.loading import read_source

    content: Content
    if len(args.files) > 1 or args.select:
        content = CellElement(read_reflections(args.files, args.select))
    elif Path(args.files[0]).suffix.lower() == ".toml":
        from pixris.element.exchange import import_element
        from pixris.element.exchange.report import describe_import

        content = import_element(args.files[0])
        print(f"{describe_import(content.notes.get('import'))}\n")
    else:
        content = read_source(args.files[0])
    if args.frequency_hz is None:
        return content
    check_number("--frequency-hz", args.frequency_hz, 1e6, 1e13)
    if not isinstance(content, CellElement):
        raise InputError("--frequency-hz is for a unit cell's reflections; other files have one frequency")
    return CellElement(content.reflections, args.frequency_hz).fixed()
