"""Base station: everything between a radio's source and its sink, as one GNU Radio block."""

from collections.abc import Sequence

import gnuradio.gr as gr

from pixris.estimation import DEFAULT_ESTIMATOR
from pixris.files import PathLike
from pixris.link.layout import station_frame, symbol_frame
from pixris.scenario import Scenario, load_scenario

from ._data import PacketInput
from ._hier import Hier
from ._station_status import StationStatus
from ._symbol_stream import SymbolStream
from .channel_estimator import channel_estimator
from .link_scheduler import link_scheduler
from .radio_receiver import radio_receiver
from .radio_transmitter import radio_transmitter
from .reciprocity_calibrator import reciprocity_calibrator
from .sounding_buffer import sounding_buffer
from .state_publisher import state_publisher
from .surface_timer import surface_timer


class base_station(Hier):
    """M streams from a USRP source in, and M of timed bursts out. See docs/radio.md.

    It switches the surface through the controller at `endpoint`; with "" it leaves the surface alone. `data`
    PDUs come out at the `user` that they name. With `symbols`, output M is the stream for a Recorder.
    `frame` is what the stand-in's air and a Recorder take.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        endpoint: str,
        switching: str = "timed",
        *,
        sample_rate: float = 240e3,
        samples_per_symbol: int = 4,
        block_s: float = 0.0,
        mode: str = "auto",
        estimator: str = DEFAULT_ESTIMATOR,
        surface: str = "search",
        precoder: str = "wmmse",
        fair: bool = True,
        user_weights: Sequence[float] | None = None,
        modulation: str | None = None,
        default_user: int = 0,
        noise_power: float = 0.0,
        amplitude: float = 0.2,
        calibration_level: float = 0.1,
        calibration_file: str = "",
        latency_s: float = 0.002,
        key_file: str = "",
        symbols: bool = False,
        seed: int = 0,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self.frame = frame = station_frame(scenario, switching, sample_rate, samples_per_symbol, block_s)
        antennas, step = scenario.antenna_count, samples_per_symbol
        sizes = [gr.sizeof_gr_complex] * antennas
        super().__init__("base_station", sizes, sizes + [antennas * gr.sizeof_gr_complex] * symbols)
        self.scheduler = link_scheduler(
            scenario,
            frame,
            switching,
            mode=mode,
            precoder=precoder,
            fair=fair,
            user_weights=user_weights,
            noise_power=noise_power,
            latency_s=latency_s,
            default_user=default_user,
            modulation=modulation,
            surface=surface,
            seed=seed,
        )
        self.input = PacketInput(self.scheduler._data)
        self.receiver = radio_receiver(scenario, frame, step)
        self.calibrator = reciprocity_calibrator(scenario, frame, step, calibration_file)
        self.transmitter = radio_transmitter(scenario, frame, step, amplitude, calibration_level)
        self.timer = surface_timer(scenario, frame, step, switching, latency_s)
        self.buffer = sounding_buffer(scenario, frame)
        self.estimator = channel_estimator(scenario, estimator)
        self.publisher = state_publisher(scenario, endpoint, 0.5, key_file=key_file) if endpoint else None
        self.monitor = StationStatus(
            self.receiver, self.transmitter, self.calibrator, self.scheduler, self.estimator, endpoint
        )
        for antenna in range(antennas):
            self.connect((self, antenna), (self.receiver, antenna))
            self.connect((self, antenna), (self.calibrator, antenna))
            self.connect((self.transmitter, antenna), (self, antenna))
        self._wire_fast_path()
        self._wire_surface()
        if symbols:
            self.stream = SymbolStream(symbol_frame(frame), antennas)
            self.msg_connect(self.receiver, "soundings", self.stream, "soundings")
            self.connect(self.stream, (self, antennas))

    def _wire_fast_path(self) -> None:
        self._join(self.scheduler, "plan", self.receiver, self.calibrator)
        self._join(self.receiver, "users", self.scheduler, self.calibrator)
        self._join(self.calibrator, "calibration", self.scheduler, self.transmitter)
        self._join(self.scheduler, "bursts", self.transmitter)
        self._take("async_msgs", self.transmitter, self.scheduler)
        self._take("data", self.input)
        self._give(self.monitor, "status")
        self._give(self.scheduler, "queue", "state", "plan")
        self._give(self.receiver, "users")
        self._give(self.calibrator, "calibration")

    def _wire_surface(self) -> None:
        self.connect((self, 0), self.timer)
        if self.publisher is not None:
            self._join(self.scheduler, "states", self.timer)
            self.msg_connect(self.timer, "due", self.publisher, "states")
            self._join(self.publisher, "acks", self.timer, self.scheduler)
            self._join(self.receiver, "soundings", self.buffer)
        self._join(self.timer, "checked", self.scheduler)
        self.msg_connect(self.timer, "checked", self.buffer, "acks")
        self._join(self.buffer, "paired", self.estimator)
        self._join(self.scheduler, "goal", self.estimator)
        self._join(self.estimator, "wanted", self.scheduler)
        self._join(self.estimator, "choice", self.scheduler)
        self.message_port_register_hier_out("acks")
        self.msg_connect(self.timer, "checked", self, "acks")
        self._give(self.buffer, "paired")
        self._give(self.estimator, "directions", "rates")

    def set_estimator(self, estimator: str) -> None:
        self.estimator.set_method(estimator)
