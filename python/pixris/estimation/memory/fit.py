"""The channel of a room that keeps it: both sides' fields and the surface as built, fitted to many blocks.

The parts are refined in turn, each counting the others' uncertainty as in `bayes.posterior`. Means are exact
for any states. Variances assume that each element's states were drawn independently.
"""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, USERS
from pixris.estimation.memory.build import ElementGains, Leftover, StateWeights
from pixris.estimation.memory.likelihood import TINY, Descent, Likelihood, scaled
from pixris.estimation.memory.side import Side

# First guess of the scattered power in the strongest beam, relative to the line of sight's.
FIRST_SCATTER = 0.3
# Relative to the signal: what single precision leaves unexplained.
LEAST_MISFIT = 1e-9
# Relative to the soundings' power, the path that bypasses the surface included.
LEAST_NOISE = 1e-12
# The misfit is taken to be this many standard errors below its measure.
MISFIT_CAUTION = 2.0
# With no line of sight to pin it, the scale drifts from the users to the feed. It is put back at this power.
LOUDEST_FEED = 4.0
# The soundings for which a check on the youngest fit counts; see `kept`.
CHECK_LASTS = 48


class Fit:
    """Begins from the feed's strongest wave `line` [F], and the powers `signal` [M, K] and `noise`.

    Attributes:
        table: [L, N, M, K], in the antennas' beams.
        misfit: [K], the share of the signal that no table explains.
        count: [M, K], the weighted number of soundings that the fit rests on.
        floor, total: [M, K], the noise that no fit removes, and the error in predicting a new sounding.
        error: [M, K], the power of the table's own error under random states.
    """

    def __init__(self, aperture: Aperture, line: np.ndarray, signal: np.ndarray, noise: float) -> None:
        beams, users = signal.shape
        self._rank, elements = aperture.rank, aperture.field_size // aperture.rank
        self.signal, self.noise, self.misfit = signal, noise, np.full(users, 0.1)
        # The line of sight has unit energy in the first beam, and the users carry the scale.
        mean = np.zeros((beams, aperture.field_size), complex)
        mean[0] = line
        scatter = (1 + FIRST_SCATTER) * signal.sum(axis=1) / signal[0].sum()
        scatter[0] = FIRST_SCATTER
        self.sides = (
            Side(aperture, FEED, mean, scatter),
            Side(aperture, USERS, np.zeros((users, aperture.field_size)), signal[0] / (1 + FIRST_SCATTER)),
        )
        self.states, self.elements = StateWeights(aperture), ElementGains(elements)
        self.leftover = Leftover(elements)
        self.table = np.zeros((len(self.states.weights), elements, beams, users), np.complex64)
        self.count, self.variety = np.zeros(signal.shape), 1.0
        self.floor, self.total, self.error = noise + 0 * signal, noise + signal, signal

    def forget(self, users: np.ndarray, signal: np.ndarray) -> None:
        """Begin the `users` (a mask) afresh; `signal` [K] is their power now, summed over the beams."""
        self.signal[:, users] = np.outer(self.signal.sum(axis=1), signal[users]) / self.signal.sum()
        self.sides[USERS].forget(users, signal[users] / (self._reach(FEED)[0].sum() + TINY))
        self.table[..., users] = 0
        if isinstance(self.leftover.table, np.ndarray):
            self.leftover.table[..., users] = 0
        self.total = np.where(users, self.noise + self.signal, self.total)

    def turn(self, rotation: np.ndarray) -> None:
        """Take new beams, which are the rows of the unitary `rotation` [M, M] times the present ones."""
        self.sides[FEED].turn(rotation)
        shares, rotation = np.abs(rotation) ** 2, rotation.astype(np.complex64)
        self.table, self.signal, self.total = rotation @ self.table, shares @ self.signal, shares @ self.total
        if isinstance(self.leftover.table, np.ndarray):
            self.leftover.table = rotation @ self.leftover.table

    def steer(self, steps: np.ndarray, line: np.ndarray) -> None:
        """Move the feed by `steps` [2] of the grid to `line` [F], and the users the other way."""
        feed = self.sides[FEED]
        feed.steer(steps)
        self.sides[USERS].steer(-steps)
        overlaps = feed.mean @ line.conj()
        feed.mean = np.outer(overlaps / (np.linalg.norm(overlaps) + TINY), line)

    def refine(self, likelihood: Likelihood, learn: bool, surface: bool = False) -> None:
        """One round over both sides. It may also `learn` their priors, and refine the `surface`."""
        descent = Descent(likelihood, self.table)
        self.weigh()
        for side in (USERS, FEED):
            self._refine_side(descent, side, learn)
            self.weigh()
        if learn and (power := self.reaches[FEED].sum()) > LOUDEST_FEED:
            self.sides[FEED].rescale(power**-0.5)
            self.sides[USERS].rescale(power**0.5)
            self.weigh()
        if surface:
            self._refine_surface(descent)
        self.table = descent.table

    def weigh(self) -> None:
        """Solve for the variances, which depend on each other through each side's `precisions` [C].

        With reach r and error e on each side, and S soundings:

            floor = noise + misfit · signal + e_feed e_user
            total = floor + e_feed r_user + r_feed e_user + the surface's errors
            precision of a column = Σ over the other side's columns of S r / total
        """
        self.reaches, self._grams = zip(*map(self._reach, (FEED, USERS)), strict=True)
        feed_reach, user_reach = self.reaches
        unexplained = self.noise + (self.misfit + LEAST_MISFIT) * self.signal
        for _ in range(3):
            self.precision = self.variety * self.count / self.total
            self.precisions = self.precision @ user_reach, feed_reach @ self.precision
            self.errors = [self.sides[side].error(self.precisions[side]) for side in (FEED, USERS)]
            self.total = unexplained + self.variety * self._table_error(*self.errors)
        self.floor = (unexplained + self.variety * np.outer(*self.errors)).astype(np.float32)
        feed, users = (self.sides[side].error(self.precisions[side], candid=True) for side in (FEED, USERS))
        self.error = self._table_error(feed, users)

    def _table_error(self, feed: np.ndarray, users: np.ndarray) -> np.ndarray:
        """[M, K], from the energies of the fields' errors."""
        known, surface = np.outer(*self.reaches), self.states.freedom + self.elements.freedom
        fields = np.outer(feed, users + self.reaches[USERS]) + np.outer(self.reaches[FEED], users)
        built = known * surface / (np.sum(self.precision * known) + 10 * surface + TINY)
        return fields + built + self.leftover.error(self.precision)

    def kept(self, count: np.ndarray | float, share: float = 0.5) -> np.ndarray:
        """What is left [K] of the weight of earlier checks on the fit, after `count` more soundings.

        A check lasts for CHECK_LASTS soundings, plus a `share` of those that the fit rests on.
        """
        return np.exp(-count / (CHECK_LASTS + share * self.count[0]))

    def unseen(self, likelihood: Likelihood, residual: np.ndarray) -> np.ndarray:
        """What each sounding's `residual` [S, M, K] would be, had the fit left it out."""
        leverage = (1 - self.floor / self.total).astype(np.float32)
        return residual / (1 - likelihood.weights * leverage)

    def match_misfit(self, likelihood: Likelihood, residual: np.ndarray, learn_noise: bool) -> None:
        """A step on the noise and the misfit, to match `total` to what each `residual` would be if unseen."""
        power = likelihood.power(self.unseen(likelihood, residual))
        weights, excess = likelihood.freedom / self.total**2 + TINY, power - self.total
        if learn_noise:
            # The fit's own errors grow with the noise, and no fit leaves more than the noise in a quiet beam.
            ratio = np.average(power, weights=weights) / np.average(self.total, weights=weights)
            least = max(
                0.7 * float(np.average(likelihood.power(residual)[-1], weights=weights[-1])), LEAST_NOISE
            )
            self.noise = max(self.noise * float(np.clip(ratio, 0.2, 2)), least)
        if learn_noise and len(power) == 1:  # One antenna cannot tell the two apart.
            self.misfit[:] = 0
            return
        precision = np.sum(weights * self.signal**2, axis=0) + TINY
        step = np.sum(weights * self.signal * excess, axis=0) / precision - MISFIT_CAUTION / np.sqrt(
            precision
        )
        self.misfit = np.clip(self.misfit + 0.7 * step, 0.2 * self.misfit, 1)

    def user_rows(self, states: np.ndarray) -> np.ndarray:
        """The matrix [B M, F] that takes a user's levelled field to its soundings under `states` [B, N]."""
        weights = (self.states.weights - self.states.weights.mean(axis=0)).reshape(-1, self._rank, self._rank)
        weights = (weights @ self.sides[USERS].unmixing).astype(np.complex64)
        feed = self._arranged(self.sides[FEED].field, self.elements.gains)
        rows = np.einsum("inm,bnij->bmjn", feed, weights[states], optimize=True)
        return rows.reshape(-1, self._rank * states.shape[1])

    def shrinkage(self, side: int) -> np.ndarray:
        """The weight [C] on a levelled field's energy that the other side's error adds."""
        return self.precision @ self.errors[USERS] if side == FEED else self.errors[FEED] @ self.precision

    def lower(self, side: int, pull: np.ndarray) -> np.ndarray:
        """The gradient [C, F] along one side's levelled fields of a gradient `pull` along the table."""
        weights = self.states.weights.astype(np.complex64)
        by_pair = (weights.conj().T @ pull.reshape(len(pull), -1)).reshape(self._rank, -1, *pull.shape[1:])
        other = self._arranged(self.sides[1 - side].field, self.elements.gains).conj()
        if side == FEED:
            gradient = (by_pair @ other[..., None])[..., 0].sum(axis=1)
        else:
            gradient = (other[:, None, :, None] @ by_pair)[..., 0, :].sum(axis=0)
        own = self.sides[side]
        return own.mix(own.unmixing, gradient.transpose(2, 0, 1).reshape(gradient.shape[2], -1))

    def lift(self, side: int, levelled: np.ndarray) -> np.ndarray:
        """The table that one side's `levelled` fields [C, F] make with the other side's."""
        fields = [self.sides[FEED].field, self.sides[USERS].field]
        fields[side] = self.sides[side].mix(self.sides[side].unmixing, levelled)
        return self._weighted(self._pairs(fields, self.elements.gains))

    def _refine_side(self, descent: Descent, side: int, learn: bool) -> None:
        own, shrinkage = self.sides[side], self.shrinkage(side)[:, None]
        steepness = self.variety * self.count / self.floor
        curvature = steepness @ self.reaches[USERS] if side == FEED else self.reaches[FEED] @ steepness
        inverse = own.operator(lambda variances: 1 / variances)
        posterior = own.operator(lambda variances: 1 / (1 / variances + curvature[:, None] + shrinkage))
        field, mean = own.mix(own.mixing, own.field), own.mix(own.mixing, own.mean)
        change, gradient = descent.solve(
            lift=lambda x: self.lift(side, x),
            lower=lambda pull: self.lower(side, scaled(pull, 1 / self.floor)),
            penalty=lambda x: inverse(x) + shrinkage * x,
            precondition=posterior,
            prior_pull=-inverse(field - mean) - shrinkage * field,
            steps=self._steps(learn),
            axis=2 + side,
        )
        own.field = own.mix(own.unmixing, field + change)
        if learn:
            slope = inverse(field + change + posterior(gradient) - mean)
            heard = self.precision.sum(axis=side)
            own.learn(slope, self.precisions[side], np.tensordot(heard, self._grams[1 - side], 1))

    def _steps(self, learn: bool) -> int:
        """Of conjugate gradients: more where the noise is low, so that the soundings must be met closely."""
        snr = np.max(self.signal / self.floor)
        return 1 + int(learn or self.count.min() < 200) + int(np.clip(np.log10(snr + 1) - 1, 0, 6))

    def _refine_surface(self, descent: Descent) -> None:
        fields = [side.field for side in self.sides]
        self.states.refine(descent, self._pairs(fields, self.elements.gains), self.floor, self.precision)
        rigidity = 1.0
        for side in (FEED, USERS):
            freedom = self.errors[side] * self.precisions[side]
            share = self.precisions[side] * self.reaches[side] + TINY
            rigidity *= np.average(1 / (1 + freedom / self.table.shape[1]), weights=share)
        plain = self._weighted(self._pairs(fields, np.ones(1)))
        self.elements.refine(descent, plain, self.floor, self.precision, rigidity)
        if self.count.max() >= 4 * len(self.table):
            self.leftover.refine(descent, self.floor, self.precision, self.signal)

    def _reach(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The power [C] of a sounding through each of a side's columns, for a unit field on the other side.

        Also the same as quadratic forms [C, R, R] in the other side's patterns.
        """
        weights = (self.states.weights - self.states.weights.mean(axis=0)).reshape(-1, self._rank, self._rank)
        weights = weights if side == FEED else weights.swapaxes(1, 2)
        field = self.sides[side].field.reshape(-1, self._rank, len(self.elements.gains)) * self.elements.gains
        moments = field.conj() @ field.swapaxes(1, 2) / field.shape[2]
        grams = np.tensordot(moments, np.tensordot(weights.conj(), weights, (0, 0)), ((1, 2), (0, 2))) / len(
            weights
        )
        unmixing = self.sides[1 - side].unmixing
        return np.einsum("cij,ji->c", grams, unmixing @ unmixing).real / self._rank, grams

    def _arranged(self, field: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """A field [C, F] times `gains` [N], as [R, N, C]."""
        by_element = field.reshape(len(field), self._rank, -1) * gains
        return by_element.transpose(1, 2, 0).astype(np.complex64, order="C")

    def _pairs(self, fields: list[np.ndarray], gains: np.ndarray) -> np.ndarray:
        """The products [R², N, M, K] of the two sides' patterns."""
        feed, users = self._arranged(fields[FEED], gains), self._arranged(fields[USERS], np.ones(1))
        pairs = feed[:, None, :, :, None] * users[:, :, None]
        return pairs.reshape(-1, *pairs.shape[2:])

    def _weighted(self, pairs: np.ndarray) -> np.ndarray:
        flat = self.states.weights.astype(np.complex64) @ pairs.reshape(len(pairs), -1)
        return flat.reshape(-1, *pairs.shape[1:])
