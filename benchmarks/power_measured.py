"""The power-only fit on measured data: fit some configurations at each receiver angle, predict the others.

python benchmarks/power_measured.py RIS_RXpower_dataset90.csv [--splits 10] [--readings 300] [--plot PNG]

That file is from the public data set that docs/power-only.md credits.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris import Scenario
from pixris.estimation.power import fit_power

WIDEST_DEG = 60
SIDE, PHASES = 10, 7
SCENARIO = Scenario(frequency_hz=5.3e9, rows=SIDE, columns=SIDE, pitch_m=0.02828, element_source="phase:7")


def read_data_set(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states [R, N], the receiver's angles [A] in degrees, and the powers [A, R] in dBm.

    The file gives only where each configuration steers. Its states are taken to be the nearest phases to
    that beam's, at a pitch of half a wavelength.
    """
    header, *rows = (line.split(",") for line in path.read_text(encoding="utf-8-sig").splitlines())
    steering = [[float(angle) for angle in row[0].replace("°", "").split(";")] for row in rows]
    azimuth, elevation = np.radians(steering).T[..., None]
    down, across = np.divmod(np.arange(SIDE**2), SIDE)
    half_cycles = across * np.sin(azimuth) * np.cos(elevation) + down * np.sin(elevation)
    states = np.round(PHASES / 2 * half_cycles).astype(int) % PHASES
    angles = np.array([int(name.partition("=")[2]) for name in header[1:]])
    return states, angles, np.array([row[1:] for row in rows], float).T


@dataclass
class Trial:
    """One fit, and the powers in dBm of the configurations that it was not given."""

    measured: np.ndarray
    predicted: np.ndarray
    own_estimate: float
    seconds: float

    @property
    def correlation(self) -> float:
        return float(np.corrcoef(10 ** (self.measured / 10), 10 ** (self.predicted / 10))[0, 1])

    @property
    def shortfall_db(self) -> float:
        return float(self.measured.max() - self.measured[self.predicted.argmax()])


def run_trial(
    scenario: Scenario, states: np.ndarray, power: np.ndarray, count: int, seed: list[int]
) -> Trial:
    fitted, others = np.split(np.random.default_rng(seed).permutation(len(states)), [count])
    start = time.process_time()
    model = fit_power(scenario, states[fitted], power[fitted])
    seconds = time.process_time() - start
    return Trial(power[others], model.predict_dbm(states[others]), model.held_out_correlation, seconds)


def report(name: str, trials: list[Trial]) -> None:
    correlations, shortfalls = [t.correlation for t in trials], [t.shortfall_db for t in trials]
    print(
        f"{name}: correlation {np.median(correlations):.3f} "
        f"(worst tenth {np.quantile(correlations, 0.1):.3f}), "
        f"shortfall {np.median(shortfalls):.2f} dB (worst tenth {np.quantile(shortfalls, 0.9):.2f}), "
        f"own estimate {np.median([t.own_estimate for t in trials]):.3f}, "
        f"CPU {np.median([t.seconds for t in trials]):.2f} s (at most {max(t.seconds for t in trials):.2f})",
        flush=True,
    )


def plot(path: Path, angles: np.ndarray, splits: list[list[Trial]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    shown = np.argsort([trial.correlation for trial in splits[0]])[len(angles) // 2]
    trial = splits[0][shown]
    best, ends = trial.predicted.argmax(), [trial.measured.min(), trial.measured.max()]
    left.plot(ends, ends, color="0.6", linewidth=1)
    left.plot(
        trial.measured, trial.predicted, ".", markersize=3, alpha=0.6, label="configurations not fitted"
    )
    left.plot(trial.measured[best], trial.predicted[best], "o", fillstyle="none", label="predicted best")
    left.set(xlabel="Measured power (dBm)", ylabel="Predicted power (dBm)")
    left.set_title(f"The median angle, {angles[shown]}°: correlation {trial.correlation:.2f}")
    left.locator_params(steps=[5], nbins=6)
    left.legend(loc="upper left")
    correlations = np.array([[trial.correlation for trial in trials] for trials in splits])
    right.plot(np.tile(angles, len(splits)), correlations.ravel(), ".", color="0.6", label="each split")
    right.plot(angles, np.median(correlations, axis=0), label="median")
    right.set(
        xlabel="Receiver angle (°)", ylabel="Correlation of linear power", ylim=(0, 1), title="Every angle"
    )
    right.legend(loc="lower right")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--splits", type=int, default=10, help="random splits at each angle")
    parser.add_argument("--readings", type=int, default=300, help="configurations fitted")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    states, angles, powers = read_data_set(args.file)
    kept = abs(angles) <= WIDEST_DEG
    angles, powers = angles[kept], powers[kept]
    splits = []
    for split in range(args.splits):
        splits.append(
            [run_trial(SCENARIO, states, p, args.readings, [split, i]) for i, p in enumerate(powers)]
        )
        report(f"split {split}", splits[-1])
    report("all", [trial for trials in splits for trial in trials])
    if args.plot:
        plot(args.plot, angles, splits)


if __name__ == "__main__":
    main()
