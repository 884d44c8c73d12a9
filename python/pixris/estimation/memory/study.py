"""Keeps a fit in step with a window of soundings: from scratch, by learning further, or by following."""

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.bearing import find_feed
from pixris.estimation.bayes.levels import first_noise
from pixris.estimation.bayes.posterior import FEED
from pixris.estimation.linear import adjoint, squared
from pixris.estimation.memory import aiming, alignment
from pixris.estimation.memory.fit import LEAST_NOISE, Fit
from pixris.estimation.memory.likelihood import TINY, Archive, Likelihood, sounded, spread
from pixris.estimation.memory.window import Window

# The rounds of a fit from scratch: fewer for a first look at few soundings.
RESTART_ROUNDS, FIRST_ROUNDS, _FEW_SOUNDINGS = 10, 5, 40
# Learning goes on for up to this many more rounds while each lowers the expected residual by this factor.
_MOST_EXTRA_ROUNDS, _SETTLED = 30, 0.93
# The surface's errors are fitted once the rays have had this many rounds.
_RAYS_FIRST = 2
# The most entries in the array of responses that finds the feed.
_MOST_RESPONSES = 2**21


class Study:
    """Begins with a fit from scratch. Powers and channels are in the window's beams and units.

    Attributes:
        offset: [M, K], what the blocks' channels hold beyond the fit's table.
        heard: [M, K], the power in the soundings that varies with the state, noise included.
        sight: [D], one at the direction of the feed's strongest wave.
    """

    def __init__(self, aperture: Aperture, window: Window, noise_power: float | None) -> None:
        self._aperture, self._window, self._given = aperture, window, noise_power
        self._total: np.ndarray | None = None
        self.restart()

    def tell_noise(self, noise_power: float | None) -> None:
        """Follow the receiver's own measure, which is noisy from block to block."""
        if noise_power is not None:
            self._given = 0.7 * (self._given or noise_power) + 0.3 * noise_power
            self.fit.noise = max(self._given / self._window.scale**2, LEAST_NOISE)

    def restart(self) -> None:
        """Choose the beams, the units and the feed's direction anew, and fit the window alone."""
        window, aperture = self._window, self._aperture
        window.archive = None
        # The beams, the principal axes of what varies with the state, take the place of a calibration.
        total = np.ones(window.rows.y.shape[1:]) if self._total is None else self._total
        likelihood = window.likelihood(total) if self._total is not None else self._first_likelihood()
        varying = likelihood.centred(likelihood.y) * np.sqrt(likelihood.weights)
        samples = varying.swapaxes(0, 1).reshape(len(total), -1).astype(complex)
        beams = window.beams @ np.linalg.eigh(samples @ adjoint(samples))[1][:, ::-1]
        window.beams = beams * np.exp(-1j * np.angle(beams[0]))

        likelihood = window.likelihood(total)
        varying = likelihood.centred(likelihood.y)
        heard, freedom = likelihood.power(varying), likelihood.freedom
        if freedom.max() < 0.5:  # One sounding cannot tell the offset from the rest.
            heard = squared(likelihood.y[-1]) / 2
        present = heard.any(axis=0) if heard.any() else slice(None)
        noise = (
            self._given / window.scale**2 if self._given else first_noise(heard[:, present], freedom.max())
        )
        noise = max(noise, LEAST_NOISE)

        self.heard = heard
        count = max(2, _MOST_RESPONSES // (aperture.rank * aperture.field_size))
        responses = aperture.weights[FEED][likelihood.states[-count:]].transpose(0, 2, 3, 1)
        strongest = (varying * likelihood.weights)[-count:, 0].T
        self.sight = sight = np.zeros(aperture.direction_count)
        sight[find_feed(aperture, strongest[None], np.ascontiguousarray(responses)[None])] = 1
        self.fit = Fit(aperture, aperture.radiate(FEED, sight), _signal(heard, freedom, noise), noise)
        self.learn(RESTART_ROUNDS if freedom.max() > _FEW_SOUNDINGS else FIRST_ROUNDS, rays_first=_RAYS_FIRST)

    def learn(self, rounds: int, rays_first: int = 0) -> None:
        """Refine everything, the priors included, and judge the window's soundings again."""
        fit = self.fit
        if not rays_first:
            self._aim()
        likelihood = self._likelihood()
        for index in range(rounds + _MOST_EXTRA_ROUNDS):
            before = fit.total.sum()
            fit.refine(likelihood, learn=True, surface=index >= rays_first)
            residual = likelihood.residual(fit.table)
            learn_noise = self._given is None and index >= rays_first
            fit.match_misfit(likelihood, residual, learn_noise)
            is_last = index + 1 >= rounds and fit.total.sum() > _SETTLED * before
            if is_last or index % 4 == 2:
                self._review(likelihood, fit.unseen(likelihood, residual))
                if rays_first and not is_last:
                    self._aim()
                likelihood = self._likelihood()
                if likelihood.freedom.max() >= 0.5:
                    self.heard = likelihood.power(likelihood.centred(likelihood.y))
                    fit.signal = _signal(self.heard, likelihood.freedom, fit.noise)
            if is_last:
                break
        self.follow(likelihood)

    def follow(self, likelihood: Likelihood | None = None) -> None:
        """Refine the fields under the priors that they have, and the offsets."""
        window, fit = self._window, self.fit
        likelihood = likelihood or self._likelihood()
        fit.refine(likelihood, learn=False)
        residual = likelihood.y - sounded(fit.table, likelihood.states)
        window.offset_variance = window.is_varied * alignment.offset_variance(likelihood, residual)
        self.offset, self._residual, self._last = likelihood.offsets(residual)[0], residual, likelihood
        self._total = fit.total

    def forget(self, users: np.ndarray, heard: np.ndarray) -> None:
        """Begin the `users` (a mask) afresh, who are now `heard` with these powers [M, K]."""
        signal = np.maximum(heard.sum(axis=0) - len(heard) * self.fit.noise, 0.3 * self.fit.noise)
        self.fit.forget(users, signal)
        self.heard[:, users] = heard[:, users]

    def unseen(self) -> tuple[Likelihood, np.ndarray]:
        """The likelihood last fitted, and the residual [S, M, K] of each sounding had it been left out."""
        return self._last, self.fit.unseen(self._last, self._last.centred(self._residual))

    def retire(self) -> int:
        """Move the window's surplus into the archive. Returns how many of those were hit."""
        window, fit = self._window, self.fit
        blocks = min(window.surplus(), len(self._last.sizes))
        if not blocks:
            return 0
        count, (likelihood, unseen) = window.blocks.sizes[:blocks].sum(), self.unseen()
        # A repeated or focused state is no independent measurement of each entry.
        usable = window.rows.clean[:count] & (window.rows.repeats[:count] == 1)
        weights = usable[:, None] * (window.rows.modesty[:count] == 1)
        weights = weights * window.recency(window.retention)[:blocks].repeat(
            window.blocks.sizes[:blocks], axis=0
        )
        weights = (weights[:, None] * fit.floor / fit.total).astype(np.float32)
        counts = spread(weights, likelihood.states[:count], len(fit.table)).real
        sums = (
            spread(weights * unseen[:count], likelihood.states[:count], len(fit.table)) + counts * fit.table
        )
        if window.archive is not None:
            sums, counts = sums + window.archive.sums, counts + window.archive.counts
        window.archive = Archive(sums, counts) if counts.any() else None
        return window.drop(blocks)

    def channel(self, credible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The newest block's table [N, L, M, K] as it was told, and the error [K] of its mean over states.

        The part that varies with the state is scaled by `credible` [K]. The mean, of variance v, is scaled by
        p / (p + v), with p its power beyond chance: if nothing bypasses the surface, it is better left out.
        """
        window, fit = self._window, self.fit
        mean, doubt, lag = self._mean()
        chance = doubt * (2 - credible)
        shared = np.mean(squared(mean) - chance * (1 + 2 / np.sqrt(len(mean))), axis=0)
        power = np.maximum(np.maximum(shared, squared(mean) - 4 * chance), 0)
        belief = power / (power + doubt)
        error = np.maximum(belief, 0.2) * (doubt + lag) + window.phase_doubt * (squared(mean) + fit.signal)

        # From the fit's beams, phases and units to those that were told.
        centre = fit.table.mean(axis=0)
        constant = (belief * mean / len(centre)).astype(np.complex64)
        table = credible.astype(np.float32) * (fit.table - centre) + constant
        turn = np.kron(window.beams, np.diag(np.exp(1j * window.blocks.phases[-1])))
        table = table.swapaxes(0, 1).reshape(-1, mean.size) @ turn.T.astype(np.complex64)
        table = window.scale * table.reshape(len(centre), -1, *mean.shape).astype(complex)
        return table, error.mean(axis=0) * window.scale**2

    def _mean(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The newest block's mean over states, its variance, and the power by which it lags, all [M, K].

        With looseness λ, it has the common offset plus λ times the deviation of the block's B soundings:

            variance = (1 − λ)² total / all soundings + λ total / B
        """
        window, fit = self._window, self.fit
        newest = window.likelihood(fit.total, newest_only=True)
        loose, trust = newest.looseness[0], newest.block_trust[0]
        deviation = newest.block_means(newest.y - sounded(fit.table, newest.states))[0] - self.offset
        mean = self.offset + loose * deviation + fit.table.mean(axis=0).sum(axis=0)
        doubt = (1 - loose) ** 2 * fit.total / (self._last.anchoring.sum(axis=0) + 1e-3)
        doubt += np.where(trust > 0, loose * fit.total / (trust + 1e-9), window.offset_variance)
        # The offset of a user who drifts lags as the fields do, up to where that would have been noticed.
        lag = np.minimum(squared(mean) * fit.error.sum(axis=0) / fit.signal.sum(axis=0), fit.total / 32)
        return mean, doubt, (window.retention < 1) * (1 - loose) ** 2 * lag

    def _aim(self) -> None:
        window, likelihood = self._window, self._likelihood()
        if window.is_varied:
            self.sight = aiming.aim_feed(self._aperture, self.fit, likelihood, self.sight)
        # The archive is kept in the beams that it began in.
        if window.archive is None:
            window.beams = window.beams @ aiming.aim_beams(self.fit, likelihood)

    def _first_likelihood(self) -> Likelihood:
        y = self._window.rows.y
        peak = np.abs(y).max()
        self._window.scale = float(peak * np.sqrt(np.mean(squared(y / peak))))
        return self._window.likelihood(np.ones(y.shape[1:]))

    def _likelihood(self) -> Likelihood:
        """The window as the fit should see it, and the fit told how much that is."""
        window, fit = self._window, self.fit
        window.shared_error = np.maximum(np.max(1 - fit.floor / fit.total, axis=0), 0.05)
        likelihood = window.likelihood(fit.total)
        # The repeats of one state, as of a reference or of the state in use, only pin the offset.
        repeated = likelihood.weights[window.rows.keys == window.rows.keys[window.rows.repeats.argmax()]]
        fit.count = np.maximum(likelihood.freedom - np.sum(repeated, 0, float) + repeated.max(axis=0), 0)
        if window.archive is not None:
            fit.count += window.archive.counts[:, 0].sum(axis=0) * fit.total / fit.floor
        fit.variety = window.variety
        return likelihood

    def _review(self, likelihood: Likelihood, unseen: np.ndarray) -> None:
        """Align and screen every block again, against what the others predict for it."""
        window, fit = self._window, self.fit
        common, offsets = likelihood.offsets(likelihood.y - sounded(fit.table, likelihood.states))
        predicted = likelihood.y - unseen - likelihood.each(offsets - common)
        window.align(predicted, fit.total)
        likelihood = window.likelihood(fit.total)
        residual = likelihood.loosened(likelihood.y - predicted)
        energies = np.mean(squared(residual) / fit.total, axis=1)
        # What has been forgotten is no longer predicted, so its verdict stands.
        current = likelihood.each(likelihood.recency[:, 0] > 0.3)
        window.rows.energies = np.where(current, energies * window.rows.modesty, window.rows.energies)
        clean = window.are_clean(residual, likelihood.sizes)
        window.rows.clean = np.where(current.all(axis=1), clean, window.rows.clean)


def _signal(heard: np.ndarray, count: np.ndarray, noise: float) -> np.ndarray:
    """Each pair's power [M, K] that varies with the state, as a beam's share times a user's power."""
    doubt = noise / np.sqrt(np.maximum(count, 1))
    signal = np.maximum(heard - noise, 0.3 * doubt) + TINY
    shares = np.maximum(np.sum(heard - noise, axis=1), 0.5 * np.linalg.norm(doubt, axis=1)) + TINY
    shares /= shares.sum()
    return np.outer(shares, shares @ signal / (shares @ shares))
