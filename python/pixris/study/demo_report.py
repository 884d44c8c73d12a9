"""The demo's summary as a table and as a picture."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pixris.files import PathLike, atomic_write
from pixris.support.plurals import counted

_NAMES = {
    "proposed": "Closed loop",
    "best_sounding": "Best Sounding",
    "group_opt": "Group-Opt",
    "random": "Random",
}
_STARVED_SHARE = 0.1
_FEW_BLOCKS = 10
_MOST_POINTS = 3000
_UNSERVED_DB = -99  # the summary gives -100 dB to a user who was sent no power


def summary_table(summary: dict[str, Any]) -> str:
    """What each user received, then the sum rates beside the baselines'."""
    lines = [*_goodput_lines(summary), "", *_rate_lines(summary), ""]
    lines.append(f"States acknowledged: {summary['states_acknowledged']} of {summary['states_sent']}")
    if radio := summary["radio"]:
        lines.append(f"Data took {radio['data_share']:.0%} of the air time. Last status: {radio['status']}")
    if summary["faults"]:
        lines.append("Faults: " + ", ".join(f"{kind} {count}" for kind, count in summary["faults"].items()))
    if sent := summary["sent"]:
        lines.append(
            f"Identical copies of {sent['file']} ({sent['bytes']:,} bytes): {', '.join(sent['copies'])}"
        )
    return "\n".join(lines)


def _goodput_lines(summary: dict[str, Any]) -> list[str]:
    goodput = summary["goodput"]
    optimised, fixed = np.array(goodput["optimised"]) / 1e3, np.array(goodput["fixed"]) / 1e3
    span = f"all {goodput['air_time_s']:.1f} s of air time"
    if summary["sent"]:
        span = f"the time that each user's copy took, within {span}"
    lines = [
        f"Goodput in kbit/s: bytes delivered over {span}",
        "  user  surface optimised  surface fixed  median SINR  usual mode   segments sent again",
    ]
    for user, sinr_db in enumerate(summary["users"]["sinr_median_db"]):
        mode, retries, segments = (goodput[key][user] for key in ("mode", "retries", "segments"))
        lines.append(
            f"  {user:>4}  {optimised[user]:17.1f}  {fixed[user]:13.1f}  {sinr_db:8.1f} dB  "
            f"{mode or 'none':<11}  {retries} of {segments}"
        )
    lines.append(f"   all  {optimised.sum():17.1f}  {fixed.sum():13.1f}")
    return lines + [f"  {remark}" for remark in _remarks(summary)]


def _remarks(summary: dict[str, Any]) -> Iterator[str]:
    """Why the goodput is not what a reader would expect."""
    goodput = summary["goodput"]
    optimised = np.array(goodput["optimised"])
    if goodput["wrong_packets"]:
        yield f"{goodput['wrong_packets']} packets arrived changed, repeated or out of order."
    if summary["link_cut"]:
        yield "With the link cut the surface never moved, so the two columns are just two fixed states."
    if summary["sent"] and summary["blocks"] < _FEW_BLOCKS:
        yield "So small a file ends before the link is at full speed; the fixed surface had endless data."
        return
    starved = np.flatnonzero(optimised < _STARVED_SHARE * optimised.max())
    if len(starved) and not summary["fair"]:
        yield (
            f"The sum rate passes weak users over, here user {', '.join(map(str, starved))}. "
            "To serve all, add --precoder wmmse --fair."
        )
        return
    for user in np.flatnonzero(optimised == 0):
        if goodput["segments"][user]:
            yield f"The run ended before user {user}'s first packet was whole; allow more --blocks."
        else:
            yield f"User {user} was sent no data: it had no turn, or too low an SINR for any mode."


def _rate_lines(summary: dict[str, Any]) -> list[str]:
    precoder, gain = summary["precoder"].upper(), summary["gain"]
    lines = [
        f"Sum rate in bit/s/Hz over {counted(summary['blocks'], 'block')} ({precoder} on the true channel)"
    ]
    for name, label in _NAMES.items():
        shares = " + ".join(f"{rate:.2f}" for rate in summary["user_rates"][name])
        lines.append(f"  {label:<14}{summary['sum_rate'][name]:6.2f}  = {shares}")
    if precoder != "RZF":
        lines.append(
            f"Over Random with RZF: {gain['precoder']:+.2f} from {precoder}, "
            f"then {gain['surface']:+.2f} from the surface"
        )
    return [*lines, f"From the SINR that the users measured: {summary['delivered_rate']:.2f}"]


def save_picture(path: PathLike, summary: dict[str, Any], constellation: Sequence[np.ndarray]) -> None:
    """Plot the goodput, the rates by block, measured against computed SINR, and one of the last bursts."""
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    grid = figure.add_gridspec(2, 3)
    rates, agreement, points = map(figure.add_subplot, (grid[1, :], grid[0, 1], grid[0, 2]))
    if "goodput" in summary:
        _plot_goodput(figure.add_subplot(grid[0, 0]), summary["goodput"])
    series = summary["by_block"]
    for (name, label), colour in zip(_NAMES.items(), ["black", "C4", "C5", "C7"], strict=True):
        label = f"{label}: {summary['sum_rate'][name]:.1f}"
        width = 2.2 if name == "proposed" else 1
        rates.plot(
            series["block"],
            series["sum_rate"][name],
            label=label,
            color=colour,
            linewidth=width,
            marker=".",
            markersize=2 * width,
        )
    rates.set(
        title=f"Sum rate with {summary['precoder'].upper()}",
        xlabel="Block",
        ylabel="bit/s/Hz",
        ylim=(0, None),
    )
    rates.xaxis.get_major_locator().set_params(integer=True)
    rates.legend(ncols=4, loc="lower center", fontsize="small", frameon=False)

    computed, measured = np.array(series["sinr_computed_db"]), np.array(series["sinr_measured_db"])
    served = computed > _UNSERVED_DB
    agreement.axline((computed.max(),) * 2, slope=1, color="grey", linewidth=0.8)
    for user in range(served.shape[1]):
        shown = served[:, user]
        label = f"User {user}" + ("" if shown.all() else f", unserved in {(~shown).sum()} of {len(shown)}")
        agreement.plot(computed[shown, user], measured[shown, user], ".", label=label)
    agreement.set(title="SINR", xlabel="From the true channel (dB)", ylabel="Measured by the user (dB)")
    agreement.legend(fontsize="small", frameon=False)
    best = int(measured[-1].argmax())
    symbols = constellation[best][:_MOST_POINTS]
    points.plot(symbols.real, symbols.imag, ".", markersize=2, color=f"C{best}")
    points.set(title=f"Last burst of user {best}", xlabel="I", ylabel="Q", aspect="equal")
    points.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6))
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=110)


def _plot_goodput(axes: Any, goodput: dict[str, Any]) -> None:
    users = np.arange(len(goodput["fixed"]))
    for shift, name, colour in [(-0.2, "optimised", "black"), (0.2, "fixed", "C7")]:
        bars = axes.bar(
            users + shift, np.array(goodput[name]) / 1e3, 0.4, color=colour, label=f"Surface {name}"
        )
        axes.bar_label(bars, fmt="%.0f", fontsize="small")
    axes.set(title="Goodput", xlabel="User", ylabel="kbit/s", xticks=users)
    axes.margins(y=0.25)
    axes.legend(ncols=2, loc="upper center", fontsize="small", frameon=False)
