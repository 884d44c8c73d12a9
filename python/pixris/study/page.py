"""The report as one HTML page, with no script and nothing to fetch."""

import re
from base64 import b64encode
from dataclasses import asdict
from html import escape

import numpy as np

from pixris.scenario import Scenario
from pixris.study.figures import MAX_CURVES, Picture
from pixris.study.results import Results, value_text
from pixris.study.tables import Table, nmse_table, rate_table
from pixris.support.plurals import counted

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>gr-pixris study</title><link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 72rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
h3 { font-size: 1rem; margin-bottom: .3rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e3e3; text-align: left }
thead th { border-bottom-color: #555 }
tbody th { font-weight: normal; min-width: 10rem }
.numbers td, .numbers thead th + th { text-align: right }
.figures { display: flex; flex-wrap: wrap; gap: 1.5rem }
figure { margin: 0; flex: 0 1 32rem } figure.wide { flex-basis: 64rem }
img { width: 100% } figcaption { font-size: 13px; color: #555; text-align: center }
</style></head><body>
<h1>gr-pixris study</h1>"""
_CLAIMS_NOTE = """<p>The claims are those of Guo, Rao, Wong, Murch and Lau, whose element is not available.
“Clearly” means beyond the 95% interval of the difference, drop by drop. The SNR gain is how much more SNR the
best baseline needs for the same mean rate; &gt; and &lt; mark where that lies outside the sweep.</p>"""
_ALWAYS_SHOWN = ("frequency_hz", "users", "rows", "columns", "element_source", "antennas", "k_factor_db")


def describe(results: Results) -> str:
    plan, count = results.plan, len(results.drops)
    drops = counted(count, "drop")
    drops += f" (of {plan.drops} planned)" if count < plan.drops else ""
    return (
        f"{drops} of {counted(plan.realisations, 'realisation')} each, "
        f"with {counted(plan.history, 'block')} of history, {counted(plan.soundings, 'sounding')} a block, "
        f"{counted(plan.test_states, 'unseen test state')} and seed {plan.seed}."
    )


def report_page(results: Results, claims: list[Table], pictures: list[Picture], summary_csv: str) -> str:
    curves = results.curves()
    spread = "Bands and ± are 95% confidence intervals of the mean over drops."
    parts = [
        _HEAD,
        f"<p>{escape(describe(results))} All channels are simulated, and all rates are under RZF on the true "
        f"channel. {spread if len(results.drops) > 1 else 'One drop gives no confidence interval.'} "
        f"{_download('results.csv', 'text/csv', summary_csv.encode(), 'Results as CSV')}</p>",
    ]
    if claims:
        parts += ["<h2>Beside the paper</h2>", _CLAIMS_NOTE, _table(claims[0], "words"), _table(claims[1])]
    parts += ['<h2>Figures</h2><div class="figures">', *map(_figure, pictures), "</div>"]
    if len(curves) > MAX_CURVES:
        parts.append(f"<p>Only the first {MAX_CURVES} of {len(curves)} sets of curves are drawn.</p>")
    parts += ["<h2>Numbers</h2>", *(_table(rate_table(results, curve)) for curve in curves)]
    parts += [_table(nmse_table(results, curve)) for curve in curves if results.names("nmse")]
    parts += ["<h2>Settings</h2>", *(_table(table, "words") for table in _settings(results) if table.rows)]
    return "\n".join([*parts, f"<p>Run with gr-pixris {escape(results.made_by)}.</p></body></html>\n"])


def _settings(results: Results) -> list[Table]:
    plan = results.plan
    setups = [asdict(setup) for setup in plan.setups.values()]
    for setup in setups:
        direction = setup.pop("base_station_direction")
        setup["direction_deg"] = direction and np.degrees(direction).round(3).tolist()
    plain = asdict(Scenario())
    shown = [
        key for key in setups[0] if key in _ALWAYS_SHOWN or any(s[key] != plain.get(key) for s in setups)
    ]
    swept = [[key, ", ".join(map(value_text, values))] for key, values in plan.sweep.items()]
    fields = [[key, *(value_text(setup[key]) for setup in setups)] for key in shown]
    return [
        Table("Swept", ["Key", "Values"], swept),
        Table("Setups before the sweep; other keys have their defaults", ["Setting", *plan.setups], fields),
    ]


def _table(table: Table, kind: str = "numbers") -> str:
    header = "".join(f"<th>{escape(cell)}</th>" for cell in table.header)
    rows = "\n".join(_row(row, kind) for row in table.rows)
    return (
        f'<h3>{escape(table.title)}</h3><div class="scroll"><table class="{kind}">'
        f"<thead><tr>{header}</tr></thead><tbody>\n{rows}</tbody></table></div>"
    )


def _row(row: list[str], kind: str) -> str:
    first, *cells = row
    if kind == "numbers":  # A narrow cell may break only between the mean and its interval.
        cells = [re.sub(r"(?<=[±<>,]) ", "\xa0", cell) for cell in cells]
    return f"<tr><th>{escape(first)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"


def _figure(picture: Picture) -> str:
    caption, kind = escape(picture.caption), "wide" if picture.name.startswith("nmse") else "narrow"
    link = _download(f"{picture.name}.pdf", "application/pdf", picture.pdf, "PDF")
    return (
        f'<figure class="{kind}"><img alt="{caption}" src="{_data_url("image/png", picture.png)}">'
        f"<figcaption>{caption} · {link}</figcaption></figure>"
    )


def _download(name: str, kind: str, content: bytes, label: str) -> str:
    return f'<a download="{escape(name)}" href="{_data_url(kind, content)}">{label}</a>'


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"
