"""Why the paper's claims hold or fail: its setups with one thing changed at a time."""

import argparse
from dataclasses import replace

import numpy as np

from pixris.beamforming import group_opt, optimize_states, sum_rate
from pixris.beamforming.phased_array import phased_channel, rate_phases
from pixris.beamforming.relaxation import relax_batch
from pixris.study.plan import SNR_KEY, preset
from pixris.study.scoring import Unit, drop_seed, files_digest, score_unit
from pixris.study.tables import Table, with_intervals
from pixris.study.trial import Room, Trial

ESTIMATION = {
    "NMSE": "nmse.paper",
    "Centred NMSE": "centred_nmse.paper",
    "Share that no state changes": "channel.fixed_share",
}
RATES = {
    "Random": "rate.random",
    "Phased Array": "rate.phased_array",
    "Phased, most gain": "rate.phased_gain",
    "Phased, random": "rate.phased_random",
}


def compare(title, base, variants, metrics, digits):
    rows = []
    for label, (keys, sizes) in variants.items():
        plan = replace(base, sweep={SNR_KEY: [-5]} | {key: [value] for key, value in keys.items()}, **sizes)
        for index, case in enumerate(plan.cases):
            digest = files_digest(case.scenario)
            scores = [score_unit(plan, Unit(drop, index), digest) for drop in range(plan.drops)]
            values = np.array([[drop[metric][0] for metric in metrics.values()] for drop in scores])
            rows.append([label, case.setup, *with_intervals(values, digits)])
    print(Table(title, ["Change", "Setup", *metrics], rows).markdown(), end="\n\n", flush=True)


def plateau(base):
    """Setup 1 on true tables, so that no estimator is involved."""
    rooms = [Room(base.setups["setup1"], drop_seed(0, d), 2, base.realisations, 2) for d in range(base.drops)]
    snrs_db, rates = (-25, -15, -5), {}
    for room in rooms:
        for snr_db in snrs_db:
            trial = Trial(room, snr_db)
            relaxed = trial.channels(relax_batch(trial.tables))
            found = {
                "Group-Opt": sum_rate(trial.channels([group_opt(table) for table in trial.tables])),
                "Relaxation": sum_rate(relaxed),
                "Relaxation, its states under WMMSE": sum_rate(relaxed, precoder="wmmse"),
                "Search": sum_rate(trial.channels([optimize_states(table) for table in trial.tables])),
            }
            trial.truths = [truth.scaled(room.drop.user_snr**-0.5) for truth in trial.truths]
            found["Relaxation, users of equal power"] = sum_rate(trial.channels(relax_batch(trial.tables)))
            for label, values in found.items():
                rates.setdefault(label, []).append(values.mean())
    rows = [[label, *with_intervals(np.reshape(values, (-1, 3)), 1)] for label, values in rates.items()]
    print(Table("Setup 1, true tables", ["SNR (dB)", *map(str, snrs_db)], rows).markdown(), end="\n\n")


def optimiser(base):
    """The phased array's optimiser against one with ten times the starts and five times the steps."""
    rows = []
    for name, setup in base.setups.items():
        rooms = [Room(setup, drop_seed(0, drop), 2, 2, 2) for drop in range(base.drops)]
        shares = []
        for snr_db in (-25, -10, 5):
            parts = zip(*(Trial(room, snr_db).phased() for room in rooms), strict=True)
            paths, direct = map(np.concatenate, parts)
            ours, stronger = (
                sum_rate(phased_channel(paths, direct, rate_phases(paths, direct, *effort)[:, None])).mean()
                for effort in ((), (60, 3000))
            )
            shares.append(f"{ours / stronger:.1%}")
        rows.append([name, *shares])
    print(Table("Share of the stronger optimiser's rate", ["SNR (dB)", "-25", "-10", "5"], rows).markdown())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=10)
    parser.add_argument("--element", help="another element's file, to compare with the reference")
    args = parser.parse_args()
    base = replace(preset("paper"), drops=args.drops, realisations=8)
    common = {"None": ({}, {})}
    if args.element:
        common["Another element"] = ({"surface.element": args.element}, {})
    common["K-factor 10 dB"] = ({"simulation.k_factor_db": 10}, {})

    variants = common | {"K-factor 30 dB": ({"simulation.k_factor_db": 30}, {})}
    schemes = tuple(metric.removeprefix("rate.") for metric in RATES.values())
    compare("Sum rate in bit/s/Hz at -5 dB", replace(base, schemes=schemes), variants, RATES, 1)

    variants = common | {"32 soundings": ({}, {"soundings": 32})}
    compare(
        "The paper's estimator at -5 dB", replace(base, schemes=("paper_search",)), variants, ESTIMATION, 2
    )
    plateau(base)
    optimiser(base)


if __name__ == "__main__":
    main()
