"""`pixris element fit`: fit a model to a response table or to scattered samples."""

import argparse
import os
from pathlib import Path

from pixris.cli.element.output import check_model_path
from pixris.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table or samples (.npz, .mat, CSV), or a .toml manifest"
    )
    parser.add_argument(
        "-o", "--out", default="fitted-element.npz", help="the model to write (default: %(default)s)"
    )
    parser.add_argument(
        "--model", choices=("low-rank", "legendre"), default="low-rank", help="(default: %(default)s)"
    )
    parser.add_argument("--degree", type=int, help="the Legendre kernel's degree (default: 4, the paper's)")
    parser.add_argument("--state-count", type=int, metavar="L", help="refuse a file that has not L states")


def run(args: argparse.Namespace) -> int:
    from pixris.element import Element, loading
    from pixris.element.reports.fit import fit_report
    from pixris.element.responses.samples import Samples
    from pixris.element.responses.table import ResponseTable

    if args.degree is not None and args.model != "legendre":
        raise InputError("--degree goes with --model legendre")
    if os.path.exists(args.out) and os.path.exists(args.file) and os.path.samefile(args.file, args.out):
        raise InputError(f"{args.out}: the model would replace its own data; choose another name with -o")
    check_model_path(args.out)
    content: Element | ResponseTable | Samples
    if Path(args.file).suffix.lower() == ".toml":
        from pixris.element.exchange import import_element
        from pixris.element.exchange.report import describe_import

        content = import_element(args.file)
        print(f"{describe_import(content.notes.get('import'))}\n")
    else:
        content = loading.read_source(args.file)
    count = content.state_count
    if args.state_count not in (None, count):
        cause = f"; state {count} is missing" if count < args.state_count else ""
        raise InputError(f"{args.file}: holds {count} states, not {args.state_count}{cause}")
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
