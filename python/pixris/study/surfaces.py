"""The two surfaces that a study compares: the scenario's own, and a phased array with its pattern."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pixris.element import Element
from pixris.scenario import Scenario

PHASED_ARRAY_LOSS_DB = 3.0


class PhasedElement(Element):
    """A phase shifter at 0 and at π behind a pixel element's pattern, with 3 dB more loss.

    For each pair of directions the pattern is the pixel element's power, averaged over its states.
    """

    def __init__(self, pixel: Element) -> None:
        self._pixel, self.state_count, self.frequency_hz = pixel, 2, pixel.frequency_hz

    def response(
        self, theta_in: ArrayLike, phi_in: ArrayLike, theta_out: ArrayLike, phi_out: ArrayLike
    ) -> np.ndarray:
        power = (abs(self._pixel.response(theta_in, phi_in, theta_out, phi_out)) ** 2).mean(0)
        amplitude = np.sqrt(power * 10 ** (-PHASED_ARRAY_LOSS_DB / 10))
        return np.stack([amplitude, -amplitude]).astype(complex)


@lru_cache(16)
def _element(source: str, frequency_hz: float, digest: str, phased: bool) -> Element:
    if phased:
        return PhasedElement(_element(source, frequency_hz, digest, False).factored())
    return Scenario(element_source=source, frequency_hz=frequency_hz).element


def with_element(scenario: Scenario, digest: str = "", phased: bool = False) -> Scenario:
    """A copy whose element is fitted once in this process; `digest` tells a file's versions apart."""
    copy = replace(scenario)
    vars(copy)["element"] = _element(scenario.element_source, scenario.frequency_hz, digest, phased)
    return copy


def phased_array(scenario: Scenario, digest: str = "") -> Scenario:
    """The same room around an ideal phased array, which has no coupling and no build errors."""
    ideal = replace(
        scenario,
        multiport_source="",
        state_gain_error_db=0,
        state_phase_error_deg=0,
        element_gain_error_db=0,
        element_phase_error_deg=0,
        stuck_elements=0,
    )
    return with_element(ideal, digest, phased=True)
