"""`pixris element compare`: print the paper's Tables I and II for an element."""

import argparse
import sys

from pixris.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "element",
        metavar="ELEMENT",
        nargs="?",
        default="reference",
        help="a model, a response table, samples or 'reference' (the default)",
    )
    dnn = parser.add_mutually_exclusive_group()
    dnn.add_argument(
        "--dnn",
        metavar="FILE",
        help="a DNN from 'pixris element train' (default: the shipped one for 'reference'; "
        "otherwise one is trained now, in about ten minutes for 16 states)",
    )
    dnn.add_argument("--steps", type=int, metavar="N", help="train the DNN now, for N steps (default: 400)")
    dnn.add_argument("--no-dnn", action="store_true", help="leave the DNN out")
    parser.add_argument("--degree", type=int, default=4, help="of the kernel (default: 4, the paper's)")


def run(args: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits

    from pixris.element import Element, load_element, train_dnn
    from pixris.element.dnn.model import DnnElement
    from pixris.element.loading import read_source
    from pixris.element.reports.compare import Model, make_trial, tables

    content = read_source(args.element)
    trial = make_trial(content)
    models: dict[str, Model] = {"Kernel": trial.kernel(args.degree)}
    shipped = args.element.strip().lower() == "reference" and args.steps is None and not args.no_dnn
    if source := args.dnn or (shipped and "reference-dnn"):
        dnn = load_element(source)
        if not isinstance(dnn, DnnElement):
            raise InputError(f"{source}: not a DNN; 'pixris element train' writes one")
        if dnn.state_count != content.state_count:
            raise InputError(f"{source} has {dnn.state_count} states, but the element {content.state_count}")
        if not isinstance(content, Element):
            _say(f"Note: if {source} was trained on this whole file, its teacher has seen the test data.")
        models["DNN"] = dnn
    elif not args.no_dnn:
        _say("Training the DNN; --dnn FILE or --no-dnn skips this.")
        options = {} if args.steps is None else {"steps": args.steps}
        with threadpool_limits(1):
            models["DNN"] = train_dnn(trial.teacher, progress=_say, **options)
    print(tables(trial, {**models, "Low-rank": trial.low_rank}))
    return 0


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
