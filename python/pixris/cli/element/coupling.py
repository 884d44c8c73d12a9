"""`pixris element coupling`: build a designed element's multiport, or check its models against NEC-2."""

import argparse

from pixris.files.output import MULTIPORT, add_force_option, check_output


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("element", metavar="ELEMENT", help="'reference', or a file from `pixris element design`")
    add("--size", type=int, default=3, metavar="N", help="cells along a side (default: 3)")
    add("--rows", type=int, metavar="N", help="with -o: rows of cells, if not --size")
    add("--columns", type=int, metavar="N", help="with -o: columns of cells, if not --size")
    add("--states", type=int, default=100, metavar="N", help="random states to compare (default: 100)")
    add("--seed", type=int, default=0)
    add(
        "-o",
        "--out",
        metavar="FILE",
        help="write the array's multiport, for surface.multiport; without it, the whole array is solved "
        "directly and compared with the element's model and with the multiport",
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.element import load_element
    from pixris.element.design.coupling import coupling_error, designed_multiport
    from pixris.errors import InputError

    if args.out is None and (args.rows, args.columns) != (None, None):
        raise InputError("--rows and --columns need -o FILE; the comparison takes --size")
    if args.out is not None:
        check_output(args.out, MULTIPORT, [args.element], args.force)
    element = load_element(args.element)
    if args.out is not None:
        rows, columns = (args.size if count is None else count for count in (args.rows, args.columns))
        multiport = designed_multiport(element, rows, columns)
        multiport.save(args.out)
        print(f"Wrote {args.out}: {rows}x{columns} cells, {multiport.port_count} ports")
        return 0

    print(f"Solving {args.size}x{args.size} cells with NEC-2; 3x3 takes minutes", flush=True)
    error = coupling_error(element, args.size, args.states, args.seed)
    print(
        f"The unscaled model against the array: {args.states} random states, directions 10 to 50 degrees\n"
        f"  NMSE                                  {error.nmse:.3g}\n"
        f"  centred NMSE                          {error.centred_nmse:.3g}\n"
        f"  centred NMSE after the best factor    {error.best_centred_nmse:.3g}\n"
        f"  the model's power over the array's    {error.gain_db:+.2f} dB\n"
        "The multiport, from one cell and four pairs, against the array; -o FILE writes it\n"
        f"  NMSE                                  {error.multiport_nmse:.3g}\n"
        f"  centred NMSE                          {error.multiport_centred_nmse:.3g}"
    )
    return 0
