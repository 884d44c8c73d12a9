"""What the base station sends, corrected for its own chains."""

import numpy as np

from pixris.checks import check_number
from pixris.link.bursts import (
    BEACON_SEED,
    Transmission,
    add_burst,
    calibration_tones,
    known_sequence,
    shaped,
    transmission,
    within_scale,
)
from pixris.link.frame import Frame

MAX_SKEW = 1.25
"""Symbols by which a channel can be moved either way, with a block's bursts still clear of the next's."""


class BaseBursts:
    """Set `ratios` [M] and `skew` [M], in samples, from the calibration.

    `amplitude` is that of a symbol of power 1, in full scale, and `calibration_level` that of the tones
    against it.
    """

    def __init__(
        self,
        antenna_count: int,
        samples_per_symbol: int,
        amplitude: float = 0.2,
        calibration_level: float = 0.1,
    ) -> None:
        check_number("amplitude", amplitude, 1e-6, 1)
        check_number("calibration_level", calibration_level, 1e-6, 4)
        self._step, self._amplitude, self._calibration_level = (
            samples_per_symbol,
            amplitude,
            calibration_level,
        )
        self.ratios = np.ones(antenna_count, complex)
        self.skew = np.zeros(antenna_count)

    def opening(
        self,
        block: int,
        frame: Frame,
        announcement: np.ndarray | None = None,
        phases: np.ndarray | None = None,
    ) -> Transmission:
        """The beacon and the `announcement` at power K, then the calibration tones.

        `phases` [M] are complex, of unit modulus, and steer as they would on the uplink's channel.
        """
        antennas = len(self.ratios)
        if phases is None:
            # New phases in each block keep a user from staying in a null of the array.
            phases = np.exp(2j * np.pi * np.random.default_rng([block, 5]).random(antennas))
        words = np.zeros(frame.calibration_start + frame.calibration - frame.beacon_start, np.complex64)
        words[: frame.beacon] = known_sequence(BEACON_SEED, frame.beacon)
        if announcement is not None:
            words[frame.beacon :][: frame.announcement] = announcement
        weights = self._amplitude * np.sqrt(frame.users / antennas) * phases / self.ratios
        burst = shaped(np.outer(weights, words), self._positions(), self._step)
        if frame.calibration:
            # The tones go uncorrected, so that what they measure does not depend on the last measurement.
            tones = self._amplitude * self._calibration_level * calibration_tones(frame, antennas)
            position = (frame.calibration_start - frame.beacon_start) * self._step
            add_burst(burst.samples, burst.first, shaped(tones, position, self._step))
        first = burst.first + (block * frame.length + frame.beacon_start) * self._step
        return Transmission(first, within_scale(burst.samples))

    def downlink(
        self, block: int, frame: Frame, symbols: np.ndarray, precoder: np.ndarray | None = None
    ) -> Transmission:
        """The users' `symbols` [K, frame.downlink] under a `precoder` [M, K], or else the antennas' own."""
        gains = self._amplitude / self.ratios[:, None]
        if precoder is None:
            symbols = gains.astype(np.complex64) * symbols
        else:
            symbols = (gains * precoder).astype(np.complex64) @ symbols
        origin = (block * frame.length + frame.downlink_start) * self._step
        return transmission(symbols, self._positions(), self._step, origin=origin)

    def _positions(self) -> np.ndarray:
        return -np.clip(self.skew, -MAX_SKEW * self._step, MAX_SKEW * self._step)
