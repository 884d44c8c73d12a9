"""Run `Loop` in simulated rooms as a laboratory has them, one line for each room.

Scores are means over the drops and their last five blocks. "Block alone" is the same estimator without
its memory. With many --blocks this is a soak: the last two columns compare the CPU time and the peak
memory of the last quarter of the run with the second's.
"""

import argparse
import resource
import time
from dataclasses import replace
from typing import Any

import numpy as np

from pixris import Loop, load_scenario
from pixris.beamforming import sum_rate, warm_up
from pixris.channel import Drop, channel_of
from pixris.estimation import Soundings, centred_nmse, make_estimator

SCORED = 5
LABORATORY = replace(load_scenario("setup2"), still=True, direct_path_db=0, antenna_phase_error_deg=180)
BUILT = {"state_gain_error_db": 2, "state_phase_error_deg": 25, "element_phase_error_deg": 15}
BOARD = {"frequency_hz": 5.5e9, "rows": 16, "columns": 16, "pitch_m": 0.02, "element_source": "phase:2"}
SMALL = {"rows": 4, "columns": 4, "users": 2, "antennas": (2, 1)}
ROOMS: dict[str, dict[str, Any]] = {
    "still": {"snr_db": -25},
    "bare": {"snr_db": -25, "k_factor_db": 12},
    "faint": {"snr_db": -35},
    "sparse": {"snr_db": -10},
    "pair": {"snr_db": -15, "users": 1, "antennas": (1, 1)},
    "drifting": {"snr_db": -20, "speed_m_s": 0.002 / LABORATORY.block_s},
    "walking": {"snr_db": -5, "speed_m_s": 1},
    "moved": {"snr_db": -20, "moved_at_block": 20},
    "blocked": {"snr_db": -20, "line_of_sight": False},
    "wandering": {"snr_db": -15, "phase_wander_deg": 100},
    "built": {"snr_db": -10, "stuck_elements": 3, **BUILT},
    "unmodelled": {"snr_db": -10},
    "board": {"snr_db": -20, "users": 2, "antennas": (2, 1), "base_station_distance_m": 0.8, **BOARD},
    "interfered": {"snr_db": -10, "interference_share": 0.05},
    "buried": {"snr_db": -35, "line_of_sight": False, "direct_path_db": None, **SMALL},
    "radios": {"snr_db": -5, "phase_wander_deg": 100, "phase_ramp_deg": 1, **SMALL},
}
COLUMNS = ("centred NMSE", "block alone", "rate", "stated/true", "changes", "left out", "time", "memory")


def run(room: str, seed: int, blocks: int) -> list[float]:
    """One drop's COLUMNS."""
    drop = Drop(replace(LABORATORY, **ROOMS[room]), seed)
    scenario = replace(drop.scenario, element_source="phase:16") if room == "unmodelled" else drop.scenario
    warm_up(users=scenario.users)
    loop, told, seconds, peaks, rows = Loop(scenario, seed=seed), [], [], [], []
    for block in range(blocks):
        states = loop.ask(2 if room == "sparse" else 16)
        told = [*told[-24:], Soundings(drop.sound(block, states), states, 1.0)]
        start = time.process_time()
        loop.tell(states, told[-1].y, 1.0)
        seconds.append(time.process_time() - start)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        if block >= blocks - SCORED:
            # A frequency error turns the channel within a block, and the estimate is of its middle.
            estimate, truth = (
                loop.estimate(),
                drop.table(block) * drop.ramp(block, np.arange(len(states))).mean(0),
            )
            rate = float(sum_rate(channel_of(truth, loop.best_state()), 1.0))
            wrong = estimate.table - truth
            error = np.mean(wrong.var(axis=1).sum(axis=0) + np.abs(wrong.mean(axis=1).sum(axis=0)) ** 2)
            rows.append([centred_nmse(estimate.table, truth), rate, estimate.error_power.mean(), error])
    nmse, rate, stated, error = np.mean(rows, axis=0)
    alone = make_estimator("bayes", scenario).learn(told[:-SCORED])
    newest = zip(range(blocks - SCORED, blocks), told[-SCORED:], strict=True)
    forgetful = np.mean([centred_nmse(alone.estimate(each).table, drop.table(t)) for t, each in newest])
    report, quarters = loop.report(), [np.mean(part) for part in np.array_split(seconds, 4)]
    counts = report.changes.sum(), report.left_out
    growth = float(quarters[3] / quarters[1]), peaks[-1] / peaks[blocks // 2]
    return [nmse, float(forgetful), rate, stated / error, *counts, *growth]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", metavar="ROOM", help=f"of {', '.join(ROOMS)}; all by default")
    parser.add_argument("--drops", type=int, default=3)
    parser.add_argument("--blocks", type=int, default=30)
    args = parser.parse_args()
    if set(args.rooms) - set(ROOMS) or args.drops < 1 or args.blocks < 2 * SCORED:
        parser.error(f"name rooms from the list, and give at least one drop of {2 * SCORED} blocks")
    print(f"{'':10}", *(f"{name:>7}" for name in COLUMNS), sep="  ")
    for room in args.rooms or ROOMS:
        means = np.mean([run(room, seed, args.blocks) for seed in range(args.drops)], axis=0)
        cells = (f"{mean:{max(7, len(name))}.3f}" for name, mean in zip(COLUMNS, means, strict=True))
        print(f"{room:10}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
