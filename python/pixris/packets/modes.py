"""The modulations and code rates that a burst can use. A mode's place in `MODES` goes on the air."""

from fractions import Fraction
from typing import NamedTuple

from pixris.link.modulation import ORDERS


class Mode(NamedTuple):
    """At `sinr_db`, white noise costs one segment of 2,000 bits in ten (benchmarks/packet_errors.py)."""

    modulation: str
    rate: Fraction
    sinr_db: float

    @property
    def bits(self) -> float:
        """Information bits in a symbol."""
        return float(ORDERS[self.modulation] * self.rate)

    def __str__(self) -> str:
        return f"{self.modulation.upper().replace('QAM', '-QAM')} {self.rate}"


MODES = tuple(
    Mode(modulation, Fraction(rate), sinr_db)
    for modulation, rate, sinr_db in [
        ("bpsk", "1/4", -2.5),
        ("bpsk", "1/2", 0.4),
        ("bpsk", "2/3", 2.1),
        ("qpsk", "1/2", 3.4),
        ("qpsk", "2/3", 5.1),
        ("qpsk", "3/4", 6.1),
        ("16qam", "1/2", 8.8),
        ("16qam", "2/3", 10.9),
        ("16qam", "3/4", 12.1),
        ("16qam", "5/6", 13.4),
        ("64qam", "2/3", 16.1),
        ("64qam", "3/4", 17.6),
        ("64qam", "5/6", 19.1),
        ("256qam", "3/4", 22.5),
        ("256qam", "5/6", 24.4),
    ]
)
