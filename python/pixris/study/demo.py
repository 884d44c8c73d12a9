"""Scoring a run of the closed loop against the truth and the baselines."""

from typing import Any

import numpy as np

from pixris.beamforming import sinr, user_rates
from pixris.channel import Drop
from pixris.link.noise import complex_noise
from pixris.link.pilots import sounding_states
from pixris.packets import MODES, Sender
from pixris.packets.sender import air_time_s
from pixris.study.baselines import BASELINES, baseline_rates
from pixris.study.copies import Copies
from pixris.study.demo_run import DemoRun, demo_frame
from pixris.study.goodput import simulate_link

SUMMARY_VERSION = 1
_MOST_FIXED_BLOCKS = 200


def summarise(run: DemoRun) -> dict[str, Any]:
    """The content of summary.json, over the blocks that were delivered."""
    blocks = sorted(run.reports.keys() & run.channels.keys() & run.weights.keys())
    if not blocks:
        raise OSError(
            f"no block was delivered; {run.status + '; ' if run.status else ''}faults: {run.faults}"
        )
    channels = np.stack([run.channels[block] for block in blocks]).astype(complex)
    computed = sinr(channels, np.stack([run.weights[block] for block in blocks]))
    measured = 10 ** (_column(run, blocks, "sinr_db") / 10)
    proposed = [
        user_rates(channel, precoder=run.precoder, weights=run.weights_of_users.get(block))
        for block, channel in zip(blocks, channels, strict=True)
    ]
    by_user = {"proposed": np.array(proposed), **_baselines(run, blocks)}
    rates = {name: values.sum(1).tolist() for name, values in by_user.items()}
    plain_rzf = by_user.pop("random_rzf").sum(1).mean()
    del rates["random_rzf"]
    return {
        "version": SUMMARY_VERSION,
        "blocks": len(blocks),
        "seed": run.seed,
        "snr_db": run.scenario.snr_db,
        "estimator": run.estimator,
        "beamformer": run.beamformer,
        "precoder": run.precoder,
        "weights": run.user_weights,
        "fair": run.fair,
        "modulation": run.modulation or "adaptive",
        "link_cut": run.link_cut,
        "states_sent": run.states_sent,
        "states_acknowledged": run.states_acknowledged,
        "radio": run.radio and {"profile": run.radio, "status": run.status, "data_share": run.data_share},
        "goodput": _goodput(run, sorted(run.reports)),
        "sent": run.copies and _sent(run.copies),
        "sum_rate": {name: float(np.mean(values)) for name, values in rates.items()},
        "user_rates": {name: values.mean(0).tolist() for name, values in by_user.items()},
        "gain": {
            "precoder": float(np.mean(rates["random"]) - plain_rzf),
            "surface": float(np.mean(rates["proposed"]) - np.mean(rates["random"])),
        },
        "delivered_rate": float(np.log2(1 + measured).sum(axis=1).mean()),
        "users": {
            "sinr_measured_db": (10 * np.log10(measured.mean(axis=0))).tolist(),
            "sinr_computed_db": (10 * np.log10(np.maximum(computed.mean(axis=0), 1e-10))).tolist(),
            "sinr_median_db": np.median(10 * np.log10(measured), axis=0).tolist(),
            "evm_median": np.median(_column(run, blocks, "evm"), axis=0).tolist(),
            "bit_errors": _column(run, blocks, "bit_errors").sum(axis=0).tolist(),
            "bits": _column(run, blocks, "bits_checked").sum(axis=0).tolist(),
        },
        "faults": run.faults,
        "by_block": {
            "block": blocks,
            "sum_rate": rates,
            "delivered_bytes": [
                run.delivered.get(block, np.zeros(len(run.links), int)).tolist() for block in blocks
            ],
            "sinr_measured_db": (10 * np.log10(measured)).tolist(),
            "sinr_computed_db": (10 * np.log10(np.maximum(computed, 1e-10))).tolist(),
        },
    }


def _goodput(run: DemoRun, blocks: list[int]) -> dict[str, Any]:
    """Bit/s over all air time from the start, and for a file up to each user's last packet."""
    users, count = run.scenario.users, blocks[-1] + 1
    delivered, spans = sum(run.delivered.values(), np.zeros(users, int)), np.full(users, count)
    if run.copies is not None:
        for block in sorted(run.delivered):
            spans[run.delivered[block] > 0] = block + 1
    modes = [column[column >= 0] for column in _column(run, blocks, "mode").T]
    return {
        "air_time_s": count * air_time_s(run.frame),
        "optimised": (8 * delivered / (spans * air_time_s(run.frame))).tolist(),
        "fixed": _fixed_goodput(run, count).tolist(),
        "delivered_bytes": delivered.tolist(),
        "mode": [str(MODES[np.bincount(used).argmax()]) if len(used) else None for used in modes],
        **{name: [link.counts[name] for link in run.links] for name in ("segments", "retries", "given_up")},
        "wrong_packets": run.wrong_packets,
    }


def _fixed_goodput(run: DemoRun, count: int) -> np.ndarray:
    """Bit/s [K] of the same link over `count` blocks, while the surface holds one random state."""
    if run.fixed is not None:
        # Once the users have joined nothing changes, so the short run's second half stands for the rest.
        last, nothing = max(run.fixed.reports, default=0), np.zeros(run.scenario.users)
        sizes = np.array([run.fixed.delivered.get(block, nothing) for block in range(last + 1)])
        total = sizes[:count].sum(axis=0) + max(count - len(sizes), 0) * sizes[last // 2 :].mean(axis=0)
        return 8 * total / (count * air_time_s(run.frame))
    scenario, drop = run.scenario, Drop(run.scenario, run.seed)
    state = np.random.default_rng([run.seed, 7]).integers(scenario.state_count, size=scenario.element_count)
    sender = Sender(scenario.users, run.precoder, run.fair, run.user_weights, run.modulation, run.seed)
    channels = (drop.channel(block).of(state) for block in range(min(count, _MOST_FIXED_BLOCKS)))
    return simulate_link(channels, run.frame, sender, run.seed).goodput * run.frame.symbol_rate


def _sent(copies: Copies) -> dict[str, Any]:
    paths = list(map(str, copies.paths))
    return {"file": str(copies.source), "bytes": copies.size, "sha256": copies.sha256, "copies": paths}


def _column(run: DemoRun, blocks: list[int], key: str) -> np.ndarray:
    return np.array([run.reports[block][key] for block in blocks])


def _baselines(run: DemoRun, blocks: list[int]) -> dict[str, np.ndarray]:
    """Rates [T, K]. Best Sounding gets the run's states with noise of its own, so it needs no link."""
    scenario, drop = run.scenario, Drop(run.scenario, run.seed)
    policies = {name: run.new_policy() for name in BASELINES}
    frame, rows = demo_frame(scenario) if run.radio else run.frame, []
    for block in blocks:
        channel, rng = drop.channel(block), np.random.default_rng([run.seed, block, 4])
        states = sounding_states(
            run.seed, block, frame.soundings, scenario.element_count, scenario.state_count
        )
        noise = complex_noise(rng, (len(states), scenario.antenna_count, scenario.users))
        y = channel.of(states) + noise / np.sqrt(frame.pilot_repeats)
        rows.append(baseline_rates(channel, y, states, rng, policies))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
