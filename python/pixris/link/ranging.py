"""Who is there and when they arrive: the base station's use of the users' ranging."""

from collections.abc import Callable

import numpy as np

from pixris.link.acquisition import MARGIN, Fix, Scan, is_there, locate
from pixris.link.bursts import ADVANCE_STEPS, JOIN_LEAD, ranging_sequence
from pixris.link.delays import LEAD, Skew, delay_weights, deskew, peaks, profile
from pixris.link.findings import Finding, decibels, overload_db
from pixris.link.frame import PAUSE, Frame
from pixris.link.pulse import matched, rotation
from pixris.link.samples import filled
from pixris.link.strays import stray_join
from pixris.link.tracking import Offsets

MAX_DELAY = 2
"""Symbols by which a user may be early or late, against where it is expected."""
_FALSE_ALARM = 1e-4
_PATIENCE = 4  # blocks without a sign of a user, after which its advance is withdrawn
_TWIN_BLOCKS = 12
_NEEDED_DB = 3.0  # for the feedback, with a margin

Reader = Callable[[int, int], np.ndarray]
"""Gives the block's samples [M, n] from one symbol to another, without their DC offset."""


class Ranging:
    """For each user: whether it is `present`, its `snr` and its `offsets`. Also the antennas' `skew`.

    In an announced frame a newcomer sends only in the join window. Its delay there is the whole of its
    timing advance, so no loop has to settle. Each user picks one of two sequences at random in every
    block, which gives away two users with one number.
    """

    def __init__(self, frame: Frame, antenna_count: int, samples_per_symbol: int) -> None:
        self._step = samples_per_symbol
        self._skew = Skew(antenna_count)
        self.offsets = [Offsets(samples_per_symbol) for _ in range(frame.users)]
        self.present = np.zeros(frame.users, bool)
        self.snr = np.zeros(frame.users)
        self._advances: list[int | None] = [None] * frame.users
        self._silent_for = np.full(frame.users, _PATIENCE)
        self._twin_signs = np.zeros((frame.users, _TWIN_BLOCKS), bool)
        self._overload_db = np.zeros(frame.users)
        self._was_heard, self._powers = np.zeros(frame.users, bool), np.zeros(frame.users)
        self._variants = [0] * frame.users
        self._strays: dict[int, Finding] = {}
        self._blocks = 0

    @property
    def skew(self) -> np.ndarray:
        """How late each receive channel is against their mean, [M] in samples."""
        return self._step * self._skew.symbols

    @property
    def advances(self) -> list[int | None]:
        """In quarter symbols; None for a user that must join first."""
        return [a if n < _PATIENCE else None for a, n in zip(self._advances, self._silent_for, strict=True)]

    @property
    def twins(self) -> np.ndarray:
        return self._twin_signs.sum(axis=1) >= 2

    @property
    def findings(self) -> list[Finding]:
        found = list(self._strays.values())
        for user in np.flatnonzero(self.twins):
            found.append(Finding("twins", f"two users send as number {user}; give each its own number"))
        if self._overload_db.any():
            user, excess_db = self._overload_db.argmax(), self._overload_db.max()
            text = f"user {user} clips the receiver; lower its transmit gain, or the receive gain here,"
            found.append(Finding("clipping", f"{text} by {excess_db:.0f} dB or more"))
        for user in np.flatnonzero(self.present & ~self.twins & (self.snr < 10 ** (_NEEDED_DB / 10))):
            snr_db = decibels(self.snr[user])
            text = f"user {user} is heard at only {round(snr_db)} dB; raise its transmit gain"
            found.append(Finding("weak", f"{text} by {np.ceil(_NEEDED_DB - snr_db):.0f} dB or more"))
        if (spread := np.ptp(self.skew)) >= 1:
            found.append(Finding("skew", f"the receive channels are {spread:.1f} samples apart", False))
        return found

    def hear_fixed(self, read: Reader, frame: Frame, users: np.ndarray) -> None:
        """Range some `users` [K] of a frame that is not announced, in which all send one sequence."""
        sequence = ranging_sequence(frame, 0)
        for user in np.flatnonzero(users).tolist():
            start, usual = frame.ranging_start(user), round(self.offsets[user].delay.value / self._step)
            early, late = usual - MAX_DELAY, usual + MAX_DELAY
            if not self.present[user]:
                early, late = -2 * MAX_DELAY, latest_arrival(frame)
            samples = read(start + early - MARGIN, start + late + frame.ranging + MARGIN)
            fix = locate(samples, sequence, self._step, false_alarm=_FALSE_ALARM)
            self._take(read, start, user, sequence, _shifted(fix, (early - MARGIN) * self._step))

    def hear_announced(self, read: Reader, frame: Frame) -> None:
        """Range every user of an announced block, and look for newcomers."""
        window = read(frame.join_start - MARGIN, frame.slots_start)
        joins: Scan | None = None
        self._blocks += 1
        for user in range(frame.users):
            is_twin, heard = self._follow(read, frame, user), []
            # A twin may be at any delay, or still joining. That search is dear, so the users take turns.
            has_turn = self._twin_signs[user].any() or self._blocks % (2 * frame.users) == 2 * user
            if has_turn or not self.present[user]:
                joins = joins or Scan(window, self._step)
                fixes = [joins.find(ranging_sequence(frame, user, v, True), 0, _FALSE_ALARM) for v in (0, 1)]
                heard = [fix for fix in fixes if fix is not None]
            if heard and not self.present[user]:
                self._join(user, max(heard, key=lambda fix: fix.snr))
            is_twin = is_twin or len(heard) + self.present[user] > 1
            is_twin = is_twin or (
                has_turn and self._was_heard[user] and self._has_far_twin(read, frame, user)
            )
            self._twin_signs[user, self._blocks % _TWIN_BLOCKS] = is_twin
            self._silent_for[user] = 0 if heard or self.present[user] else self._silent_for[user] + 1
        self._look_for_strays(window, frame)

    def _follow(self, read: Reader, frame: Frame, user: int) -> bool:
        """Look where the user is due. True if both of its sequences are there."""
        start, reach = frame.ranging_start(user), LEAD + MAX_DELAY
        samples = read(start - reach, start + frame.ranging + reach)
        sequences = [ranging_sequence(frame, user, variant) for variant in (0, 1)]
        power, was_heard = np.vdot(samples, samples).real, self._was_heard[user]
        fixes = self._recognise(filled(samples), user, sequences) if was_heard else [None]
        if not any(fixes):
            scan = Scan(samples[:, 2 * self._step : -2 * self._step], self._step)
            early = (2 - reach) * self._step
            fixes = [_shifted(scan.find(sequence, 0, _FALSE_ALARM), early) for sequence in sequences]
        self._was_heard[user] = any(fixes)
        if was_heard and not any(fixes) and not power < 4 * self._powers[user]:
            return False  # interference or lost samples: the user has most likely not left
        self._powers[user] = power
        self._variants[user] = best = int(np.argmax([fix.snr if fix else -1 for fix in fixes]))
        self._take(read, start, user, sequences[best], fixes[best])
        return all(fixes)

    def _recognise(self, samples: np.ndarray, user: int, sequences: list[np.ndarray]) -> list[Fix | None]:
        """Test just the delay at which a user was last heard."""
        size, step = len(sequences[0]), self._step
        delay = float(np.clip(self.offsets[user].delay.value, -2 * MAX_DELAY * step, 2 * MAX_DELAY * step))
        symbols = matched(deskew(samples, self.skew), step, (LEAD + MAX_DELAY) * step + delay, size)
        fixes: list[Fix | None] = [None] * len(sequences)
        for variant, sequence in enumerate(sequences):
            if is_there(symbols, sequence, _FALSE_ALARM / 10):
                gains = symbols * sequence.conj()
                snr = np.sum(abs(gains.mean(axis=1)) ** 2 / (gains.var(axis=1) + 1e-30)) - len(gains) / size
                snr, (early, late) = max(float(snr), 0.01), np.add.reduceat(gains, [0, size // 2], axis=1).T
                frequency = float(np.angle(np.vdot(early, late))) / (np.pi * size)
                fixes[variant] = Fix(delay, frequency, step**2, 2 / (snr * size * (np.pi * size) ** 2), snr)
        return fixes

    def _has_far_twin(self, read: Reader, frame: Frame, user: int) -> bool:
        start, reach = frame.ranging_start(user), MARGIN + MAX_DELAY + 4 * frame.delay
        first = max(start - reach, frame.calibration_start + frame.calibration)
        scan = Scan(read(first, min(start + frame.ranging + reach, frame.slots_start)), self._step)
        return scan.find(ranging_sequence(frame, user, 1 - self._variants[user]), 0, _FALSE_ALARM) is not None

    def _join(self, user: int, fix: Fix) -> None:
        advance = round((fix.position / self._step - MARGIN - JOIN_LEAD) * ADVANCE_STEPS)
        known = self._advances[user]
        # An advance that is close enough stays, so that it need not be announced again.
        self._advances[user] = known if known is not None and abs(advance - known) <= 2 else advance
        self.offsets[user], self.snr[user] = Offsets(self._step), fix.snr

    def _take(self, read: Reader, start: int, user: int, sequence: np.ndarray, fix: Fix | None) -> None:
        """Follow a `fix`, whose position counts from symbol `start`, and measure it on each antenna."""
        self.present[user], self._overload_db[user] = fix is not None, 0
        if fix is None:
            return
        offsets, whole = self.offsets[user], round(fix.position / self._step)
        offsets.frequency.update(fix.frequency, fix.frequency_variance)
        samples = filled(read(start + whole - LEAD, start + whole + len(sequence) + LEAD))
        self._overload_db[user] = overload_db(samples[:, LEAD * self._step : -LEAD * self._step])
        samples *= rotation(-offsets.frequency.value / self._step, 0, samples.shape[1])
        seen = profile(samples, sequence, self._step)
        weights, self.snr[user] = delay_weights(seen.snr), fix.snr
        if weights.any():
            delay = whole + self._skew.add(peaks(abs(seen.gains) ** 2), weights)
            offsets.delay.update(delay * self._step, self._step**2 / weights.sum())
        else:
            offsets.delay.update(fix.position, fix.position_variance)

    def _look_for_strays(self, window: np.ndarray, frame: Frame) -> None:
        """That search is dear, so it is made now and then, for one missing user."""
        missing = np.flatnonzero(self._silent_for >= _PATIENCE).tolist()
        self._strays = {user: finding for user, finding in self._strays.items() if user in missing}
        if missing and self._blocks % 2 == 0:
            user = missing[self._blocks // 2 % len(missing)]
            if finding := stray_join(window, frame, user, self._step):
                self._strays[user] = finding


def latest_arrival(frame: Frame) -> int:
    """Symbols by which a user of a frame that is not announced may be late, and not pass for the next."""
    return frame.ranging + PAUSE - 4 * MAX_DELAY


def _shifted(fix: Fix | None, samples: int) -> Fix | None:
    return fix and fix._replace(position=fix.position + samples)
