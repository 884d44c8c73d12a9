"""`pixris solve`: from any measurement to the channel and the best states."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from pixris.cli.precoding import add_precoding_options, parse_weights
from pixris.errors import InputError
from pixris.files import save_arrays
from pixris.files.output import RESULT, add_force_option, check_output
from pixris.support.plurals import counted
from pixris.support.progress import progress_bar

if TYPE_CHECKING:
    import numpy as np

    from pixris.capture import Capture
    from pixris.estimation.power import PowerLog
    from pixris.scenario import Scenario

_QUIET_S = 2  # a solve that ends sooner shows no progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario's TOML file, setup1, setup2 or b210")
    parser.add_argument(
        "capture",
        metavar="CAPTURE",
        help="soundings or a log of power: .npz, .mat, text, or a SigMF recording",
    )
    parser.add_argument(
        "--history",
        type=int,
        default=20,
        metavar="T",
        help="learn from the first T blocks, and solve the rest; a sweep needs none (default: %(default)s)",
    )
    parser.add_argument("--estimator", metavar="NAME", help="bayes (the default) or paper")
    parser.add_argument("--beamformer", metavar="NAME", help="search (the default) or paper")
    add_precoding_options(parser)
    parser.add_argument("--predict", metavar="STATES", help="states [P, N] to predict, as .npy, .npz or .mat")
    add = parser.add_argument_group("for a log, whose columns go by name or by number from 0").add_argument
    add("--state-column", metavar="COLUMN", help="the column of patterns")
    add("--trace", metavar="NAME", help="which of several complex readings to use, such as S21")
    add("--power-column", metavar="COLUMN", help="the column of power")
    add("--power-unit", metavar="UNIT", help="dbm, db, dbw, dbfs, w, mw, uw, nw, linear or amplitude")
    parser.add_argument("-o", "--out", required=True, metavar="FILE", help="the result, as .npz or .mat")
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    from pixris.capture import Capture
    from pixris.files.patterns import load_patterns
    from pixris.recording.measurement import measurement_files, open_measurement
    from pixris.scenario import load_scenario

    scenario = load_scenario(args.scenario)
    inputs = [args.scenario, scenario.element_source, scenario.multiport_source, scenario.rays_source]
    inputs += [args.predict, *measurement_files(args.capture)]
    check_output(args.out, RESULT, inputs, args.force)
    columns = {name: vars(args)[name] for name in ("state_column", "trace", "power_column", "power_unit")}
    size = scenario.rows, scenario.columns, scenario.state_count
    measurement = open_measurement(args.capture, scenario, **columns)
    wanted = load_patterns(args.predict, *size) if args.predict else None
    for note in measurement.notes:
        print(f"Note: {note}.")
    _warn(*measurement.warnings)
    try:
        if isinstance(measurement.content, Capture):
            result = _solve_soundings(args, measurement.content, scenario, wanted)
        elif args.estimator or args.beamformer or args.weights or args.fair or args.precoder != "rzf":
            raise InputError(
                "--estimator, --beamformer and the precoder's options are not for a log of power"
            )
        else:
            result = _solve_power(measurement.content, scenario, wanted)
    except InputError as error:
        raise InputError(f"{args.capture}: {error}") from None
    save_arrays(args.out, **result)
    print(f"Wrote {args.out}")
    return 0


def _solve_soundings(
    args: argparse.Namespace, capture: "Capture", scenario: "Scenario", wanted: "np.ndarray | None"
) -> dict[str, Any]:
    from pixris.beamforming.fairness import Policy
    from pixris.estimation import DEFAULT_ESTIMATOR
    from pixris.solving.footprint import check_solve_memory
    from pixris.solving.method import Method
    from pixris.solving.soundings import Solver
    from pixris.solving.wording import findings

    policy = Policy(scenario.users, args.precoder, parse_weights(args.weights), args.fair)
    method = Method(
        policy, args.estimator or DEFAULT_ESTIMATOR, args.beamformer or "search", args.history, wanted
    )
    check_solve_memory(capture, scenario, method)
    solver = Solver(capture, scenario, method)
    if method.estimator == "paper" and not (scenario.base_station_direction or scenario.rays_source):
        _warn("the scenario has no base_station.direction_deg, so the paper's estimator assumes the presets'")
    if not solver.first:
        print(f"Read one sweep of {len(solver.blocks[0].y)} soundings.", flush=True)
    heading = (
        f"Learned from {counted(solver.first, 'block')}.\n" * bool(solver.first)
        + "block  predicted sum rate (bit/s/Hz)\n"
    )
    with progress_bar(solver.step_count, "block" if solver.first else "fit", delay_s=_QUIET_S) as bar:
        for solved in solver.steps():
            if solved:
                if sys.stderr.isatty():
                    bar.clear()
                print(f"{heading}{solved[0]:5d}  {solved[1]:.2f}", flush=True)
                heading = ""
            bar.update()
    for line in findings(solver):
        print(line)
    _warn(*solver.caveats, *solver.loop.report().warnings.values())
    return solver.result()


def _solve_power(log: "PowerLog", scenario: "Scenario", wanted: "np.ndarray | None") -> dict[str, Any]:
    from pixris.solving.power import solve_power

    power = log.power_dbm
    print(f"Read {len(power)} readings, from {power.min():.2f} to {power.max():.2f} dBm.", flush=True)
    with progress_bar(0, " fits", delay_s=_QUIET_S) as bar:
        result, lines, caveats = solve_power(log, scenario, wanted, bar.update)
    print(*lines, sep="\n")
    _warn(*caveats)
    return result


def _warn(*messages: str) -> None:
    for message in messages:
        print(f"pixris solve: warning: {message}", file=sys.stderr)
