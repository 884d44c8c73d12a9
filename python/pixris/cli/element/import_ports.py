"""`pixris element import`: build a model from a solver's multiport and far fields."""

import argparse

from pixris.cli.element.output import check_model_path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifest", metavar="MANIFEST", help="a TOML file; `pixris element export` writes one to start from"
    )
    parser.add_argument(
        "-o", "--out", default="imported-element.npz", help="the model to write (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    from pixris.element.exchange import import_element
    from pixris.element.exchange.report import describe_import
    from pixris.element.reports.summary import describe

    check_model_path(args.out)
    element = import_element(args.manifest)
    element.save(args.out)
    print(f"{describe(element)}\n\n{describe_import(element.notes['import'])}\n\nWrote {args.out}")
    return 0
