"""Stand-in link: a base station and its users on stand-in radios, for any scenario."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any

from pixris.files import PathLike
from pixris.scenario import Scenario

from ._block import Block
from ._hier import Hier
from .base_station import base_station
from .standin_air import forget_air, standin_air
from .standin_sink import standin_sink
from .standin_source import standin_source
from .user_terminal import user_terminal

_NUMBERS = itertools.count()


class standin_link(Hier):
    """The shipped `base` and `users` [K], each between a stand-in source and sink of this `profile`.

    The surface is the virtual one at `surface_endpoint`. `air` holds more arguments of `standin_air`, and
    `options` are the base station's. `data` goes in as to the base station, and comes out on `received`
    with the users' `report` and `user_status`. The other outputs are the base station's.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        endpoint: str,
        surface_endpoint: str,
        profile: str = "b210",
        switching: str = "timed",
        *,
        sample_rate: float = 240e3,
        seed: int = 0,
        air: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__("standin_link")
        self.base = base_station(scenario, endpoint, switching, sample_rate=sample_rate, seed=seed, **options)
        self.frame, scenario = self.base.frame, self.base.scenario
        shared: dict[str, Any] = {
            key: options[key] for key in ("samples_per_symbol", "amplitude") if key in options
        }
        self._name = f"link {next(_NUMBERS)}"
        settings: dict[str, Any] = {
            "name": self._name,
            "seed": seed,
            "profile": profile,
            **shared,
            **(air or {}),
        }
        self.air = standin_air(scenario, self.frame, surface_endpoint, **settings)
        self.users = [
            user_terminal(user, sample_rate=sample_rate, **shared) for user in range(scenario.users)
        ]
        # A computer that is always fast enough has also done its learning.
        self.air.patience.is_working = partial(getattr, self.base.estimator, "is_busy")
        self._radios: dict[str, Block] = {}
        self._put_on_air(self.base, -1, scenario.antenna_count)
        self._take("data", self.base)
        self._give(self.base, "status", "queue", "state", "users", "acks", "directions", "rates")
        for port in ("received", "report", "user_status"):
            self.message_port_register_hier_out(port)
        for user, terminal in enumerate(self.users):
            self._put_on_air(terminal, user, 1)
            self.msg_connect(terminal, "data", self, "received")
            self.msg_connect(terminal, "report", self, "report")
            self.msg_connect(terminal, "status", self, "user_status")
        forget_air(self._name)

    def _put_on_air(self, end: Hier, user: int, channels: int) -> None:
        source, sink = standin_source(channels, user, self._name), standin_sink(channels, user, self._name)
        name = "base" if user < 0 else f"user{user}"
        self._radios |= {f"{name}_source": source, f"{name}_sink": sink}
        for channel in range(channels):
            self.connect((source, channel), (end, channel))
            self.connect((end, channel), (sink, channel))
        self._join(sink, "async_msgs", end)

    @property
    def parts(self) -> dict[str, Block | Hier]:
        return super().parts | self._radios | {f"user{user}": end for user, end in enumerate(self.users)}
