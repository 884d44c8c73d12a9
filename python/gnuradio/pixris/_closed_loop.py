"""The simulated closed loop that `pixris demo` runs, wired like examples/closed_loop.grc."""

from collections.abc import Callable, Sequence

import gnuradio.gr as gr

from pixris.estimation import DEFAULT_ESTIMATOR
from pixris.link import Frame
from pixris.scenario import Scenario

from ._block import Block
from .beamformer import beamformer
from .channel_estimator import channel_estimator
from .frame_scheduler import frame_scheduler
from .pdu import Message
from .pilot_despreader import pilot_despreader
from .pilot_source import pilot_source
from .precoder import precoder
from .simulated_channel import simulated_channel
from .sounding_buffer import sounding_buffer
from .state_publisher import state_publisher
from .user_receiver import user_receiver


class Tap(Block):
    """Calls a function with each message on port `in`."""

    def __init__(self, handler: Callable[[Message], None]) -> None:
        super().__init__("tap")
        self._listen("in", handler, backlog=100_000)


class ClosedLoop(gr.top_block):
    """States go to the controller at `endpoint`; the channels watch the surface at `surface_endpoint`."""

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        endpoint: str,
        surface_endpoint: str,
        *,
        blocks: int,
        seed: int = 0,
        estimator: str = DEFAULT_ESTIMATOR,
        method: str = "search",
        patience_s: float = 60.0,
        repeatable: bool = True,
        precoding: str = "rzf",
        user_weights: Sequence[float] | None = None,
        fair: bool = False,
        period_s: float = 0.0,
        data: bool = False,
        modulation: str | None = None,
    ) -> None:
        gr.top_block.__init__(self, "pixris closed loop")
        # Otherwise `wait` swallows Ctrl-C, and a run that was cut short looks finished.
        self.handle_sigint = False
        self.scheduler = frame_scheduler(scenario, frame, blocks, seed, 3 * patience_s, period_s)
        self.pilots = pilot_source(frame)
        self.uplink = simulated_channel(scenario, frame, surface_endpoint, "uplink", seed, patience_s)
        self.despreader = pilot_despreader(scenario, frame)
        self.buffer = sounding_buffer(scenario, frame)
        self.estimator = channel_estimator(scenario, estimator, repeatable=repeatable)
        self.beamformer = beamformer(
            scenario, frame, method, precoder=precoding, user_weights=user_weights, fair=fair
        )
        self.publisher = state_publisher(scenario, endpoint, timeout_s=min(patience_s, 5.0))
        self.precoder = precoder(scenario, frame, 0.0, precoding, user_weights, data, fair, modulation, seed)
        self.downlink = simulated_channel(scenario, frame, surface_endpoint, "downlink", seed, patience_s)
        self.receivers = user_receiver(frame, data=data, seed=seed)

        self.connect(self.scheduler, self.pilots, self.uplink, self.despreader)
        self.connect(self.precoder, self.downlink, self.receivers)
        self.msg_connect(self.scheduler, "states", self.publisher, "states")
        self.msg_connect(self.publisher, "acks", self.buffer, "acks")
        self.msg_connect(self.despreader, "soundings", self.buffer, "soundings")
        self.msg_connect(self.buffer, "paired", self.estimator, "paired")
        self.msg_connect(self.estimator, "estimate", self.beamformer, "estimate")
        self.msg_connect(self.beamformer, "state", self.publisher, "states")
        self.msg_connect(self.beamformer, "prediction", self.precoder, "prediction")
        self.msg_connect(self.despreader, "confirmation", self.precoder, "confirmation")
        self.msg_connect(self.receivers, "report", self.scheduler, "advance")
        if data:
            self.msg_connect(self.receivers, "feedback", self.precoder, "feedback")
            self.msg_connect(self.precoder, "queue", self.beamformer, "queue")
            self.msg_connect(self.scheduler, "stop", self.precoder, "stop")

    def tap(self, block: Block, port: str, handler: Callable[[Message], None]) -> None:
        """Have `handler` called with every message from a GNU Radio block's port."""
        self.msg_connect(block, port, Tap(handler), "in")

    def faults(self) -> dict[str, int]:
        """Every fault counted so far, as "block.kind"."""
        blocks = {name: block for name, block in vars(self).items() if isinstance(block, Block)}
        return {f"{name}.{kind}": n for name, block in blocks.items() for kind, n in block.faults.items()}
