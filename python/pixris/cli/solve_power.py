"""`pixris solve` for a log of received power: the best state, and the power of unseen ones."""

import argparse
from typing import TYPE_CHECKING

from pixris.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from pixris.scenario import Scenario

RESULT_VERSION = 1
_WEAK_CORRELATION = 0.5


def add_power_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a log of received power").add_argument
    add("--predict", metavar="STATES", help="states [P, N] to predict, as .npy (default: the log's own)")
    add("--power-column", metavar="COLUMN", help="the column of power, by name or by number from 0")
    add("--power-unit", metavar="UNIT", help="dbm, db, dbw, dbfs, w, mw, uw, nw, linear or amplitude")
    add("--state-column", metavar="COLUMN", help="the column of patterns, by name or by number from 0")


def has_power_options(args: argparse.Namespace) -> bool:
    return any((args.predict, args.power_column, args.power_unit, args.state_column))


def solve_power(args: argparse.Namespace, scenario: "Scenario") -> int:
    import numpy as np

    from pixris.estimation.power import fit_power, load_power_log
    from pixris.files import save_arrays

    if args.estimator or args.beamformer or args.weights or args.fair or args.precoder != "rzf":
        raise InputError("--estimator, --beamformer and the precoder's options are not for a log of power")
    log = load_power_log(
        args.capture,
        scenario,
        power_column=args.power_column,
        power_unit=args.power_unit,
        state_column=args.state_column,
    )
    wanted = _load_states(args.predict, scenario) if args.predict else log.states
    power_dbm = log.power_dbm
    print(f"Read {len(power_dbm)} readings, from {power_dbm.min():.2f} to {power_dbm.max():.2f} dBm.")
    for note in log.notes:
        print(f"Note: {note}.")
    try:
        model = fit_power(scenario, log.states, power_dbm)
    except InputError as error:
        raise InputError(f"{args.capture}: {error}") from None
    best_state = model.best_state()
    best_dbm = model.predict_dbm(best_state[None])[0]
    save_arrays(
        args.out,
        version=RESULT_VERSION,
        best_state=best_state,
        best_power_dbm=best_dbm,
        predicted_power_dbm=model.predict_dbm(wanted) if len(wanted) else np.empty(0),
        held_out_correlation=model.held_out_correlation,
    )
    print(f"Correlation on held-out readings: {model.held_out_correlation:.2f}")
    if not model.held_out_correlation >= _WEAK_CORRELATION:
        print("That is weak: take more readings, and check the scenario and the order of the elements.")
    print(f"Best state, predicted at {best_dbm:.2f} dBm: {','.join(map(str, best_state))}")
    print(f"Wrote {args.out}")
    return 0


def _load_states(path: str, scenario: "Scenario") -> "np.ndarray":
    from pixris.estimation.power.readings import checked_states
    from pixris.files.arrays import load_arrays

    arrays = load_arrays(path)
    try:
        if len(arrays) != 1 and "states" not in arrays:
            raise InputError(f"needs the array 'states'; found {sorted(arrays)}")
        states = arrays.get("states", next(iter(arrays.values())))
        return checked_states(states, scenario.element_count, scenario.state_count)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
