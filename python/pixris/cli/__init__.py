"""The `pixris` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from pixris import __version__
from pixris.cli.dispatch import add_commands
from pixris.errors import InputError

COMMANDS = {
    "demo": ("demo", "run the closed loop in GNU Radio on a simulated channel"),
    "solve": ("solve", "estimate the channel from a capture and choose the best states"),
    "study": ("study", "run a Monte Carlo sweep, such as the paper's experiment, and report on it"),
    "element": ("element", "fit, inspect, plot, import and design element models"),
    "doctor": ("doctor", "check the installation and a scenario, and say how to fix what is wrong"),
    "register": ("register", "make GNU Radio Companion find the blocks, after a pip install"),
    "controller": ("controller", "serve a surface: receive states over ZMQ and latch them"),
    "set-state": ("set_state", "send one state to a controller"),
    "keys": ("keys", "make the CURVE keys that guard a controller on a network"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # θ and φ in an ASCII locale
    words = list(sys.argv[1:] if argv is None else argv)
    module, args = _parse(words)
    try:
        return int(module.run(args))
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"pixris {words[0]}: {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:  # as in an install for the controller alone
        message = f"this needs {error.name}, which is not installed; `pixris doctor` lists what is missing"
        print(f"pixris {words[0]}: {message}", file=sys.stderr)
        return 1
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        print(f"pixris {words[0]}: out of memory{detail}; use a smaller scenario or input", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"pixris {words[0]}: interrupted", file=sys.stderr)
        return 130


def _parse(words: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    parser = argparse.ArgumentParser(prog="pixris", description="A toolkit for pixel RIS on software radio.")
    parser.add_argument("--version", action="version", version=f"gr-pixris {__version__}")
    module = add_commands(parser, __name__, COMMANDS, words)
    args = parser.parse_args(words)
    if module is None:
        parser.error("the command must come first")
    return module, args
