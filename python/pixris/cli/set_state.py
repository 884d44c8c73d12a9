"""Send one state to a controller, and wait until the surface has latched it."""

import argparse
import re
import sys

from pixris.control import Result, StateClient
from pixris.control.controller import DEFAULT_ENDPOINT
from pixris.errors import InputError
from pixris.support.plurals import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "states",
        nargs="+",
        metavar="STATES",
        help="one state for each element, such as 0,1,0,3: row by row from the top left, counted from 0",
    )
    parser.add_argument(
        "--endpoint",
        default=DEFAULT_ENDPOINT,
        metavar="tcp://HOST:PORT",
        help="the controller (default: %(default)s)",
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="how long to wait for the controller, and then for the latch (default: %(default)s)",
    )
    parser.add_argument("--key", metavar="FILE", help="the client.key from `pixris keys`")


def run(args: argparse.Namespace) -> int:
    states = parse_states(" ".join(args.states))
    results: list[Result] = []
    with StateClient(args.endpoint, results.append, args.timeout, key_file=args.key) as client:
        client.send(states)
        client.flush()
        connected = client.connected
    (result,) = results
    if result.status == "refused":
        raise InputError(f"the controller refused the state: {result.reason}")
    if result.status == "lost":
        key = "with this key's pair" if args.key else "and does it need --key"
        hint = "" if connected else f"; is `pixris controller` running at {args.endpoint}, {key}?"
        print(f"pixris: the state was not confirmed: {result.reason}{hint}", file=sys.stderr)
        return 1
    print(f"latched {counted(len(states), 'element')}")
    return 0


def parse_states(text: str) -> list[int]:
    """States [N] separated by commas, semicolons or spaces, with or without brackets around them."""
    text = text.strip().lstrip("[(").rstrip("])").strip().rstrip(",;")
    words = re.split(r"\s*[,;]\s*|\s+", text)
    for element, word in enumerate(words):
        if not re.fullmatch(r"[0-9]{1,9}", word):
            raise InputError(
                f"the state of element {element} must be a whole number from 0, not {word!r:.40}"
            )
    return [int(word) for word in words]
