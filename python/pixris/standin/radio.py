"""One stand-in radio: its clock, oscillator, chains, filters, converter and timed bursts."""

import math
import threading
from collections import deque

import numpy as np

from pixris.link.bursts import Transmission
from pixris.standin.impairments import Impairments
from pixris.standin.signals import REACH, carried, convert, kernels, normals

NOISE_RMS = 4e-3
"""The receiver's noise in full scale, as a researcher would set the gain."""
OVERFLOW_S = 0.003
RESTART_S = 0.1
"""A USRP source that is started again begins this much later."""
MAX_QUEUED = 512


class Radio:
    """A radio whose clock reads `clock(n)` at sample n of the air, which is the base station's time.

    A sample leaves `transmit_delays` [C] samples after its timestamp, and is stamped `receive_delays` [C]
    after it arrived. `submit` and `take` may be called from any thread; the rest belongs to the air's.
    """

    def __init__(
        self, channels: int, sample_rate: float, impairments: Impairments, rng: np.random.Generator
    ) -> None:
        def chains() -> np.ndarray:
            gains_db = impairments.chain_db * rng.uniform(-1, 1, (channels, 1))
            return 10 ** (gains_db / 20) * np.exp(2j * np.pi * rng.random((channels, 1)) * (gains_db != 0))

        def phasors(level_db: float) -> np.ndarray:
            return 10 ** (level_db / 20) * np.exp(2j * np.pi * own.random(channels))

        def delays() -> np.ndarray:
            common = impairments.delay_s * sample_rate * own.uniform(0.8, 1)
            skews = own.random(channels)
            skews = impairments.skew_samples * (skews - skews.min()) / (np.ptp(skews) or 1)
            return (common or impairments.filter_samples * own.uniform(1, 1.3)) + skews

        kernels()  # now, rather than on the clock
        self.channels = channels
        self.transmit_chains, self.receive_chains = chains(), chains()
        self._dc = impairments.dc * np.exp(2j * np.pi * rng.random(channels))
        # A generator of its own keeps a seed's chains the same in every profile. NumPy 1.24 has no `spawn`.
        self._rng = own = np.random.default_rng(rng.bit_generator._seed_seq.spawn(1)[0])  # type: ignore[attr-defined]
        self.transmit_delays, self.receive_delays = delays(), delays()
        transmit_image, self._receive_image = phasors(impairments.image_db), phasors(impairments.image_db)
        self._modulator = np.array([np.ones(channels), transmit_image, phasors(impairments.leakage_db)])
        self.mirrors_transmit, self.mirrors_receive = np.zeros((2, channels), bool)
        self._sample_rate, self._impairments = sample_rate, impairments
        self.error = self._offset = self._phase = 0.0
        self._heard = np.zeros((channels, int(self.receive_delays.max()) + 4 * REACH), np.complex64)
        self._least_delay = float(self.receive_delays.min())
        self._heard_until = self._next_sample = 0
        self._changed = threading.Condition()
        self._bursts: deque[tuple[int, int, np.ndarray]] = deque()
        self._received: deque[Transmission] = deque(maxlen=MAX_QUEUED)
        self._overflow = range(0)
        self.now = 0
        """The first sample of this radio's clock that can still be sent."""
        self.queued_until = 0
        self.is_listening = False

    def clock(self, sample: float) -> float:
        return self._offset + sample * (1 + self.error)

    def true_sample(self, reading: float) -> float:
        return (reading - self._offset) / (1 + self.error)

    def submit(self, burst: Transmission) -> bool:
        """Queue a burst, which must stay unchanged. False if its time has passed, or is taken already."""
        samples = np.ascontiguousarray(burst.samples, np.complex64)
        length = max(samples.shape[1] - self._impairments.cut_samples, 0)
        with self._changed:
            if burst.first < max(self.now, self.queued_until) or len(self._bursts) == MAX_QUEUED:
                return False
            self._bursts.append((burst.first, length, samples))
            self.queued_until = burst.first + samples.shape[1]
            return True

    def transmitted(self, start: int, stop: int) -> np.ndarray | None:
        """What leaves the antennas [C, stop − start] in that time of the air's, or None for silence."""
        count, delays = stop - start, self.transmit_delays.tolist()
        reading = self.clock(start + count / 2) - count / 2
        reach = REACH * any((reading - delay) % 1 for delay in delays)
        low, high = (
            math.floor(reading - max(delays)) - reach,
            math.floor(reading - min(delays)) + count + reach,
        )
        with self._changed:
            self.now = max(self.now, int(self.clock(stop)), high)
            while self._bursts and self._bursts[0][0] + self._bursts[0][1] <= low:
                self._bursts.popleft()
            active = [burst for burst in self._bursts if burst[0] < high]
        if not active:
            return None
        maps = _mirrored(self._modulator, self.mirrors_transmit) * self.transmit_chains.T
        parts = [
            carried(samples, length, reading - first - self.transmit_delays, maps, count)
            for first, length, samples in active
        ]
        return sum(parts[1:], parts[0])

    def oscillator(self, count: int) -> np.ndarray:
        """The next `count` samples of the carrier's phase noise, in radians."""
        step = math.sqrt(2 * np.pi * self._impairments.linewidth_hz / self._sample_rate)
        phases = np.empty(count, np.float32)
        noise = normals(self._rng, 2 * count)
        self._phase = kernels().wander(
            noise, self._phase, step, math.radians(self._impairments.jitter_deg), phases
        )
        return phases

    def step_phase(self, channel: int, degrees: float, transmit: bool = False) -> None:
        """Turn one chain from now on."""
        (self.transmit_chains if transmit else self.receive_chains)[channel] *= np.exp(
            1j * np.radians(degrees)
        )

    def overflow(self, first: int, count: int) -> None:
        """Lose `count` received samples from number `first`."""
        self._overflow = range(first, first + count)

    def restart(self) -> None:
        """Stream again after a stop: what had not been taken is gone, and so is the time in between."""
        with self._changed:
            self._received.clear()
        self.overflow(self._next_sample, round(RESTART_S * self._sample_rate))

    def receive(self, start: int, signal: np.ndarray) -> None:
        """Hear `signal` [C, n] from sample `start` of the air, in units of one sample's noise."""
        kept = self._heard.shape[1]
        if start != self._heard_until or not start:
            self._next_sample, self._heard[:] = math.ceil(self.clock(start)), 0
        heard = np.concatenate([self._heard, signal], axis=1, dtype=np.complex64)
        self._heard, self._heard_until = heard[:, -kept:], start + signal.shape[1]
        is_whole = not (self.error or self._offset or self.receive_delays.any())
        lag = 0 if is_whole else max(REACH + 1 - self._least_delay, 0)
        first = self._next_sample
        count = int(self.clock(self._heard_until - lag)) - first
        self._next_sample += max(count, 0)
        if count > 0 and self.is_listening:
            position = self.true_sample(first + count / 2) - count / 2 - start + kept
            gains = NOISE_RMS * self.receive_chains[:, 0]
            maps = _mirrored(
                np.array([gains, self._receive_image * gains.conj(), self._dc]), self.mirrors_receive
            )
            samples = carried(heard, heard.shape[1], position - self.receive_delays, maps, count)
            convert(samples, self._rng, NOISE_RMS, self._impairments.adc_bits)
            self._deliver(first, samples)

    def _deliver(self, first: int, samples: np.ndarray) -> None:
        count = samples.shape[1]
        is_due = self._rng.random() < self._impairments.overflows_per_s * count / self._sample_rate
        if is_due and first >= self._overflow.stop:
            self.overflow(first + int(self._rng.integers(count)), round(OVERFLOW_S * self._sample_rate))
        cut, resume = (min(max(at - first, 0), count) for at in (self._overflow.start, self._overflow.stop))
        with self._changed:
            for start, stop in ((0, cut), (resume, count)):
                if start < stop:
                    self._received.append(Transmission(first + start, samples[:, start:stop]))
            self._changed.notify_all()

    def take(self, count: int, timeout_s: float) -> Transmission | None:
        """Up to `count` received samples without a gap, or None if there are none in time."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._received, timeout_s):
                return None
            first, samples = self._received.popleft()
            if samples.shape[1] > count:
                self._received.appendleft(Transmission(first + count, samples[:, count:]))
            return Transmission(first, samples[:, :count])

    @property
    def backlog(self) -> int:
        """Pieces of received samples that nobody has taken."""
        return len(self._received)


def _mirrored(maps: np.ndarray, is_mirrored: np.ndarray) -> np.ndarray:
    """The a, b and c [3, C] of a x + b x* + c, with the result conjugated in some channels [C]."""
    return np.where(is_mirrored, maps[[1, 0, 2]].conj(), maps) if is_mirrored.any() else maps


class UserRadio(Radio):
    """A radio of one channel, whose clock has its own origin and is fast by `error`."""

    def __init__(
        self, sample_rate: float, period: int, step: int, impairments: Impairments, rng: np.random.Generator
    ) -> None:
        super().__init__(1, sample_rate, impairments, rng)
        self.error = 1e-6 * impairments.ppm * rng.uniform(-1, 1)
        self.transmit_delays += step * impairments.delay_symbols * rng.uniform(-1, 1)
        self._offset = period * rng.uniform(0.1, 0.9)
        self.is_blocked = False
        """Set it, and the user can neither hear nor be heard."""
