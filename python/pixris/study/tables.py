"""A study's numbers as tables of text, and as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pixris.study.plan import SNR_KEY
from pixris.study.results import Curve, Results, interval, value_text
from pixris.study.schemes import SCHEMES

ESTIMATOR_LABELS = {"bayes": "Our estimator", "paper": "Paper's estimator"}
NMSE_LABELS = {"nmse": "NMSE", "centred_nmse": "Centred NMSE"}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return f"{self.title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def axis_label(key: str) -> str:
    return "SNR (dB)" if key == SNR_KEY else key


def with_intervals(values: np.ndarray, digits: int) -> list[str]:
    """Each column of [drops, points] as its mean ± the half width of its 95% interval."""
    return [
        f"{mean:.{digits}f}" + ("" if np.isnan(half) else f" ± {half:.{digits}f}")
        for mean, half in zip(*interval(values), strict=True)
    ]


def rate_table(results: Results, curve: Curve) -> Table:
    metrics = {SCHEMES[name].label: f"rate.{name}" for name in results.plan.schemes}
    return _table(results, curve, "Sum rate in bit/s/Hz", metrics, 1)


def nmse_table(results: Results, curve: Curve) -> Table:
    metrics = {
        f"{label}, {ESTIMATOR_LABELS[name].lower()}": f"{kind}.{name}"
        for kind, label in NMSE_LABELS.items()
        for name in results.names(kind)
    }
    return _table(results, curve, "Estimation error", metrics, 3)


def _table(results: Results, curve: Curve, title: str, metrics: dict[str, str], digits: int) -> Table:
    rows = [[k, *with_intervals(results.values[m][:, curve.columns], digits)] for k, m in metrics.items()]
    return Table(f"{title}: {curve.title}", [axis_label(results.axis), *map(value_text, curve.x)], rows)


def summary_csv(results: Results) -> str:
    """One row for each point and metric."""
    rows = []
    for metric, values in results.values.items():
        for point, mean, half in zip(results.points, *interval(values), strict=True):
            ends = ["", ""] if np.isnan(half) else [mean - half, mean + half]
            rows.append([point.setup, *point.settings.values(), *metric.split("."), mean, *ends, len(values)])
    return _csv(results, ["mean", "ci95_low", "ci95_high", "drops"], rows)


def drops_csv(results: Results) -> str:
    """One row for each point, metric and drop."""
    rows = (
        [point.setup, *point.settings.values(), *metric.split("."), drop, value]
        for metric, values in results.values.items()
        for point, column in zip(results.points, values.T, strict=True)
        for drop, value in zip(results.drops, column, strict=True)
    )
    return _csv(results, ["drop", "value"], rows)


def _csv(results: Results, last_columns: list[str], rows: Iterable[list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, ["setup", *results.points[0].settings, "metric", "name", *last_columns]))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A number as it is, and text that no spreadsheet takes for a formula."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value.item() if isinstance(value, np.generic) else value
    text = value_text(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
