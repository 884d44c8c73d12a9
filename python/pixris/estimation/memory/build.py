"""How the built surface differs from its model. Each part has a prior whose width is learned, so it costs
little on a surface that matches.

    table[l, n, m, k] = element_gain[n] · feed[m, :, n]ᵀ weights[l] user[k, :, n] + leftover[l, n, m, k]
"""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED
from pixris.estimation.linear import adjoint, squared
from pixris.estimation.memory.likelihood import TINY, Descent

# The variance of an error, relative to the model: where learning begins, and the least that it may reach.
FIRST_VARIANCE, LEAST_VARIANCE = 0.02, 3e-4
# The log-odds against an element's being stuck, before any sounding.
STUCK_ODDS = 6.0
# An element below this share of the median's power is stuck, with 1, 2, 3 or more links. Fewer links have
# deeper nulls of their own.
SILENT = (1e-3, 0.01, 0.01, 0.03)
# A direction among the states must hold this many times the energy that chance gives the strongest.
LEFTOVER_CAUTION = 1.0


def _next_variance(variance: float, found: float, expected: float, caution: float) -> float:
    """MacKay's step."""
    ratio = np.clip((found + TINY) / (caution * expected + TINY), 0.3, 10)
    return float(np.clip(variance * ratio, LEAST_VARIANCE, 2))


