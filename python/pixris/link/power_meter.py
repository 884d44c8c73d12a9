"""Received power, taken only from samples that reached the antenna after the surface had settled."""

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.samples import SampleWindow
from pixris.link.switching import RadioClock

MIN_SAMPLES, MAX_SAMPLES = 64, 2**22
_FULL_SCALE = 0.99
_STEADY_S, _CLOCK_STEP_S = 0.05, 0.001
_PROMPT_PACKETS, _UNCONFIRMED_S = 8, 1.0


class _SteadyClock:
    """The radio's time less the host's, once it is unlikely that all samples so far had queued."""

    def __init__(self) -> None:
        self._clock = RadioClock()
        self._offset_s, self._gained_at_s = -np.inf, np.inf
        self._prompt_packets = 0

    def offset(self, sample_time_s: float, host_time_s: float) -> float | None:
        now_s = self._clock.latest(sample_time_s, host_time_s)
        offset_s = now_s - host_time_s
        is_confirmed = self._prompt_packets >= _PROMPT_PACKETS
        # A radio that seems to gain on the host is a queue of old samples draining, as at the start.
        if offset_s > self._offset_s + _CLOCK_STEP_S:
            self._offset_s, self._gained_at_s = offset_s, host_time_s
            self._prompt_packets = self._prompt_packets if is_confirmed else 0
        # Time also passes in a stall. The true latency recurs, while a queue's delay seldom does.
        self._prompt_packets += now_s - sample_time_s < _CLOCK_STEP_S
        steady_s = _STEADY_S if is_confirmed else _UNCONFIRMED_S
        return offset_s if host_time_s >= self._gained_at_s + steady_s else None


class PowerMeter:
    """Measures `duration_s` of unbroken samples that start at least `wait_s` after an acknowledgement.

    It counts the band `tone_hz` ± `bandwidth_hz` / 2, or with a bandwidth of 0 everything but the DC offset.
    """

    def __init__(
        self, sample_rate: float, duration_s: float, wait_s: float, tone_hz: float, bandwidth_hz: float
    ) -> None:
        check_number("sample_rate", sample_rate, 1e3, 1e9)
        check_number("duration_s", duration_s, MIN_SAMPLES / sample_rate, MAX_SAMPLES / sample_rate)
        check_number("bandwidth_hz", bandwidth_hz, 0, sample_rate)
        self._rate, self._wait_s = sample_rate, wait_s
        self._count = round(duration_s * sample_rate)
        self._band = np.ones(self._count, bool)
        if bandwidth_hz:
            edge_hz = (sample_rate - bandwidth_hz) / 2
            check_number("tone_hz", tone_hz, -edge_hz, edge_hz)
            check_number("bandwidth_hz", bandwidth_hz, 4 / duration_s, sample_rate)
            if abs(tone_hz) < 2 / duration_s:
                raise InputError(f"tone_hz must be at least {2 / duration_s:g} from the radio's DC offset")
            self._band = abs(np.fft.fftfreq(self._count, 1 / sample_rate) - tone_hz) <= bandwidth_hz / 2
        self._taper = np.hanning(self._count) if bandwidth_hz else np.ones(self._count)
        self._window, self._clock = SampleWindow(1, self._count), _SteadyClock()
        self._acknowledged_s: float | None = None

    def expect(self, host_time_s: float | None) -> None:
        """Ask for one reading of the state acknowledged at this time on the host's clock. None cancels."""
        self._acknowledged_s = host_time_s

    def push(self, first_sample: int, samples: np.ndarray, host_time_s: float) -> tuple[float, bool] | None:
        """Take samples [n] as they arrive. When a reading is due, return its dBFS and whether it clipped."""
        if first_sample < self._window.stop:
            self._clock = _SteadyClock()
        self._window.write(first_sample, samples[None])
        stop = self._window.stop
        offset_s = self._clock.offset(stop / self._rate, host_time_s)
        if self._acknowledged_s is None or offset_s is None:
            return None
        settled_s = self._acknowledged_s + offset_s + self._wait_s
        if (stop - self._count) / self._rate < settled_s:
            return None
        newest = self._window.read(stop - self._count, stop)[0]
        if not np.isfinite(newest).all():
            return None
        self._acknowledged_s = None
        spectrum = np.fft.fft((newest - np.average(newest, weights=self._taper)) * self._taper)
        power = np.sum(abs(spectrum[self._band]) ** 2) / (self._count * np.sum(self._taper**2))
        return float(10 * np.log10(max(power, 1e-20))), bool(
            abs(newest.view(np.float32)).max() >= _FULL_SCALE
        )
