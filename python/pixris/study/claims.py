"""The paper's four claims, each beside what a study of the paper's setups found."""

from typing import NamedTuple

import numpy as np

from pixris.study.plan import SNR_KEY, preset
from pixris.study.results import Results, interval, value_text
from pixris.study.schemes import SCHEMES
from pixris.study.tables import ESTIMATOR_LABELS, Table
from pixris.support.plurals import counted

NMSE_CLAIM = 0.15
GAIN_CLAIMS_DB = {"setup1": 8, "setup2": 6}
PIXEL_BASELINES = ("random", "best_sounding", "group_opt")
_RESAMPLES = 400


def snr_gain_db(snrs_db: np.ndarray, rates: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """How much more SNR the `baseline` needs to reach `rates`, at each of the rising `snrs_db`.

    Curves are straight between points. The gain is +inf where the baseline never gets there within the sweep,
    and -inf where it is already above at the lowest SNR.
    """
    gains = np.empty(len(rates))
    for index, rate in enumerate(rates):
        reached = np.flatnonzero(baseline >= rate)
        if len(reached) == 0 or baseline[0] > rate:
            gains[index] = -np.inf if len(reached) else np.inf
        else:
            segment = slice(max(reached[0] - 1, 0), reached[0] + 1)
            gains[index] = np.interp(rate, baseline[segment], snrs_db[segment]) - snrs_db[index]
    return gains


class _Sweep(NamedTuple):
    """`values[setup][metric]` is [drops, SNRs], with the SNRs rising."""

    snrs_db: np.ndarray
    values: dict[str, dict[str, np.ndarray]]

    def where(self, holds: np.ndarray) -> str:
        """The SNRs at which something holds, in words."""
        if holds.all() or not holds.any():
            return "at every SNR" if holds.all() else "at no SNR"
        edges = np.flatnonzero(np.diff(np.concatenate([[0], holds, [0]]))).reshape(-1, 2)
        runs = [(self.snrs_db[start], self.snrs_db[stop - 1]) for start, stop in edges]
        return " and ".join(f"at {a:g} dB" if a == b else f"from {a:g} to {b:g} dB" for a, b in runs)

    def where_positive(self, differences: np.ndarray) -> str:
        """As `where`, for paired differences [drops, SNRs]; "clearly" is beyond the 95% interval."""
        mean, half = interval(differences)
        on_average, clearly = self.where(mean > 0), self.where(mean > half)
        if not (mean > 0).any():
            return on_average
        return f"{on_average}, clearly" if clearly == on_average else f"{on_average}; clearly {clearly}"


def claim_tables(results: Results) -> list[Table]:
    """The claims and the SNR gains, or nothing unless the study sweeps the paper's setups over SNR."""
    plan = results.plan
    needed = {f"rate.{name}" for name in (*PIXEL_BASELINES, "phased_array")}
    curves = results.curves()
    if plan.setups != preset("paper").setups or results.axis != SNR_KEY or needed - results.values.keys():
        return []
    if len(curves) != 2 or len(curves[0].x) < 2:
        return []
    order = np.argsort(curves[0].x)
    values = {c.setup: {m: v[:, c.columns][:, order] for m, v in results.values.items()} for c in curves}
    sweep = _Sweep(np.array(curves[0].x, float)[order], values)
    estimators = sorted(results.names("nmse"), key=lambda name: name != "paper")
    gain_claims, gains = _gains(sweep, [name for name in ("paper", "default") if name in plan.schemes])
    rows = [*_nmse_claims(sweep, estimators), *gain_claims, *_phased_claims(sweep)]
    title = "SNR gain in dB over the best baseline, at the scheme's own SNR [95% bootstrap interval]"
    return [
        Table(
            f"The paper's claims, on {counted(len(results.drops), 'drop')}", ["Claim", "For", "Found"], rows
        ),
        Table(title, ["SNR (dB)", *map(value_text, sweep.snrs_db)], gains),
    ]


def _nmse_claims(sweep: _Sweep, estimators: list[str]) -> list[list[str]]:
    below, better = [], []
    for name in estimators:
        errors = {setup: values[f"nmse.{name}"] for setup, values in sweep.values.items()}
        for setup, error in errors.items():
            found = f"Holds {sweep.where(error.mean(0) < NMSE_CLAIM)}; lowest {error.mean(0).min():.3f}"
            below.append([f"NMSE under {NMSE_CLAIM}", f"{ESTIMATOR_LABELS[name]}, {setup}", found])
        found = f"Holds {sweep.where_positive(errors['setup1'] - errors['setup2'])}"
        better.append(["NMSE lower in setup 2", ESTIMATOR_LABELS[name], found])
    return below + better


def _gains(sweep: _Sweep, schemes: list[str]) -> tuple[list[list[str]], list[list[str]]]:
    claims, rows = [], []
    rivals = {"all four": (*PIXEL_BASELINES, "phased_array"), "the three pixel": PIXEL_BASELINES}
    for name in schemes:
        for setup, claimed in GAIN_CLAIMS_DB.items():
            found, subject = [], f"{SCHEMES[name].label}, {setup}"
            for label, baselines in rivals.items():
                rates = np.stack([sweep.values[setup][f"rate.{s}"] for s in (name, *baselines)], 1)
                gains, cells = _gain_cells(sweep.snrs_db, rates)
                rows.append([f"{subject}, over {label} baselines", *cells])
                # Where the baseline never catches up, the gain is at least the rest of the sweep.
                least = np.minimum(gains, sweep.snrs_db[-1] - sweep.snrs_db)
                text = f"Over {label} baselines: holds {sweep.where(least >= claimed)}"
                if (untold := (gains == np.inf) & (least < claimed)).any():
                    text += f"; the sweep is too short to tell {sweep.where(untold)}"
                if np.isfinite(gains).any():
                    text += f"; largest measured gain {gains[np.isfinite(gains)].max():z.1f} dB"
                found.append(text)
            claims.append([f"{claimed} dB over the best baseline", subject, ". ".join(found)])
    return claims, rows


def _gain_cells(snrs_db: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The gains, and their text, from rates [drops, the scheme and then the baselines, SNRs]."""

    def gains_of(sample: np.ndarray) -> np.ndarray:
        means = sample.mean(0)
        return snr_gain_db(snrs_db, means[0], means[1:].max(0))

    gains, rng = gains_of(rates), np.random.default_rng(0)
    resampled = np.sort([gains_of(rng.choice(rates, len(rates))) for _ in range(_RESAMPLES)], 0)
    cells = []
    for snr_db, gain, ranked in zip(snrs_db, gains, resampled.T, strict=True):
        bounds = {np.inf: f"> {snrs_db[-1] - snr_db:g}", -np.inf: f"< {snrs_db[0] - snr_db:g}"}
        ends = ranked[_RESAMPLES // 40], ranked[-1 - _RESAMPLES // 40]
        text, low, high = (bounds.get(value, f"{value:z.1f}") for value in (gain, *ends))
        cells.append(f"{text} [{low}, {high}]" if np.isfinite(gain) and len(rates) > 1 else text)
    return gains, cells


def _phased_claims(sweep: _Sweep) -> list[list[str]]:
    return [
        [
            "Phased array below Random",
            f"{SCHEMES[name].label}, {setup}",
            f"Holds {sweep.where_positive(values['rate.random'] - values[f'rate.{name}'])}",
        ]
        for name in ("phased_array", "phased_gain")
        for setup, values in sweep.values.items()
        if f"rate.{name}" in values
    ]
