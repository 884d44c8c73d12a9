"""The modulations and code rates that a burst can use. A mode's place in `MODES` goes on the air."""

from fractions import Fraction
from typing import NamedTuple

from pixris.link.modulation import ORDERS


class Mode(NamedTuple):
    """At `sinr_db`, one segment of 2,000 bits in ten is lost (benchmarks/packet_errors.py)."""

    modulation: str
    rate: Fraction
    sinr_db: float

    @property
    def bits(self) -> float:
        """Information bits in a symbol."""
        return ORDERS[self.modulation] * self.rate.numerator / self.rate.denominator

    def __str__(self) -> str:
        return f"{self.modulation.upper().replace('QAM', '-QAM')} {self.rate}"


MODES = tuple(
    Mode(modulation, Fraction(rate), sinr_db)
    for modulation, rate, sinr_db in [
        ("bpsk", "1/4", -2.8),
        ("bpsk", "1/2", 0.1),
        ("bpsk", "2/3", 1.7),
        ("qpsk", "1/2", 3.2),
        ("qpsk", "2/3", 4.9),
        ("qpsk", "3/4", 5.8),
        ("16qam", "1/2", 8.9),
        ("16qam", "2/3", 11.0),
        ("16qam", "3/4", 12.2),
        ("16qam", "5/6", 13.4),
        ("64qam", "2/3", 16.3),
        ("64qam", "3/4", 17.9),
        ("64qam", "5/6", 19.3),
        ("256qam", "3/4", 23.0),
        ("256qam", "5/6", 24.8),
    ]
)
