"""Listening to the base station's own tones: its chains' ratios, their skew, and what is wrong with them."""

import numpy as np

from pixris.errors import InputError
from pixris.files import PathLike, save_arrays
from pixris.files.arrays import load_arrays
from pixris.link.acquisition import MARGIN, locate
from pixris.link.base_bursts import MAX_SKEW
from pixris.link.bursts import BEACON_SEED, calibration_tones, known_sequence
from pixris.link.chain_faults import mirrored_chains, misfit, misplaced, step_text
from pixris.link.delays import LEAD, Profile, delay_weights, peaks, profile
from pixris.link.findings import Finding, overload_db
from pixris.link.frame import Frame
from pixris.link.layout import MAX_DELAY_S
from pixris.link.reciprocity import MAX_ERROR, Calibration, mismatch_form, solve_ratios, transmit_skew
from pixris.link.samples import Plans, SampleWindow

FORMAT_VERSION = 1
_MEMORY = 0.9
_STEP_SHARE = 0.004  # of a chain's coupling that its old ratio fails to explain: a step of 5°
_NEWS_BLOCKS, _STEADY_BLOCKS, _SEARCH_EVERY = 12, 8, 8
_EARLIEST = 4  # symbols by which the beacon may seem to come before it was sent
_PATIENCE = 2  # blocks that may fail before that is a fault: the first pass before any tone is sent


