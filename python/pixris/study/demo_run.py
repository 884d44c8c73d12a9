"""A run of the demo: its settings, and what was seen in it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pixris.beamforming import precode
from pixris.beamforming.fairness import Policy
from pixris.channel import Drop
from pixris.link import Frame
from pixris.packets.user_link import UserLink
from pixris.scenario import Scenario
from pixris.study.copies import Copies
from pixris.support.plurals import counted

_REPORT_KEYS = ("sinr_db", "evm", "bit_errors", "bits_checked", "mode")


def demo_frame(scenario: Scenario) -> Frame:
    """The paper's short block, or in a still room one of about 250 ms."""
    if scenario.still:
        return Frame(users=scenario.users, pilot_repeats=8, confirmation_repeats=32, downlink=13_000)
    return Frame(users=scenario.users)


@dataclass
class DemoRun:
    """A run's settings, then what was seen in it by block number.

    `channels` [M, K] are the true ones during the downlink, `weights` [M, K] the precoders used,
    `weights_of_users` [K] what those were told, and `reports` the receivers' metadata.
    `delivered` [K] has the bytes that arrived, and `constellation` each user's last burst, equalised.
    `blocks` 0 runs until the `copies` are complete. With the stand-in profile `radio`, `status` is the base
    station's last, and `data_share` the downlink's share of the air time; `fixed` is a short run of the same
    radios on a fixed surface.
    """

    scenario: Scenario
    frame: Frame
    blocks: int
    seed: int
    estimator: str
    beamformer: str
    link_cut: bool = False
    precoder: str = "rzf"
    user_weights: list[float] | None = None
    fair: bool = False
    modulation: str | None = None
    copies: Copies | None = None
    radio: str | None = None
    channels: dict[int, np.ndarray] = field(default_factory=dict)
    weights: dict[int, np.ndarray] = field(default_factory=dict)
    weights_of_users: dict[int, np.ndarray] = field(default_factory=dict)
    reports: dict[int, dict[str, Any]] = field(default_factory=dict)
    delivered: dict[int, np.ndarray] = field(default_factory=dict)
    constellation: list[np.ndarray] = field(default_factory=list)
    links: list[UserLink] = field(default_factory=list)
    wrong_packets: int = 0
    status: str = ""
    data_share: float = 0.0
    fixed: "DemoRun | None" = None
    states_sent: int = 0
    states_acknowledged: int = 0
    faults: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.new_policy()  # Refuses a bad precoder or bad weights before anything starts.
        self.constellation = [np.empty(0, complex)] * self.scenario.users
        self._partial: dict[int, dict[int, list[Any]]] = {}

    def again(self, blocks: int) -> "DemoRun":
        """A new run of the same link, with test traffic."""
        kept = {
            name: getattr(self, name) for name in ("precoder", "user_weights", "fair", "modulation", "radio")
        }
        return DemoRun(self.scenario, self.frame, blocks, self.seed, self.estimator, self.beamformer, **kept)

    def describe(self) -> str:
        scenario, antennas, users = self.scenario, self.scenario.antenna_count, self.scenario.users
        return (
            f"Simulated {'still ' * scenario.still}room: {scenario.rows}x{scenario.columns} surface, "
            f"{counted(antennas, 'antenna')}, {counted(users, 'user')}"
        ) + (f", on stand-in {self.radio.upper()} radios" if self.radio else "")

    def add_truth(self, states: dict[int, np.ndarray]) -> None:
        """For radios, which give only each block's state: its true channel, and a precoder that knows it."""
        drop = Drop(self.scenario, self.seed)
        for block in sorted(states.keys() & self.reports.keys()):
            # With the link cut, the surface stays as it started.
            channel = self.channels[block] = drop.channel(block).of(states[block] * (not self.link_cut))
            self.weights[block] = precode(channel, 1.0, self.precoder, self.weights_of_users.get(block))

    def add_report(self, block: int, meta: dict[str, Any], symbols: np.ndarray) -> None:
        """Take some users' `report`. A block enters `reports` once all users have spoken of it."""
        rows = self._partial.setdefault(block, {})
        for row, user in enumerate(meta["users"]):
            rows[user] = [meta[key][row] for key in _REPORT_KEYS]
            if meta["mode"][row] >= 0 or not len(self.constellation[user]):
                self.constellation[user] = symbols[row]
        if len(rows) == self.scenario.users:
            columns = zip(*(rows[user] for user in sorted(self._partial.pop(block))), strict=True)
            self.reports[block] = dict(zip(_REPORT_KEYS, columns, strict=True))

    def new_policy(self) -> Policy:
        return Policy(self.scenario.users, self.precoder, self.user_weights, self.fair)
