"""A study's complete drops as arrays, and their confidence intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pixris.errors import InputError
from pixris.study.plan import SNR_KEY
from pixris.study.scoring import Unit
from pixris.study.store import Store


class Point(NamedTuple):
    """A setup, and the value of each swept key and of the SNR."""

    setup: str
    settings: dict[str, Any]


class Curve(NamedTuple):
    """The points that differ only in the key on the x axis; `columns` index `Results.points`."""

    setup: str
    others: str
    x: list[Any]
    columns: list[int]

    @property
    def title(self) -> str:
        return f"{self.setup}, {self.others}" if self.others else self.setup


class Results:
    """`values[metric]` is [drops, points], over the drops that every case has finished."""

    def __init__(self, store: Store) -> None:
        self.plan, self.made_by, self.drops = store.plan, store.made_by, store.complete_drops()
        if not self.drops:
            raise InputError(f"{store.folder} has no complete drop yet")
        cases = self.plan.cases
        self.points = [Point(c.setup, {**c.settings, SNR_KEY: snr}) for c in cases for snr in c.snrs_db]
        rows = [[store.load(Unit(drop, case)) for case in range(len(cases))] for drop in self.drops]
        if len({frozenset(scores) for row in rows for scores in row}) > 1:
            raise InputError(f"the files in {store.folder / 'drops'} do not all hold the same metrics")
        self.values = {
            metric: np.array([np.concatenate([scores[metric] for scores in row]) for row in rows])
            for metric in rows[0][0]
        }
        self.axis = next((key for key, values in self.plan.sweep.items() if len(values) > 1), SNR_KEY)

    def names(self, kind: str) -> list[str]:
        """The schemes or estimators that have a metric of this kind, such as "rate"."""
        return [metric.partition(".")[2] for metric in self.values if metric.startswith(f"{kind}.")]

    def curves(self) -> list[Curve]:
        curves: dict[tuple[str, str], Curve] = {}
        for column, (setup, settings) in enumerate(self.points):
            others = ", ".join(f"{k} = {value_text(settings[k])}" for k in self.plan.sweep if k != self.axis)
            curve = curves.setdefault((setup, others), Curve(setup, others, [], []))
            curve.x.append(settings[self.axis])
            curve.columns.append(column)
        return list(curves.values())


def value_text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over drops [drops, ...], and the half width of Student's 95% interval; NaN for one drop.

    Realisations of one drop share its users and rays, so only drops count as independent.
    """
    count, mean = len(values), values.mean(0)
    if count < 2:
        return mean, np.full_like(mean, np.nan)
    return mean, stdtrit(count - 1, 0.975) * values.std(0, ddof=1) / np.sqrt(count)
