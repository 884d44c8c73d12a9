"""`pixris demo`: the closed loop in GNU Radio, on a simulated channel."""

import argparse
import json
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pixris.checks import check_number
from pixris.cli.precoding import add_precoding_options, parse_weights
from pixris.errors import InputError
from pixris.files import save_text
from pixris.files.output import DEMO, add_force_option, check_output
from pixris.support.progress import progress_bar

if TYPE_CHECKING:
    from pixris.study.demo_run import DemoRun

_BLOCKS = 60
_PAPER_ROOMS = ("setup1", "setup2")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--blocks", type=int, metavar="T", help="blocks to run (default: 60; no limit with --gui or --send)")
    add("--gui", action="store_true", help="watch and steer the loop in a window; writes no files")
    add("--send", type=Path, metavar="FILE", help="send this file to every user, and write their copies")
    add("--radio", type=str.lower, choices=["b210", "x310"], help="run on stand-ins for these radios")
    add("--seed", type=int, default=0, metavar="S", help="places the users and rays (default: 0)")
    add("--out", type=Path, default=Path("pixris-demo"), metavar="DIR", help="default: pixris-demo")
    add_force_option(parser)
    add(
        "--scenario",
        default="lab",
        help="a TOML file, lab (the default), b210, or the paper's setup1 or setup2",
    )
    add("--snr-db", type=float, metavar="DB", help="default: the scenario's")
    add("--estimator", metavar="NAME", help="bayes (the default) or paper")
    add("--beamformer", default="search", metavar="NAME", help="search (the default) or paper")
    add_precoding_options(parser, None, "rzf or wmmse (default: wmmse with --fair; rzf in the paper's rooms)")
    modulations = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]
    add("--modulation", choices=modulations, help="default: each user's follows its SINR")
    add("--record", metavar="PATH", help="record the uplink and the states as SigMF, in PATH.sigmf-*")
    add("--cut-link", action="store_true", help="cut the ZMQ link to the controller: the gain vanishes")


def run(args: argparse.Namespace) -> int:
    if args.blocks is None:
        args.blocks = 0 if args.gui or args.send else _BLOCKS
    else:
        check_number("--blocks", args.blocks, 1, 100_000)
    if args.gui and (args.record is not None or args.cut_link or args.send):
        raise InputError("--record, --cut-link and --send do not work with --gui")
    if args.radio and (args.gui or args.record is not None or args.beamformer != "search"):
        raise InputError("--gui, --record and --beamformer do not work with --radio")
    try:
        from gnuradio.pixris._demo import run_demo
    except ImportError as error:
        from pixris.doctor.radio import explain_import_error

        raise InputError(f"the demo needs GNU Radio 3.10. {explain_import_error(error)}") from None
    from pixris.study.copies import Copies
    from pixris.study.demo import summarise
    from pixris.study.demo_report import save_picture, summary_table

    demo = _plan(args)
    if args.gui:
        from gnuradio.pixris._view.demo import show_demo

        return show_demo(demo)
    check_output(args.out / "summary.json", DEMO, [args.scenario, args.send], args.force)
    if args.send is not None:
        demo.copies = Copies(args.send, args.out, demo.scenario.users, args.force)
    args.out.mkdir(parents=True, exist_ok=True)
    print(f"{demo.describe()}, SNR {demo.scenario.snr_db:g} dB. A first run pauses to compile.", flush=True)
    with ExitStack() as stack:
        if demo.copies is not None:
            stack.enter_context(demo.copies.writing())
        run_demo(demo, _Progress(demo, stack), args.record)
    summary = summarise(demo)
    save_text(args.out / "summary.json", json.dumps(summary, indent=1) + "\n")
    save_picture(args.out / "demo.png", summary, demo.constellation)
    print(f"\n{summary_table(summary)}\nWrote {args.out / 'summary.json'} and {args.out / 'demo.png'}")
    if args.record is not None:
        if "recorder.write_failed" in demo.faults:
            raise InputError(f"the recording {args.record} is incomplete, since a write failed")
        print(f"Recorded {args.record}; try: pixris solve {args.scenario} {args.record} -o result.npz")
    return 0


def _plan(args: argparse.Namespace) -> "DemoRun":
    from pixris.estimation import DEFAULT_ESTIMATOR
    from pixris.link import Frame
    from pixris.scenario import load_scenario
    from pixris.study.demo_run import DemoRun, demo_frame
    from pixris.study.footprint import check_demo_memory

    scenario = load_scenario(args.scenario)
    check_demo_memory(scenario, args.estimator or DEFAULT_ESTIMATOR, args.beamformer, args.blocks)
    if args.snr_db is not None:
        scenario = replace(scenario, snr_db=args.snr_db)
    is_default = args.precoder is None and args.scenario.lower() not in _PAPER_ROOMS
    return DemoRun(
        scenario,
        # A recording keeps the default frame, which examples/replay.grc expects.
        demo_frame(scenario) if args.record is None else Frame(users=scenario.users),
        args.blocks,
        args.seed,
        args.estimator or DEFAULT_ESTIMATOR,
        args.beamformer,
        link_cut=args.cut_link,
        precoder="wmmse" if is_default else args.precoder or "rzf",
        user_weights=parse_weights(args.weights),
        fair=is_default or args.fair,
        modulation=args.modulation,
        radio=args.radio,
    )


class _Progress:
    """A bar on a terminal, and elsewhere a line for each tenth."""

    def __init__(self, demo: "DemoRun", stack: ExitStack) -> None:
        self._copies, self._tenths = demo.copies, 0
        self._total = max(demo.copies.size * len(demo.copies.paths), 1) if demo.copies else demo.blocks
        unit = "B" if demo.copies else "block"
        self._bar = stack.enter_context(progress_bar(self._total, unit)) if sys.stdout.isatty() else None

    def __call__(self, blocks: int) -> None:
        done = sum(self._copies.received) if self._copies else blocks
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif 10 * done // self._total > self._tenths:
            self._tenths = 10 * done // self._total
            share = f": {done:,} of {self._total:,} bytes" if self._copies else f" of {self._total}"
            print(f"block {blocks}{share}", flush=True)
