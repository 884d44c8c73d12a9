"""The options that choose the precoder and the user weights, shared by the commands."""

import argparse

from pixris.errors import InputError


def add_precoding_options(
    parser: argparse.ArgumentParser, default: str | None = "rzf", text: str = "rzf (the default) or wmmse"
) -> None:
    add = parser.add_argument
    add("--precoder", default=default, type=str.lower, metavar="NAME", help=text)
    add("--weights", metavar="W,W,...", help="how much each user's rate counts (default: all alike)")
    add("--fair", action="store_true", help="proportional fairness: favour users with a low average rate")


def parse_weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--weights must be numbers separated by commas, such as 1,2.5, not {text!r}"
        ) from None
