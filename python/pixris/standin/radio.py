"""One stand-in radio: its clock, oscillator, chains, filters, converter and timed bursts."""

import threading
from collections import deque

import numpy as np

from pixris.link.bursts import Transmission, add_burst
from pixris.link.samples import SampleWindow
from pixris.standin.impairments import Impairments
from pixris.standin.signals import MAX_STEP, REACH, kernels, normals, resampled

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
            return (10 ** (level_db / 20) * np.exp(2j * np.pi * own.random((channels, 1)))).astype("c8")

        def delays() -> np.ndarray:
            common = impairments.delay_s * sample_rate * own.uniform(0.8, 1)
            skews = own.random(channels)
            skews = impairments.skew_samples * (skews - skews.min()) / (np.ptp(skews) or 1)
            return (common or impairments.filter_samples * own.uniform(1, 1.3)) + skews

        kernels()  # now, rather than on the clock
        self.channels = channels
        self.transmit_chains, self.receive_chains = chains(), chains()
        self._dc = (impairments.dc * np.exp(2j * np.pi * rng.random((channels, 1)))).astype(np.complex64)
        # A generator of its own keeps a seed's chains the same in every profile. NumPy 1.24 has no `spawn`.
        self._rng = own = np.random.default_rng(rng.bit_generator._seed_seq.spawn(1)[0])  # type: ignore[attr-defined]
        self.transmit_delays, self.receive_delays = delays(), delays()
        self._images = phasors(impairments.image_db), phasors(impairments.image_db)
        self._leakage = phasors(impairments.leakage_db)
        self.mirrors_transmit, self.mirrors_receive = np.zeros((2, channels), bool)
        self._sample_rate, self._impairments = sample_rate, impairments
        self.error = self._offset = self._phase = 0.0
        self._heard = SampleWindow(channels, MAX_STEP + int(self.receive_delays.max()) + 4 * REACH, 0)
        self._next_sample = 0
        self._changed = threading.Condition()
        self._bursts: deque[Transmission] = deque()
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
        """Queue a burst. False if its time has passed, or is before the end of the one ahead of it."""
        samples = burst.samples[:, : max(burst.samples.shape[1] - self._impairments.cut_samples, 0)]
        if self._impairments.image_db > -100:
            samples = samples + self._images[0] * samples.conj()
        samples = samples + self._leakage
        samples[self.mirrors_transmit] = samples[self.mirrors_transmit].conj()
        with self._changed:
            if burst.first < max(self.now, self.queued_until) or len(self._bursts) == MAX_QUEUED:
                return False
            self._bursts.append(Transmission(burst.first, samples))
            self.queued_until = burst.first + burst.samples.shape[1]
            return True

    def transmitted(self, start: int, stop: int) -> np.ndarray | None:
        """What leaves the antennas [C, stop − start] in that time of the air's, or None for silence."""
        with self._changed:
            self.now = max(self.now, int(self.clock(stop)))
        count = stop - start
        firsts = self.clock(start + count / 2) - count / 2 - self.transmit_delays
        samples = resampled(self._queued, firsts, count)
        return None if samples is None else samples * self.transmit_chains.astype(np.complex64)

    def _queued(self, start: int, stop: int) -> np.ndarray | None:
        with self._changed:
            self.now = max(self.now, stop)
            while self._bursts and self._bursts[0].first + self._bursts[0].samples.shape[1] <= start:
                self._bursts.popleft()
            active = [burst for burst in self._bursts if burst.first < stop]
        if not active:
            return None
        out = np.zeros((self.channels, stop - start), np.complex64)
        for burst in active:
            add_burst(out, start, burst)
        return out

    def oscillator(self, count: int) -> np.ndarray:
        """The next `count` samples of the carrier's phase noise, in radians."""
        step = np.sqrt(2 * np.pi * self._impairments.linewidth_hz / self._sample_rate)
        phases = np.empty(count, np.float32)
        noise = normals(self._rng, 2 * count)
        self._phase = kernels().wander(
            noise, self._phase, step, np.radians(self._impairments.jitter_deg), phases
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
        if start != self._heard.stop or not start:
            self._next_sample = int(np.ceil(self.clock(start)))
        self._heard.write(start, signal)
        is_whole = not (self.error or self._offset or self.receive_delays.any())
        lag = 0 if is_whole else max(REACH + 1 - self.receive_delays.min(), 0)
        first = self._next_sample
        count = int(self.clock(self._heard.stop - lag)) - first
        if count > 0:
            self._next_sample += count
            firsts = self.true_sample(first + count / 2) - count / 2 - self.receive_delays
            if self.is_listening and (samples := resampled(self._heard.read, firsts, count)) is not None:
                self._deliver(first, self._converted(samples))

    def _converted(self, signal: np.ndarray) -> np.ndarray:
        levels = 2 ** (self._impairments.adc_bits - 1)
        for channel, row in enumerate(signal):
            gain, image = NOISE_RMS * self.receive_chains[channel, 0], self._images[1][channel, 0]
            straight, crossed = gain, image * np.conj(gain)
            if self.mirrors_receive[channel]:
                straight, crossed = np.conj(crossed), np.conj(straight)
            noise, dc = normals(self._rng, 2 * len(row)), self._dc[channel, 0]
            kernels().convert(row.view(np.float32), straight, crossed, dc, noise, NOISE_RMS, levels)
        return signal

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
