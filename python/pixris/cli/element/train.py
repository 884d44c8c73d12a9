"""`pixris element train`: train the paper's DNN on an element."""

import argparse
import os
import sys

from pixris.errors import InputError
from pixris.files.output import CHECKPOINT, MODEL, add_force_option, check_output

# Flag and help. A flag that is not given leaves `train_dnn`'s default.
_COUNTS = {
    "steps": "Levenberg-Marquardt steps (default: 400)",
    "pairs": "pairs of directions in a step (default: 1536)",
    "adam_steps": "Adam steps, which come first (default: 400)",
    "seed": "default: 0",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("element", metavar="ELEMENT", help="a model, a response table or 'reference'")
    parser.add_argument("-o", "--out", required=True, help="the model to write")
    for name, text in _COUNTS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="N", help=text)
    parser.add_argument(
        "--inputs",
        choices=["vector", "paper"],
        help="each direction as x, y, z (default), or as the paper's cos φ, sin φ, cos θ",
    )
    parser.add_argument("--checkpoint", help="rewritten every ten steps (default: OUT.checkpoint.npz)")
    parser.add_argument("--resume", action="store_true", help="continue from the checkpoint")
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits

    from pixris.element import load_element, train_dnn

    checkpoint = args.checkpoint or f"{args.out.removesuffix('.npz')}.checkpoint.npz"
    if len({os.path.realpath(path) for path in (args.element, args.out, checkpoint)}) < 3:
        raise InputError("the element, the output and the checkpoint must be three different files")
    check_output(args.out, MODEL, [args.element], args.force)
    check_output(checkpoint, CHECKPOINT, force=args.force)
    if os.path.exists(checkpoint) and not (args.resume or args.force):
        raise InputError(f"{checkpoint} exists: continue it with --resume, or start again with --force")
    element = load_element(args.element)
    given = {name: vars(args)[name] for name in (*_COUNTS, "inputs") if vars(args)[name] is not None}
    # NumPy and torch take turns, and the idle threads of one would spin on the cores that the other needs.
    with threadpool_limits(1):
        model = train_dnn(
            element,
            checkpoint=checkpoint,
            resume=args.resume,
            progress=lambda line: print(line, file=sys.stderr, flush=True),
            **given,
        )
    model.save(args.out)
    worst = model.notes["training"]["validation_nmse"]
    print(f"Wrote {args.out}: NMSE {worst:.1e} in the worst state, on directions not trained on")
    return 0
