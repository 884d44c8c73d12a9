"""What is wrong with the stand-in radios, and the profiles of real ones. docs/standin.md has the sources."""

from dataclasses import dataclass, fields, replace
from typing import Any

from pixris.checks import check_number
from pixris.errors import InputError

MIRRORS = ("", "base_rx", "base_tx", "user_rx", "user_tx")
_NONE_DB = -200.0


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Each radio draws its own values within these limits."""

    ppm: float = 2.0
    """A user's clock and carrier against the base station's."""
    carrier_offset_hz: float = 0.0
    """Replaces `ppm`: the users are this far above and below the carrier in turn, clocks and all."""
    rate_error: float = 0.0
    """The true sample rate over the one asked for, less 1."""
    delay_symbols: float = 0.5
    """How late or early a user's transmitter is against its receiver."""
    filter_samples: float = 0.0
    """The filters' delay in each direction, which timestamps leave out. A radio adds up to 30% to it."""
    delay_s: float = 0.0
    """Replaces the filters' delay: each direction of each radio gets 80% to 100% of this."""
    skew_samples: float = 0.0
    """From the base station's earliest channel to its latest, in each direction."""
    cut_samples: int = 0
    """Lost from the end of each burst."""
    linewidth_hz: float = 0.1
    jitter_deg: float = 1.0
    """Phase noise as a random walk, and as white noise."""
    dc: float = 0.01
    """A receiver's offset, in full scale."""
    image_db: float = _NONE_DB
    """IQ imbalance: the mirror image's level against the signal, in every chain."""
    leakage_db: float = _NONE_DB
    """The carrier that a transmitter leaks during a burst, against full scale."""
    chain_db: float = 1.0
    """Chains differ by this and by any phase, unless it is 0."""
    phase_step_deg: float = 0.0
    phase_step_at_s: float = 5.0
    """The base station's last receive chain steps by that angle at this time."""
    mirrored: str = ""
    """Which chain swaps I and Q: the last of the base station's, or user 0's."""
    command_depth: int = 0
    """Timed switches that the radio can hold; 0 for any number."""
    adc_bits: int = 12
    overflows_per_s: float = 0.2

    def __post_init__(self) -> None:
        limits = {
            **{"ppm": 50, "carrier_offset_hz": 1e5, "linewidth_hz": 1e4, "jitter_deg": 90},
            **{"delay_symbols": 8, "filter_samples": 1000, "delay_s": 0.01, "skew_samples": 64},
            **{"dc": 0.5, "chain_db": 20, "overflows_per_s": 100, "phase_step_at_s": 1e9},
        }
        for name, limit in limits.items():
            check_number(name, getattr(self, name), 0, limit)
        for name in ("image_db", "leakage_db"):
            check_number(name, getattr(self, name), _NONE_DB, 0)
        for name in ("cut_samples", "command_depth"):
            check_number(name, getattr(self, name), 0, 4096, whole=True)
        check_number("rate_error", self.rate_error, -0.1, 0.1)
        check_number("phase_step_deg", self.phase_step_deg, -360, 360)
        check_number("adc_bits", self.adc_bits, 2, 24, whole=True)
        if self.mirrored not in MIRRORS:
            raise InputError(f"mirrored must be one of {', '.join(MIRRORS[1:])}, not {self.mirrored!r}")


PROFILES = {
    # A half-band filter of 47 taps delays by 23 samples of its faster side, and a four-stage CIC by 2 of its
    # slower. A B2xx has two half-bands each way, and an X310 three.
    "b210": Impairments(
        rate_error=0.000187 / 240e3,
        filter_samples=23 / 2 + 23 / 4 + 2 / 4,
        skew_samples=0.5,
        cut_samples=18,
        image_db=-35,
        leakage_db=-50,
        command_depth=3,
    ),
    "x310": Impairments(
        ppm=2.5,
        filter_samples=23 / 2 + 23 / 4 + 23 / 8 + 2 / 8,
        skew_samples=1.5,
        cut_samples=20,
        image_db=-35,
        leakage_db=-50,
        command_depth=512 // 6,
        adc_bits=14,
    ),
}


def impairments_of(profile: str | None, **changes: Any) -> Impairments:
    """A profile's impairments, or the defaults without one, with some `changes`."""
    if profile and profile not in PROFILES:
        raise InputError(f"the radio profile must be one of {', '.join(PROFILES)}, not {profile!r}")
    known = [field.name for field in fields(Impairments)]
    if unknown := sorted(changes.keys() - known):
        raise InputError(f"the stand-in has no impairment {unknown[0]!r}; it has {', '.join(known)}")
    return replace(PROFILES[profile] if profile else Impairments(), **changes)
