"""Families of smooth real functions on the front hemisphere, from which element patterns are built."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pixris.errors import InputError

# Each function is cos^p θ · sin^q θ · T_j(t) · (cos mφ or sin mφ), T_j a Chebyshev polynomial.
#   disc      polynomials in the direction's x and y: a scalar field of currents over a ground plane
#   sphere    polynomials in x, y and z: any smooth scalar field, Ludwig-3 components included
#   vector    θ or φ components of a smooth vector field, whose limit at the normal turns with φ
#   polar     polynomials in θ for every m: assumes nothing at the normal
#   constant  1 in every direction, behind the surface too
KINDS = ("disc", "sphere", "vector", "polar", "constant")
MAX_DEGREE = 32


@dataclass(frozen=True)
class AngularFunctions:
    """A finite family of functions of (θ, φ), ordered by degree. They vanish behind the surface.

    Attributes:
        kind: one of KINDS.
        degree: the highest total degree.
        max_order: the highest harmonic m in φ.
        max_radial: the highest Chebyshev degree j.
        cos_power: p, the power of cos θ that all the functions share.
        theta_max: radians; past it only the cos θ factor changes, since polynomials extrapolate badly.
    """

    kind: str
    degree: int = 0
    max_order: int = 0
    max_radial: int = 0
    cos_power: float = 0.0
    theta_max: float = np.pi / 2

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"unknown angular family {self.kind!r}; known: {', '.join(KINDS)}")
        if not all(0 <= limit <= MAX_DEGREE for limit in (self.degree, self.max_order, self.max_radial)):
            raise InputError(f"the degrees of an angular family must be 0 to {MAX_DEGREE}")
        if not (0 <= self.cos_power <= 4 and 0 < self.theta_max <= np.pi / 2):
            raise InputError("an angular family needs 0 ≤ cos_power ≤ 4 and 0 < theta_max ≤ π/2")

    @cached_property
    def _terms(self) -> np.ndarray:
        """Rows of (total degree, signed m, j); a negative m stands for the sine."""
        terms = []
        for m in range(-self.max_order, self.max_order + 1):
            for j in range(self.max_radial + 1):
                degree = {"disc": abs(m) + 2 * j, "polar": max(abs(m), j)}.get(self.kind, abs(m) + j)
                if degree <= self.degree:
                    terms.append((degree, m, j))
        return np.array(sorted(terms))

    @property
    def degrees(self) -> np.ndarray:
        """The total degree of each function, [F], ascending."""
        return self._terms[:, 0]

    def __len__(self) -> int:
        return len(self._terms)

    def __call__(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Evaluate at D directions, given as two [D] arrays in radians; returns real [F, D]."""
        if self.kind == "constant":
            return np.ones((len(self), len(theta)))
        cosine, sine = np.cos(theta), np.sin(theta)
        envelope = np.maximum(cosine, 0.0) ** self.cos_power * (cosine > -1e-12)
        # A negative θ is the direction (−θ, φ + π).
        turn = np.exp(1j * phi) * np.where(sine < 0, -1.0, 1.0)
        sine = np.minimum(np.abs(sine), np.sin(self.theta_max))
        cosine = np.maximum(cosine, np.cos(self.theta_max))

        if self.kind == "polar":
            argument = 2 * np.arctan2(sine, cosine) / self.theta_max - 1
        else:
            argument = 2 * (cosine**2 if self.kind == "disc" else cosine) - 1
        radial = np.polynomial.chebyshev.chebvander(argument, self._terms[:, 2].max()).T

        top_order = min(self.max_order, self.degree)
        azimuthal = np.empty((2 * top_order + 1, len(theta)))
        azimuthal[0] = envelope * sine if self.kind == "vector" else envelope
        harmonic = envelope * turn * (sine if self.kind in ("disc", "sphere") else 1.0)
        step = turn if self.kind == "polar" else turn * sine
        for m in range(1, top_order + 1):
            azimuthal[m], azimuthal[-m] = harmonic.real, harmonic.imag
            harmonic = harmonic * step

        values = azimuthal[self._terms[:, 1]]
        values *= radial[self._terms[:, 2]]
        return values
