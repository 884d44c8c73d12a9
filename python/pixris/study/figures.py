"""A study's figures, one journal column wide or two, and legible in greyscale."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from pixris.study.results import Curve, Results, interval, value_text
from pixris.study.schemes import DEFAULT_SCHEMES, SCHEMES
from pixris.study.tables import ESTIMATOR_LABELS, NMSE_LABELS, axis_label

MAX_CURVES = 24
_STYLE = {
    "font.family": "STIXGeneral",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "text.parse_math": False,  # A $ in a file's name is only a $.
    "text.usetex": False,
}
# Okabe and Ito's colours, which stay distinct with colour blindness.
_COLOURS = ("#000000", "#D55E00", "#777777", "#009E73", "#CC79A7", "#0072B2", "#E69F00", "#56B4E9")
_MARKERS = "osx^vDP*<>"
_ANCHORS = ("default", "paper", "random", "phased_array")


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes


def pictures(results: Results) -> list[Picture]:
    """The rates of each of the first MAX_CURVES curves, then their estimation errors."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return [
            Picture(name, caption, _saved(figure, "png"), _saved(figure, "pdf"))
            for name, caption, figure in _figures(results)
        ]


def _figures(results: Results) -> Iterator[tuple[str, str, Figure]]:
    curves, schemes = results.curves()[:MAX_CURVES], results.plan.schemes
    main = [name for name in schemes if name in DEFAULT_SCHEMES]
    parts = [name for name in schemes if name not in main]
    for curve, name in zip(curves, _file_names(curves), strict=True):
        if main:
            yield f"rate-{name}", f"Sum rate: {curve.title}", _rate_figure(results, curve, main)
        if parts:
            shown = [scheme for scheme in main if scheme in _ANCHORS] + parts
            yield f"parts-{name}", f"Schemes taken apart: {curve.title}", _rate_figure(results, curve, shown)
    groups = list(dict.fromkeys(curve.others for curve in curves)) if results.names("nmse") else []
    for number, others in enumerate(groups, 1):
        figure = _nmse_figure(results, [curve for curve in curves if curve.others == others])
        yield "nmse" if len(groups) == 1 else f"nmse-{number}", f"Estimation error {others}".strip(), figure


def _file_names(curves: list[Curve]) -> list[str]:
    names = [re.sub(r"[^a-z0-9]+", "_", curve.setup.lower())[:40] for curve in curves]
    return names if len(set(names)) == len(names) else [f"{n}-{i}" for i, n in enumerate(names, 1)]


def _rate_figure(results: Results, curve: Curve, schemes: list[str]) -> Figure:
    figure = Figure(figsize=(3.5, 3.3), layout="constrained")
    axes = figure.subplots()
    for name in schemes:
        index = list(SCHEMES).index(name)
        line = "-" if name in ("default", "paper") else "--" if name in DEFAULT_SCHEMES else ":"
        colour = _COLOURS[index if index < len(_COLOURS) else index - 5]
        style = {"color": colour, "marker": _MARKERS[index % len(_MARKERS)], "linestyle": line}
        _draw(axes, curve, results.values[f"rate.{name}"], SCHEMES[name].label, style, len(schemes))
    axes.set(title=textwrap.fill(curve.title, 55), xlabel=axis_label(results.axis))
    axes.set(ylabel="Sum rate (bit/s/Hz)", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, columnspacing=1)
    return figure


def _nmse_figure(results: Results, curves: list[Curve]) -> Figure:
    figure = Figure(figsize=(7.16, 3), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (kind, label) in zip(panels, NMSE_LABELS.items(), strict=True):
        count = len(results.names(kind)) * len(curves)
        for name in results.names(kind):
            for index, curve in enumerate(curves):
                style = {"color": _COLOURS[name == "paper"], "marker": _MARKERS[index % len(_MARKERS)]}
                style["linestyle"] = "--" if index % 2 else "-"
                legend = f"{ESTIMATOR_LABELS[name]}, {textwrap.shorten(curve.setup, 40)}"
                _draw(axes, curve, results.values[f"{kind}.{name}"], legend, style, count)
        axes.set(xlabel=axis_label(results.axis), ylabel=label, title=textwrap.fill(curves[0].others, 55))
    means = [results.values[f"{kind}.{name}"].mean(0) for kind in NMSE_LABELS for name in results.names(kind)]
    low, high = np.clip([np.min(means) / 1.6, np.max(means) * 1.6], [1e-9, 1e-8], 1e9)
    panels[0].set(yscale="log", ylim=(low, high))
    panels[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    panels[0].yaxis.set_major_formatter(FormatStrFormatter("%g"))
    panels[0].yaxis.set_minor_formatter(NullFormatter())
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw(axes: Any, curve: Curve, values: np.ndarray, label: str, style: dict[str, Any], count: int) -> None:
    """Numbers get a line with a band for the interval; others get points with bars, `count` side by side."""
    mean, half = interval(values[:, curve.columns])
    if len(curve.x) > 1 and all(isinstance(x, int | float) and not isinstance(x, bool) for x in curve.x):
        order = np.argsort(curve.x)
        x, mean, half = np.array(curve.x)[order], mean[order], half[order]
        axes.plot(x, mean, label=label, markerfacecolor="none", **style)
        axes.fill_between(x, mean - half, mean + half, color=style["color"], alpha=0.12, linewidth=0)
        if len(x) <= 10 and np.diff(x).min() >= np.ptp(x) / 12:
            axes.set_xticks(x)
    else:
        places, shift = np.arange(len(mean)), 0.06 * (len(axes.containers) - (count - 1) / 2)
        bars = np.nan_to_num(half)
        axes.errorbar(places + shift, mean, bars, label=label, mfc="none", **{**style, "linestyle": "none"})
        axes.set_xticks(places, [value_text(x).rpartition("/")[2][-20:] for x in curve.x])
        axes.set_xlim(-0.5, len(mean) - 0.5)
        axes.tick_params("x", labelrotation=30 if len(mean) > 3 else 0)


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=300, metadata={"CreationDate": None} if kind == "pdf" else None)
    return file.getvalue()