class Calibrator:
    """Averages each block's tones over about ten blocks, and starts anew when a chain steps.

    Set `receive_skew` [M], in samples, if the users' ranging has measured it. `clipped` and `steps` count
    blocks with clipped tones and with a step.
    """

    def __init__(self, frame: Frame, antenna_count: int, samples_per_symbol: int) -> None:
        tones = calibration_tones(frame, antenna_count)
        self._sequence, self._share = tones[0][tones[0] != 0], frame.calibration // antenna_count
        self._frame, self._step, self._antennas = frame, samples_per_symbol, antenna_count
        self._period = frame.length * samples_per_symbol
        # Twice the delay that the link allows, so that too long a one can be named.
        self._latest = min(round(4 * MAX_DELAY_S * frame.symbol_rate), frame.length // 3)
        self._window = SampleWindow(antenna_count, 2 * self._period)
        self._plans = Plans(frame)
        self._others = ~np.eye(antenna_count, dtype=bool)
        self._block: int | None = None
        self._lag = self._steady_for = self._failures = self._since_step = 0
        self._result: Calibration | None = None
        self._fault: Finding | None = None
        self._misplaced: Finding | None = None
        self._step_text = ""
        self.receive_skew: np.ndarray | None = None
        self.clipped = self.steps = 0

    def plan(self, block: int, frame: Frame) -> None:
        """Take a coming block's own layout."""
        self._plans.add(block, frame)

    @property
    def samples_wanted(self) -> int:
        """How many more samples it takes before `feed` can complete anything."""
        if self._block is None:
            return 1
        frame = self._plans.get(self._block) or self._frame
        stop = frame.calibration_start + frame.calibration + self._latest + LEAD
        return self._block * self._period + stop * self._step - self._window.stop

    @property
    def last_fault(self) -> str:
        return self._fault.text if self._fault else ""

    @property
    def findings(self) -> list[Finding]:
        found = [self._fault] if self._fault and self._failures > _PATIENCE else []
        if (result := self._result) and result.skew is not None:
            delay_s = (result.loop_delay or 0) / self._step / self._frame.symbol_rate
            if delay_s > 2.1 * MAX_DELAY_S:
                text = f"this radio delays by {1e3 * delay_s:.1f} ms from transmitter to receiver, over the "
                found.append(
                    Finding("delay", text + f"{2e3 * MAX_DELAY_S:g} ms allowed; raise the sample rate")
                )
            text = f"the transmit channels are {np.ptp(result.skew):.1f} samples apart"
            if abs(result.skew).max() > MAX_SKEW * self._step:
                found.append(Finding("skew", text + ", too far to correct; do the radios share their PPS?"))
            elif np.ptp(result.skew) >= 1:
                found.append(Finding("skew", text, False))
        if self.steps and self._since_step < _NEWS_BLOCKS:
            found.append(Finding("phase_step", self._step_text, False))
        return found

    def feed(self, first_sample: int, samples: np.ndarray) -> list[tuple[int, Calibration]]:
        """Take samples [n, M] from sample number `first_sample`; give each finished block's result."""
        results = []
        for at in range(0, len(samples), self._period):
            first = first_sample + at
            if self._block is None or not 0 <= first - self._window.stop < self._period:
                self._block = -(-first // self._period)
            self._window.write(first, samples[at : at + self._period].T)
            while self.samples_wanted <= 0:
                frame = self._plans.get(self._block)
                # Once all is steady, every other one of the long blocks is enough.
                is_skipped = (
                    self._frame.announcement and self._steady_for > _STEADY_BLOCKS and self._block % 2
                )
                if frame is not None and not is_skipped and (result := self._hear(frame)) is not None:
                    results.append((self._block, result))
                self._block += 1
        return results

    def pass_over(self, first_sample: int, count: int) -> int:
        """Take, without seeing them, as many of these samples as no block needs. Says how many."""
        if self._block is None or self._failures:  # the beacon may then be sought in the whole block
            return 0
        return self._window.pass_over(first_sample, count, self._block * self._period)

    def _read(self, start: int, stop: int, lag: int = 0) -> np.ndarray:
        origin = (self._block or 0) * self._period + lag
        return self._window.read(origin + start * self._step, origin + stop * self._step)

    def _hear(self, frame: Frame) -> Calibration | None:
        if self._result is None or self._result.loop_delay is None or self._failures:
            self._find_beacon(frame)
        starts = frame.calibration_start + self._share * np.arange(self._antennas)
        span = len(self._sequence) + LEAD
        samples = np.stack([self._read(start - LEAD, start + span, self._lag) for start in starts.tolist()])
        if not np.isfinite(samples).all():
            return None
        self._since_step += 1
        # An antenna may clip on its own tone, which the ratios do not use.
        if excess_db := overload_db(samples[self._others][:, LEAD * self._step : -LEAD * self._step]):
            self.clipped += 1
            text = f"the calibration tones clip; lower calibration_level by {excess_db:.0f} dB or more"
            self._fail(Finding("clipping", text))
            return None
        seen = profile(samples, self._sequence, self._step)
        powers = abs(seen.gains) ** 2
        if mirror := mirrored_chains(seen.snr, profile(samples, self._sequence.conj(), self._step).snr):
            self._fail(mirror)
            return Calibration(np.ones(self._antennas, complex), 1.0)
        alone = solve_ratios(self._form_of(seen, peaks(powers)))
        if alone.error > MAX_ERROR:
            self._fail(misfit(seen.snr))
            return alone
        self._failures, self._steady_for = 0, self._steady_for + 1
        if self._result is None or self._has_changed(seen, alone, self._result):
            self._steady_for = 0
            self._powers, self._form = np.zeros_like(powers), np.zeros_like(self._others, complex)
        self._powers = _MEMORY * self._powers + powers
        delays = peaks(self._powers)
        self._form = _MEMORY * self._form + self._form_of(seen, delays)
        weights = delay_weights(seen.snr)
        skew = transmit_skew(self._step * delays, weights, self.receive_skew)
        loop_delay = self._lag + self._step * float(delays[weights > 0].max()) if weights.any() else None
        self._result = solve_ratios(self._form)._replace(skew=skew, loop_delay=loop_delay)
        return self._result

    def _find_beacon(self, frame: Frame) -> None:
        """The beacon, heard through the same coupling, says roughly how late the tones are."""
        early = MARGIN + _EARLIEST
        samples = self._read(frame.beacon_start - early, frame.announcement_start + self._latest + MARGIN)
        samples -= np.nan_to_num(samples).mean(axis=1, keepdims=True)
        beacon = known_sequence(BEACON_SEED, frame.beacon)
        fix = locate(samples, beacon, self._step, reach=0) or locate(
            samples, beacon.conj(), self._step, reach=0
        )
        if fix and abs(fix.position - early * self._step - self._lag) > self._step:
            self._lag, self._result = round(fix.position) - early * self._step, None

    def _form_of(self, seen: Profile, delays: np.ndarray) -> np.ndarray:
        # Counting the noise as mismatch keeps silence from passing for a fit: two antennas always fit.
        noise = np.sum(seen.variance * self._others, axis=0)
        return mismatch_form(seen.at(delays).astype(complex)) + np.diag(noise)

    def _has_changed(self, seen: Profile, alone: Calibration, known: Calibration) -> bool:
        """Whether a delay has moved, or the known ratios no longer explain some chain's coupling."""
        delays = peaks(self._powers)
        if (
            delay_weights(seen.snr) * np.maximum(abs(peaks(abs(seen.gains) ** 2) - delays) - 0.1, 0) ** 2
        ).max() > 50:
            return True
        ways = seen.at(delays) * known.ratios * self._others
        noise = seen.variance * abs(known.ratios) ** 2 * self._others
        allowed = _STEP_SHARE * abs(ways) ** 2 + 10 * noise
        if (np.sum(abs(ways - ways.T) ** 2, axis=0) <= np.sum(allowed + allowed.T, axis=0)).all():
            return False
        self.steps, self._since_step = self.steps + 1, 0
        self._step_text = step_text(alone.ratios / known.ratios)
        return True

    def _fail(self, finding: Finding) -> None:
        self._failures, self._steady_for = self._failures + 1, 0
        if self._failures <= _PATIENCE:
            self._misplaced = None
        else:
            self._result = None
            if self._failures % _SEARCH_EVERY == _PATIENCE + 1:
                self._misplaced = self._search_block()
        self._fault = self._misplaced or finding

    def _search_block(self) -> Finding | None:
        """Whether the beacon is far from where it is due: then no level is to blame. Two antennas will do."""
        frame = self._frame
        start = frame.beacon_start - frame.length - MARGIN
        samples = self._read(start, frame.announcement_start + MARGIN)[:2]
        samples -= np.nan_to_num(samples).mean(axis=1, keepdims=True)
        fix = locate(samples, known_sequence(BEACON_SEED, frame.beacon), self._step, reach=0)
        if fix is None:
            return None
        late = (fix.position / self._step - MARGIN + frame.length / 2) % frame.length - frame.length / 2
        return None if -_EARLIEST <= late <= self._latest else misplaced(late / frame.symbol_rate)


def save_calibration(path: PathLike, calibration: Calibration, frequency_hz: float) -> None:
    """Write the ratios [M] and their error atomically, as .npz or .mat."""
    save_arrays(
        path,
        version=FORMAT_VERSION,
        frequency_hz=frequency_hz,
        ratios=calibration.ratios,
        error=calibration.error,
    )


def load_calibration(path: PathLike, antenna_count: int, frequency_hz: float) -> np.ndarray:
    """The ratios [M] in a file, if it was made for this array and frequency."""
    arrays = load_arrays(path)
    if not {"version", "ratios", "frequency_hz"} <= arrays.keys() or any(
        array.dtype.kind not in "iufc" or not array.size for array in arrays.values()
    ):
        raise InputError(f"{path}: not a reciprocity calibration")
    if arrays["version"].ravel().tolist() != [FORMAT_VERSION]:
        raise InputError(f"{path}: calibration version {arrays['version']} needs a newer gr-pixris")
    stored_hz = abs(arrays["frequency_hz"].flat[0])
    if not np.isclose(stored_hz, frequency_hz, rtol=1e-6):
        raise InputError(f"{path}: calibrated at {stored_hz:g} Hz, not at {frequency_hz:g} Hz")
    try:
        return check_ratios(arrays["ratios"].ravel(), antenna_count)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_ratios(ratios: np.ndarray, antenna_count: int) -> np.ndarray:
    """The `ratios` [M], if they fit the array and are believable."""
    if len(ratios) != antenna_count:
        raise InputError(f"the calibration is for {len(ratios)} antennas, not {antenna_count}")
    if not ((abs(ratios) > 0.03) & (abs(ratios) < 30)).all():
        raise InputError("the calibration's ratios must be finite and within 30 dB of 1")
    return ratios