class StateWeights:
    """`weights` [L, R²]: the model's, times a gain for each state, plus a free error in every entry."""

    def __init__(self, aperture: Aperture) -> None:
        self._model = aperture.weights[FEED].reshape(len(aperture.weights[FEED]), -1).astype(complex)
        self._whole = self._model + aperture.mean_weights.ravel()
        self._unit = float(np.mean(squared(self._model))) + TINY
        self._gain_variance, self._free_variance = FIRST_VARIANCE, FIRST_VARIANCE / 4
        self._gram = np.eye(self._model.shape[1], dtype=complex)
        self.weights = self._model.copy()
        self.freedom = 0.0

    def refine(self, descent: Descent, pairs: np.ndarray, floor: np.ndarray, precision: np.ndarray) -> None:
        """Fit to `pairs` [R², N, M, K] of fields, seen with `precision` [M, K] in all soundings together."""
        states, size = self.weights.shape
        flat = pairs.reshape(size, -1)
        over_floor = adjoint((pairs / floor).reshape(size, -1))
        gram = self._gram = ((pairs * precision).reshape(size, -1).conj() @ flat.T).astype(complex) / states
        covariance = self._gain_variance * self._whole[:, :, None] * self._whole[:, None].conj()
        covariance += self._free_variance * self._unit * np.eye(size)
        inverse = np.linalg.inv(covariance)
        posterior = np.linalg.inv(inverse + gram)

        def times(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return (matrices @ rows.reshape(states, size, 1)).reshape(1, -1)

        def lower(pull: np.ndarray) -> np.ndarray:
            return (pull.reshape(states, -1) @ over_floor).reshape(1, -1)

        # The fields are shrunk by their priors on purpose, and a common gain here must not undo that.
        varying = (self.weights - self.weights.mean(axis=0)).reshape(1, -1)
        common = times(gram, varying)
        swelling = np.vdot(varying, lower(descent.pull)).real / (np.vdot(varying, common).real + TINY)
        change, _ = descent.solve(
            lift=lambda x: (x.reshape(states, size).astype(np.complex64) @ flat).reshape(
                -1, *pairs.shape[1:]
            ),
            lower=lower,
            penalty=lambda x: times(inverse, x),
            precondition=lambda x: times(posterior, x),
            prior_pull=-times(inverse, self.weights - self._model) - swelling * common,
            steps=1,
        )
        self.weights = self.weights + change.reshape(states, size)

        slope = times(inverse, self.weights - self._model).reshape(states, size)
        spread = inverse @ posterior @ gram
        self.freedom = float(np.einsum("lij,ji->", posterior, gram).real)
        along = squared(np.sum(self._whole.conj() * slope, axis=1))
        expected = np.einsum("li,lij,lj->", self._whole.conj(), spread, self._whole).real
        self._gain_variance = _next_variance(self._gain_variance, along.sum(), expected, 1.2)
        found, expected = np.sum(squared(slope)), np.einsum("lii->", spread).real
        self._free_variance = _next_variance(self._free_variance, found, expected, 1.2)

    def gains(self) -> np.ndarray:
        """Each state's response over the model's [L], for the waves in this room; their mean is about one."""
        seen = (self._whole @ self._gram.T).conj()
        power = np.sum(seen * self._whole, axis=1).real
        ridge = 1e-3 * power.mean() + TINY
        return 1 + np.sum(seen * (self.weights - self._model), axis=1) / (power + ridge)


class ElementGains:
    """`gains` [N]: near one, or zero for an element that is `stuck` [N] and so adds only to the offset."""

    def __init__(self, element_count: int) -> None:
        self.gains = np.ones(element_count, complex)
        self.stuck = np.zeros(element_count, bool)
        self._variance = FIRST_VARIANCE
        self.freedom = 0.0

    def refine(
        self, descent: Descent, table: np.ndarray, floor: np.ndarray, precision: np.ndarray, rigidity: float
    ) -> None:
        """Fit the gains of `table` [L, N, M, K]. The fields can mimic all but `rigidity` of any change."""
        over_floor = table.conj() / floor
        curvature = np.sum(table.var(axis=0) * precision, axis=(1, 2), dtype=float) + TINY

        def lower(pull: np.ndarray) -> np.ndarray:
            return np.sum(pull * over_floor, axis=(0, 2, 3))[None]

        def pull_on_gains() -> tuple[np.ndarray, np.ndarray]:
            """All of it, and the part along a common gain, which would only undo the fields' shrinkage."""
            pull, common = lower(descent.pull)[0], curvature * self.gains
            return pull, common * np.vdot(self.gains, pull).real / (np.vdot(self.gains, common).real + TINY)

        # Each gain as the soundings alone would have it, and which of the two priors explains that better.
        pull, swelling = pull_on_gains()
        doubt = 1 / (rigidity * curvature)
        measured = self.gains + (pull - swelling) * doubt
        spread = doubt + self._variance
        odds = squared(measured - 1) / spread - squared(measured) / (doubt + 0.01)
        self.stuck = odds + np.log(spread / (doubt + 0.01)) > STUCK_ODDS
        # With little noise the fields take the blame instead, and leave the element all but silent.
        loudest = (np.maximum(np.abs(self.gains), np.abs(measured) / 3) * np.sqrt(curvature) + 2) ** 2
        quiet = SILENT[min(floor.size, len(SILENT)) - 1] * np.median(squared(self.gains) * curvature)
        self.stuck |= loudest < quiet
        working = ~self.stuck
        found = np.sum(np.abs(measured - 1)[working] ** 2 / spread[working] ** 2)
        self._variance = _next_variance(self._variance, found, np.sum(1 / spread[working]), 1.1)

        stiffness = 1 / np.where(self.stuck, LEAST_VARIANCE, self._variance)
        change, _ = descent.solve(
            lift=lambda x: table * x.astype(np.complex64).reshape(-1, 1, 1),
            lower=lower,
            penalty=lambda x: stiffness * x,
            precondition=lambda x: x / (stiffness + curvature),
            prior_pull=(stiffness * (working - self.gains) - swelling)[None],
            steps=1,
        )
        self.gains = self.gains + change[0]
        self.freedom = float(np.sum(1 / (1 + stiffness * doubt)))


class Leftover:
    """A Gaussian process on the states, for whatever is a sum over elements but not rays on this element.

    Elements, beams and users are independent, and share one covariance across the states, which is learned.

    Attributes:
        table: [L, N, M, K], or 0 while the soundings show nothing of the kind.
    """

    def __init__(self, element_count: int) -> None:
        self.table: np.ndarray | int = 0
        self._variances, self._unit = np.zeros((0, 1, 1)), np.zeros((1, 1))
        self._element_count = element_count

    @property
    def share(self) -> float:
        """Of the signal."""
        return float(self._variances.sum())

    def error(self, precision: np.ndarray) -> np.ndarray:
        """The power [M, K] that it leaves unknown in a sounding, when seen with `precision` [M, K]."""
        variances = self._variances * self._unit
        return self._element_count * np.sum(variances / (1 + precision * variances), axis=0)

    def refine(self, descent: Descent, floor: np.ndarray, precision: np.ndarray, signal: np.ndarray) -> None:
        """Learn the covariance, in units of each pair's `signal` [M, K], and then fit."""
        states, elements = descent.pull.shape[:2]
        old = self.table
        # Each entry as the soundings alone would have it, scaled to a variance of 1 + snr × covariance.
        entry_precision = (precision / states + TINY).astype(np.float32)
        measured = (old * entry_precision + descent.pull / floor) / np.sqrt(entry_precision)
        snr = precision * signal / elements
        weights = snr / (1 + snr * self._variances.max(initial=0)) ** 2
        weights = weights / (weights.max() + TINY) + 1e-9
        rows = (measured * np.sqrt(weights).astype(np.float32)).reshape(states, -1)
        energies, axes = np.linalg.eigh((rows @ adjoint(rows)).astype(complex) / (elements * weights.sum()))
        # An unfinished fit raises all directions alike. Chance reaches the Marchenko-Pastur edge above them.
        energies /= max(1, np.median(energies)) if states > 3 else 1
        chance = np.sqrt(states * np.sum(weights**2) / elements) / weights.sum()
        kept = energies > (1 + LEFTOVER_CAUTION * chance) ** 2
        variances = (energies[kept] - (1 + chance**2)) / (np.average(snr, weights=weights) + TINY)
        variances = variances / max(1.0, variances.sum())
        self._variances, self._unit = variances[:, None, None], signal / elements
        if not kept.any():
            if np.ndim(old):
                self.table = 0
                descent.replace_table(descent.table - old)
            return

        basis = axes[:, kept].astype(np.complex64)
        prior = (self._variances * self._unit * states)[:, None] + TINY
        shape = (-1, *descent.pull.shape[1:])

        def lift(x: np.ndarray) -> np.ndarray:
            return (basis @ x.astype(np.complex64).reshape(len(variances), -1)).reshape(shape)

        def along(table: np.ndarray) -> np.ndarray:
            return (adjoint(basis) @ table.reshape(states, -1)).reshape(shape)

        start = along(old + np.zeros_like(descent.pull))
        descent.replace_table(descent.table - old + lift(start))
        change, _ = descent.solve(
            lift=lift,
            lower=lambda pull: (along(pull) / floor).reshape(1, -1),
            penalty=lambda x: (x.reshape(shape) / prior).reshape(1, -1),
            precondition=lambda x: (x.reshape(shape) / (1 / prior + entry_precision)).reshape(1, -1),
            prior_pull=(-start / prior).reshape(1, -1),
            steps=2,
        )
        self.table = lift(start + change.reshape(shape))
