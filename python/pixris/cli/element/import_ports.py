"""`pixris element import`: build a model, or a whole surface, from a solver's multiport and far fields."""

import argparse
from pathlib import Path

from pixris.files import read_text, save_text
from pixris.files.output import MODEL, MULTIPORT, Kind, add_force_option, check_output


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifest",
        metavar="MANIFEST",
        help="a TOML file (`pixris element export` writes one to start from), or the .txt, .xml or .json "
        "that lists HFSS's element patterns",
    )
    parser.add_argument(
        "-o",
        "--out",
        help="the model to write (default: imported-element.npz). Of an array, the multiport (default: "
        "imported-surface.npz), with its element as NAME-element beside it. From HFSS's list, a name that "
        "ends in .toml gets a manifest to complete",
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.element.exchange import import_files
    from pixris.element.exchange.assemble import open_manifest
    from pixris.element.exchange.report import describe_import, describe_surface
    from pixris.element.formats import hfss_index
    from pixris.element.reports.summary import describe

    if args.out and Path(args.out).suffix.lower() == ".toml" and hfss_index.is_index(args.manifest):
        return _write_draft(args)
    if args.out and Path(args.out).suffix.lower() not in MODEL.suffixes:  # Named before the manifest is read.
        check_output(args.out, MODEL, [args.manifest], args.force)
    manifest = open_manifest(args.manifest)
    inputs = [args.manifest, *manifest.named_files()]
    out = model_out = Path(args.out or f"imported-{'surface' if manifest.array else 'element'}.npz")
    if manifest.array:
        check_output(out, MULTIPORT, inputs, args.force)
        model_out = out.with_stem(f"{out.stem}-element")
    check_output(model_out, MODEL, inputs, args.force)
    element, surface = import_files(args.manifest)
    element.save(model_out)
    summary = describe(element) if surface is None else describe_surface(surface)
    print(f"{summary}\n\n{describe_import(element.notes['import'])}\n")
    if surface is None:
        print(f"Wrote {out}")
    else:
        surface.save(out)
        print(f"Wrote {out}, for a scenario's surface.multiport, and {model_out}, for its surface.element")
    return 0


def _write_draft(args: argparse.Namespace) -> int:
    from pixris.element.exchange.draft import draft_manifest
    from pixris.element.formats.hfss_index import read_index

    text = draft_manifest(read_index(args.manifest), Path(args.out).parent)
    untouched = Kind("this manifest as it was first written", (), lambda path: read_text(path, 2**20) == text)
    check_output(args.out, untouched, [args.manifest], args.force)
    save_text(args.out, text)
    print(f"Wrote {args.out}. Correct the lines marked GUESS, and give it to `pixris element import`.")
    return 0
