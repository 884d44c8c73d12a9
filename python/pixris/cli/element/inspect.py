"""`pixris element inspect`: say what a file holds."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a model, multiport, table, samples or unit cell (.npz, .mat, .csv, a folder), Touchstone "
        "(.sNp, .ts), a far field (.txt, .ffs, .ffd, .ffe), HFSS's list of them (.txt, .xml, .json), "
        "an import manifest (.toml), 'reference' or 'phase:L'",
    )


def run(args: argparse.Namespace) -> int:
    from pixris.element.reports.contents import describe_source

    print(describe_source(args.file))
    return 0
