"""Rewrite the table under "With coupling" in docs/paper.md, from the study that the section names.

The study may be unfinished, or still running.
"""

import argparse

import numpy as np
from paper_page import rewrite

from pixris.study.claims import PIXEL_BASELINES, _gain_cells
from pixris.study.page import describe
from pixris.study.plan import SNR_KEY
from pixris.study.results import Results
from pixris.study.store import Store
from pixris.study.tables import Table, with_intervals

SETUPS = {"setup1": "Setup 1", "setup2": "Setup 2"}
SCHEMES = {"paper", "default", *PIXEL_BASELINES}


def figures(results: Results, columns: list[int]) -> dict[str, str]:
    """Of one setup: the gain at the lowest SNR, and the rest at the highest."""
    columns = sorted(columns, key=lambda column: results.points[column].settings[SNR_KEY])
    snrs_db = np.array([results.points[column].settings[SNR_KEY] for column in columns], float)
    low, high = (f"{snr:g} dB".replace("-", "−") for snr in snrs_db[[0, -1]])
    values = {metric: values[:, columns] for metric, values in results.values.items()}
    baselines = [values[f"rate.{name}"] for name in PIXEL_BASELINES]

    def highest(values: np.ndarray, digits: int) -> str:
        return with_intervals(values, digits)[-1].replace(" ", "")

    def gain(scheme: str) -> str:
        return _gain_cells(snrs_db, np.stack([values[f"rate.{scheme}"], *baselines], axis=1))[1][0]

    return {
        f"NMSE at {high}, paper's": highest(values["nmse.paper"], 2),
        "ours": highest(values["nmse.bayes"], 2),
        f"Gain in dB at {low}, paper's": gain("paper"),
        "our default": gain("default"),
        f"Rate at {high}, paper's": highest(values["rate.paper"], 1),
        "our default's": highest(values["rate.default"], 1),
        "best pixel baseline's": highest(max(baselines, key=lambda rates: rates[:, -1].mean()), 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    results = Results(Store(parser.parse_args().folder))
    cases = results.plan.cases
    if [(case.setup, case.scenario.multiport_source) for case in cases] != [
        (name, "reference") for name in SETUPS
    ]:
        parser.error("that study is not of the paper's setups with surface.multiport=reference")
    if SCHEMES - set(results.plan.schemes) or len(cases[0].snrs_db) < 2:
        parser.error(f"that study needs several SNRs and the schemes {', '.join(sorted(SCHEMES))}")
    columns = [figures(results, part) for part in np.split(np.arange(len(results.points)), len(cases))]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    header = ["", *SETUPS.values()]
    rewrite({"coupling": [Table(f"On {len(results.drops)} drops:", header, rows).markdown()]})
    print(describe(results))


if __name__ == "__main__":
    main()
