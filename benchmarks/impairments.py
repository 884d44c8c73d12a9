"""What each of the radios' impairments costs in SINR, with the surface held at its best state."""

import argparse
from dataclasses import replace

import numpy as np

from pixris import load_scenario
from pixris.standin.bench import Bench

NONE = {"ppm": 0, "delay_symbols": 0}
EXTREMES = {
    "delays of 1 ms": {"delay_s": 1e-3},
    "skew of 3 samples": {"skew_samples": 3},
    "carriers 30 kHz off": {"carrier_offset_hz": 30e3},
}
ALL = {name: value for extreme in EXTREMES.values() for name, value in extreme.items()}
CASES = {
    **{name: NONE | extreme for name, extreme in EXTREMES.items()},
    "profile b210": {"profile": "b210"},
    "profile x310": {"profile": "x310"},
    "b210 with all three": {"profile": "b210", **ALL},
}
SERVED_DB = 0.0


def blocks_to_recover(bench, before_db):
    """After a chain steps by 90°, until every user that was served is within 2 dB again."""
    bench.air.base.step_phase(-1, 90)
    first, served = bench.block, before_db > SERVED_DB
    bench.run(9)
    sinr_db = np.array([[heard.get(first + n, -10) for heard in bench.sinr_db] for n in range(8)])
    return int(np.flatnonzero((sinr_db < before_db - 2)[:, served].any(axis=1)).max(initial=-1)) + 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="lab", help="its room is held still")
    parser.add_argument("--drops", type=int, default=3)
    parser.add_argument("--sample-rate", type=float, default=240e3)
    args = parser.parse_args()
    scenario = replace(load_scenario(args.scenario), still=True)

    def settled(seed, options):
        return Bench(scenario, sample_rate=args.sample_rate, seed=seed, **options).run(13 + scenario.users)

    clean = np.array([settled(seed, NONE).recent_sinr_db(5) for seed in range(args.drops)])
    served = clean > SERVED_DB
    print(f"{served.sum()} users are served, at {clean[served].min():.1f} to {clean.max():.1f} dB")
    print("impairment            mean cost, dB  worst user, dB")
    for name, options in CASES.items():
        benches = [settled(seed, options) for seed in range(args.drops)]
        costs = (clean - [bench.recent_sinr_db(5) for bench in benches])[served]
        print(f"{name:20}  {costs.mean():13.2f}  {costs.max():14.2f}", flush=True)
    recoveries = [blocks_to_recover(bench, bench.recent_sinr_db(5)) for bench in benches]
    print("blocks to recover from a phase step:", *recoveries)


if __name__ == "__main__":
    main()
