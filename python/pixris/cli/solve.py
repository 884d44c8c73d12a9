"""`pixris solve`: from a capture or a recording to each block's channel table and best states."""

import argparse
import sys
from typing import TYPE_CHECKING

from pixris.cli.precoding import add_precoding_options, parse_weights
from pixris.cli.solve_power import add_power_options, has_power_options, solve_power
from pixris.errors import InputError
from pixris.files.output import RESULT, add_force_option, check_output

if TYPE_CHECKING:
    from pixris.capture import Capture
    from pixris.estimation import Soundings
    from pixris.scenario import Scenario

RESULT_VERSION = 1
MAX_RESULT_BYTES = 2**31


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario's TOML file, setup1, setup2 or b210")
    parser.add_argument(
        "capture",
        metavar="CAPTURE",
        help="soundings (.npz, .mat or SigMF), or a log of power (.npz, .mat or CSV)",
    )
    parser.add_argument(
        "--history",
        type=int,
        default=20,
        metavar="T",
        help="learn from the first T blocks, solve the rest, and learn again every T (default: %(default)s)",
    )
    parser.add_argument("--estimator", metavar="NAME", help="bayes (the default) or paper")
    parser.add_argument("--beamformer", metavar="NAME", help="search (the default) or paper")
    add_precoding_options(parser)
    add_power_options(parser)
    parser.add_argument("-o", "--out", required=True, metavar="FILE", help="the result, as .npz or .mat")
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from pixris.beamforming import BEAMFORMERS, optimize_states
    from pixris.beamforming.fairness import Policy
    from pixris.channel import channel_of
    from pixris.estimation import DEFAULT_ESTIMATOR, make_estimator
    from pixris.estimation.tracker import FIRST_HISTORY, MAX_HISTORY, Tracker
    from pixris.files import save_arrays
    from pixris.recording.layout import files_of, is_recording
    from pixris.scenario import load_scenario

    beamformer = args.beamformer or "search"
    if beamformer not in BEAMFORMERS:
        raise InputError(f"unknown beamformer {beamformer!r}; choose from {', '.join(BEAMFORMERS)}")
    scenario = load_scenario(args.scenario)
    recorded = files_of(args.capture) if is_recording(args.capture) else ()
    check_output(
        args.out,
        RESULT,
        [args.scenario, args.capture, scenario.element_source, args.predict, *recorded],
        args.force,
    )
    capture = _load(args.capture, scenario)
    if capture is None:
        return solve_power(args, scenario)
    if has_power_options(args):
        raise InputError(
            f"{args.capture} holds soundings; --predict and the column options are for a log of power"
        )
    policy = Policy(scenario.users, args.precoder, parse_weights(args.weights), args.fair)
    blocks = capture.blocks()
    labels = np.arange(len(blocks)) if capture.block_numbers is None else capture.block_numbers
    shape = scenario.element_count, scenario.state_count, scenario.antenna_count, scenario.users
    _check_blocks(args, blocks, scenario, table_bytes=8 * int(np.prod(shape)))
    estimator_name = args.estimator or DEFAULT_ESTIMATOR
    estimator = make_estimator(estimator_name, scenario)
    if estimator_name == "paper" and scenario.base_station_direction is None:
        _warn("the scenario has no base_station.direction_deg, so the paper's estimator assumes the presets'")

    window = min(max(args.history, FIRST_HISTORY), MAX_HISTORY)
    tracker = Tracker(estimator, window, relearn_every=window, repeatable=True)
    tracker.start_from(blocks[: args.history])
    numbers = range(args.history, len(blocks))
    tables = np.empty((len(numbers), *shape), np.complex64)
    rows = []
    print(f"Learned from {args.history} blocks.\nblock  predicted sum rate (bit/s/Hz)")
    for index, number in enumerate(numbers):
        tracker.collect()
        estimate = tracker.estimate(blocks[number])
        assert estimate is not None
        if number != numbers[-1]:
            tracker.remember(blocks[number])
        states = optimize_states(
            estimate.table,
            estimate.noise_power,
            method=beamformer,
            precoder=policy.precoder,
            weights=policy.weights,
            error_power=estimate.error_power,
        )
        weights = np.ones(scenario.users) if policy.weights is None else policy.weights
        rates = policy.serve(channel_of(estimate.table, states), estimate.noise_power)
        print(f"{labels[number]:5d}  {rates.sum():.2f}", flush=True)
        tables[index] = estimate.table
        rows.append((states, estimate.error_power, estimate.noise_power, weights, rates))
    best_state, error_power, noise_power, user_weights, user_rates = map(np.array, zip(*rows, strict=True))
    save_arrays(
        args.out,
        version=RESULT_VERSION,
        block_numbers=labels[args.history :],
        table=tables,
        best_state=best_state,
        error_power=error_power,
        noise_power=noise_power,
        user_weights=user_weights,
        predicted_rates=user_rates,
    )
    if tracker.stale_count:
        print(f"The history went stale, and was learned afresh, {tracker.stale_count} time(s).")
    if all(block.noise_power is None for block in blocks):
        print(f"The capture gives no noise power; estimated {noise_power.mean():.3g}.")
    print(f"Wrote {args.out}")
    return 0


def _load(path: str, scenario: "Scenario") -> "Capture | None":
    """The soundings, or None for a log of power."""
    from pixris.capture import load_capture
    from pixris.estimation.power.log import is_power_log
    from pixris.recording import open_recording, to_capture
    from pixris.recording.capture_spool import SUFFIX
    from pixris.recording.layout import is_recording

    if not is_recording(path):
        try:
            return load_capture(path)
        except InputError:
            if path.endswith(SUFFIX) or not is_power_log(path):
                raise
            return None
    recording = open_recording(path)
    recording.check(scenario)
    capture, count = to_capture(recording), len(recording.blocks)
    if not recording.is_complete:
        _warn(f"{recording.name} was cut off, or is still being written; it has {count} whole blocks")
    if len(capture.y) < count:
        _warn(f"left out {count - len(capture.y)} of {count} blocks, which have no confirmed sounding")
    return capture


def _check_blocks(
    args: argparse.Namespace, blocks: list["Soundings"], scenario: "Scenario", table_bytes: int
) -> None:
    """Refuse before the slow part whatever would stop it."""
    from pixris.estimation.batch import check_soundings

    if not 1 <= args.history < len(blocks):
        raise InputError(
            f"--history {args.history} must be at least 1 and leave a block to solve; "
            f"{args.capture} has {len(blocks)}"
        )
    result_bytes = table_bytes * (len(blocks) - args.history)
    if result_bytes > MAX_RESULT_BYTES:
        raise InputError(
            f"the tables would take {result_bytes:,} bytes, over {MAX_RESULT_BYTES:,}; split the capture"
        )
    for number, block in enumerate(blocks):
        try:
            check_soundings(block, scenario)
        except InputError as error:
            raise InputError(f"{args.capture}, block {number}: {error}") from None
        if number >= args.history and not block.y.any():
            raise InputError(f"{args.capture}, block {number}: every sounding is missing or zero")


def _warn(message: str) -> None:
    print(f"pixris solve: warning: {message}", file=sys.stderr)
