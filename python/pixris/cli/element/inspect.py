"""`pixris element inspect`: say what a file holds."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a model, table or samples (.npz, .mat, .csv), a Touchstone file (.sNp, .ts), a far field "
        "(.txt, .ffs, .ffd, .ffe), an import manifest (.toml), 'reference' or 'phase:L'",
    )


def run(args: argparse.Namespace) -> int:
    print(_describe(args.file))
    return 0


def _describe(source: str) -> str:
    from pixris.element.exchange.report import describe_export, describe_import, is_export

    if is_export(source):
        return describe_export(source)

    from pixris.element import LowRankElement
    from pixris.element.exchange import import_element
    from pixris.element.loading import read_source
    from pixris.element.reports.fit import describe_file
    from pixris.element.reports.summary import describe
    from pixris.element.responses.samples import Samples

    content = import_element(source) if source.lower().endswith(".toml") else read_source(source)
    if isinstance(content, Samples):
        return describe_file(source)
    imported = describe_import(content.notes.get("import")) if isinstance(content, LowRankElement) else ""
    return f"{describe(content)}\n\n{imported}".rstrip()
