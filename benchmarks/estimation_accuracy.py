"""Score an estimator and a beamformer on drops with known truth, one line for each kind of drop.

FOLDER holds <kind>/<drop>/ with scenario.toml, capture.npz, and truth.npz whose `table` [T', N, L, M, K]
covers the capture's last blocks. With --simulate, the drops come from our own channel instead;
--rough ones have a direct path and unknown antenna phases, and give no noise power.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pixris import Loop
from pixris.beamforming import BEAMFORMERS, optimize_states, sum_rate
from pixris.capture import load_capture
from pixris.channel import Drop, channel_of
from pixris.estimation import DEFAULT_ESTIMATOR, ESTIMATORS, Soundings, centred_nmse, make_estimator, nmse
from pixris.files.arrays import load_arrays
from pixris.scenario import Scenario, load_scenario

Case = tuple[Scenario, list[Soundings], np.ndarray]
HISTORY, SOLVED, SOUNDINGS = 20, 5, 16
ROUGH = {"direct_path_db": 10, "antenna_phase_error_deg": 180}
COLUMNS = ("NMSE", "centred", "rate", "stated/true error")


def stored_drops(kind: Path) -> Iterator[Case]:
    for drop in sorted(path.parent for path in kind.glob("*/truth.npz")):
        blocks = load_capture(drop / "capture.npz").blocks()
        yield load_scenario(drop / "scenario.toml"), blocks, load_arrays(drop / "truth.npz")["table"]


def simulated_drops(scenario: Scenario, count: int, history: int = HISTORY) -> Iterator[Case]:
    told = 1.0 if scenario.direct_path_db is None else None
    for seed in range(count):
        drop, rng = Drop(scenario, seed), np.random.default_rng([seed, 2])
        tables = np.stack([drop.table(block) for block in range(history + SOLVED)])
        blocks = []
        for table in tables:
            states = rng.integers(scenario.state_count, size=(SOUNDINGS, scenario.element_count))
            y = channel_of(table, states)
            blocks.append(Soundings(y + rng.normal(0, 0.5**0.5, (*y.shape, 2)) @ [1, 1j], states, told))
        yield scenario, blocks, tables[history:]


def score(case: Case, estimator_name: str, beamformer: str, in_loop: bool) -> np.ndarray:
    """One drop's COLUMNS. The true noise power is one."""
    scenario, blocks, truths = case
    history, solved = blocks[: -len(truths)], blocks[-len(truths) :]
    if in_loop:
        loop, estimates = Loop(scenario, estimator_name), []
        for index, block in enumerate(blocks):
            loop.tell(block.states, block.y, block.noise_power)
            if index >= len(history):
                estimates.append(loop.estimate())
    else:
        estimates = list(map(make_estimator(estimator_name, scenario).learn(history).estimate, solved))
    unseen = np.random.default_rng(0).integers(0, scenario.state_count, (100, scenario.element_count))
    rows: list[list[float]] = []
    for estimate, truth in zip(estimates, truths, strict=True):
        chosen = optimize_states(
            estimate.table, estimate.noise_power, method=beamformer, error_power=estimate.error_power
        )
        rows.append(
            [
                nmse(estimate.table, truth, unseen),
                centred_nmse(estimate.table, truth, unseen),
                float(sum_rate(channel_of(truth, chosen), 1.0)),
                estimate.error_power.mean(),
                float(np.mean(np.abs(channel_of(estimate.table - truth, unseen)) ** 2)),
            ]
        )
    *means, stated_error, true_error = np.mean(rows, axis=0)
    return np.array([*means, stated_error / true_error])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", nargs="?", type=Path, metavar="FOLDER")
    source.add_argument("--simulate", type=int, metavar="DROPS", help="drops of each setup and SNR")
    parser.add_argument("--estimator", choices=list(ESTIMATORS), default=DEFAULT_ESTIMATOR)
    parser.add_argument("--beamformer", choices=list(BEAMFORMERS), default="search")
    parser.add_argument("--loop", action="store_true", help="through a Loop, not each block alone")
    parser.add_argument("--snr-db", type=int, nargs="+", default=[-20, -5], help="of the simulated drops")
    parser.add_argument("--side", type=int, default=8, help="of their square surface")
    parser.add_argument("--history", type=int, default=HISTORY, help="their blocks before those scored")
    parser.add_argument("--rough", action="store_true")
    args = parser.parse_args()
    if args.folder:
        folders = sorted({path.parents[1] for path in args.folder.glob("*/*/truth.npz")})
        kinds = {folder.name: stored_drops(folder) for folder in folders}
    else:
        changes = {"rows": args.side, "columns": args.side} | (ROUGH if args.rough else {})
        kinds = {
            f"{setup}_snr{snr}": simulated_drops(
                replace(load_scenario(setup), snr_db=snr, **changes), args.simulate, args.history
            )
            for setup in ("setup1", "setup2")
            for snr in args.snr_db
            if args.simulate > 0
        }
    if not kinds:
        parser.error("found no drops")
    print(f"{'':20}", *(f"{name:>9}" for name in COLUMNS))
    for kind, cases in kinds.items():
        means = np.mean([score(case, args.estimator, args.beamformer, args.loop) for case in cases], axis=0)
        cells = (f"{mean:{max(9, len(name))}.3f}" for name, mean in zip(COLUMNS, means, strict=True))
        print(f"{kind:20}", *cells, flush=True)


if __name__ == "__main__":
    main()
