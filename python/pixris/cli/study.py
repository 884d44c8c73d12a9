"""`pixris study`: Monte Carlo sweeps, and their report."""

import argparse
import shlex
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files.output import STUDY, add_force_option, check_output
from pixris.support.extras import provide
from pixris.support.plurals import counted
from pixris.support.progress import progress_bar

if TYPE_CHECKING:
    from pixris.study.plan import Plan
    from pixris.study.store import Store

_SIZES = {
    "drops": "placements of the users (quick: 6, paper: 100)",
    "realisations": "blocks scored in each drop (quick: 8, paper: 40)",
    "history": "blocks to learn from, T (default: 20)",
    "soundings": "soundings a block, B (default: 16)",
    "test_states": "unseen states on which NMSE is taken (default: 100)",
    "seed": "the same seed gives the same numbers (default: 0)",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("preset", nargs="?", choices=["quick", "paper"], help="what the options change (default: quick)")
    add("--out", type=Path, default=Path("pixris-study"), metavar="DIR", help="default: pixris-study")
    add("--scenario", action="append", metavar="FILE", help="TOML, or a name such as lab; may be repeated")
    add(
        "--sweep",
        action="append",
        metavar="KEY=VALUES",
        help="as in surface.rows=4,8 or simulation.snr_db=-20:0:5; may be repeated; replaces the preset's",
    )
    add(
        "--schemes",
        metavar="NAME,…",
        help="of default, paper, random, best_sounding, group_opt, phased_array, paper_search, true_search, "
        "phased_gain and phased_random",
    )
    for name, text in _SIZES.items():
        add(f"--{name.replace('_', '-')}", type=int, metavar="N", help=text)
    place = parser.add_mutually_exclusive_group().add_argument
    place("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    place("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as in tcp://127.0.0.1:8786")
    again = parser.add_mutually_exclusive_group().add_argument
    again("--resume", action="store_true", help="go on with the study in DIR; --drops may extend it")
    again("--report-only", action="store_true", help="report on the complete drops in DIR, and run nothing")
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.study.engine import MAX_WORKERS, check_cases
    from pixris.study.report import write_report
    from pixris.study.store import Store

    if args.workers is not None:
        check_number("--workers", args.workers, 1, MAX_WORKERS)
    plan = _stored_plan(args) if args.resume or args.report_only else _new_plan(args)
    if args.report_only:
        store = Store(args.out)
    else:
        if plan.needs_torch and not _has_torch(args):
            raise InputError("the scheme `paper` needs PyTorch: install gr-pixris[torch]")
        fitting = check_cases(plan, is_local=not args.scheduler)
        if min(args.workers or 1, plan.drops * len(plan.cases)) > fitting:
            raise InputError(f"memory is left for {fitting} of the {args.workers} workers; reduce --workers")
        check_output(args.out / "study.json", STUDY, args.scenario or (), args.force)
        store = Store.begin(args.out, plan, args.force)
        _run(store, args, fitting)
    print(write_report(store))
    return 0


def _has_torch(args: argparse.Namespace) -> bool:
    if not args.scheduler:
        provide("torch", "torch")
    return bool(args.scheduler) or find_spec("torch") is not None


def _stored_plan(args: argparse.Namespace) -> "Plan":
    from pixris.study.store import Store

    for name in ("preset", "scenario", "sweep", "schemes", *_SIZES):
        if getattr(args, name) is not None and not (name == "drops" and args.resume):
            raise InputError(
                f"the study in {args.out} already has its {name.replace('_', ' ')}; leave it out"
            )
    plan = Store(args.out).plan
    return plan if args.drops is None else replace(plan, drops=args.drops)


def _new_plan(args: argparse.Namespace) -> "Plan":
    from pixris.scenario import load_scenario
    from pixris.study.plan import preset
    from pixris.study.sweeps import parse_sweeps

    plan = preset(args.preset or "quick")
    changes = {name: getattr(args, name) for name in _SIZES if getattr(args, name) is not None}
    if args.scenario:
        stems = [Path(source).stem for source in args.scenario]
        names = stems if len(set(stems)) == len(stems) else args.scenario
        changes["setups"] = dict(zip(names, map(load_scenario, args.scenario), strict=True))
    if args.sweep:
        changes["sweep"] = parse_sweeps(args.sweep)
    if args.schemes is not None:
        changes["schemes"] = tuple(args.schemes.lower().replace(",", " ").replace("-", "_").split())
    elif plan.needs_torch and not _has_torch(args):
        print("Without PyTorch, the paper's estimator runs with our search in place of its relaxation.")
        changes["schemes"] = tuple(dict.fromkeys("paper_search" if s == "paper" else s for s in plan.schemes))
    return replace(plan, **changes)


def _run(store: "Store", args: argparse.Namespace, fitting: int) -> None:
    from pixris.study.engine import run_study
    from pixris.study.workers import core_count

    plan, workers = store.plan, args.workers or min(core_count(), fitting)
    total = plan.drops * len(plan.cases)
    done = total - len(store.missing())
    place = args.scheduler or counted(workers, "local worker")
    units = f"{counted(total, 'unit')} ({counted(plan.drops, 'drop')} × {len(plan.cases)})"
    print(f"{units}, {done} done, on {place}", flush=True)
    try:
        with progress_bar(total, "unit", done) as bar:
            run_study(store, workers, args.scheduler, bar.update)
    except (KeyboardInterrupt, OSError):
        command = f"pixris study --out {shlex.quote(str(args.out))}"
        print(f"\nFinished units are kept. Use `{command}` with --resume or --report-only.", file=sys.stderr)
        raise
