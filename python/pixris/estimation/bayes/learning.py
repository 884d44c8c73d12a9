"""Learning each side's powers, the feed's steady field and the noise from a history."""

from collections.abc import Sequence

import numpy as np

from pixris.estimation.base import Soundings
from pixris.estimation.batch import known_noise_power, stack_blocks
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.bearing import choose_bearing, find_beams
from pixris.estimation.bayes.effort import Effort, effort_for
from pixris.estimation.bayes.evidence import next_steady_field, phasors, pulls_of, slopes_of
from pixris.estimation.bayes.levels import ALLOWANCE, beam_signals, credible_share, first_noise, user_levels
from pixris.estimation.bayes.model import NOISE_FLOOR, BayesModel, expected_power
from pixris.estimation.bayes.posterior import (
    FEED,
    USERS,
    Belief,
    Centred,
    Step,
    kernels,
    misfit,
    refine,
    variances,
)
from pixris.estimation.bayes.prior import Prior, compress, energy
from pixris.estimation.bayes.sight import Sighting, strongest_rays, user_chances
from pixris.estimation.bayes.spectrum import Spectrum
from pixris.estimation.bayes.specular import Specular
from pixris.estimation.linear import squared
from pixris.scenario import Scenario

# The least first guess of the scattered power in the strongest beam, relative to the line of sight's.
_FIRST_SCATTER = 0.1
# The share of a user's power that is first taken to be in its strongest ray.
_FIRST_SIGHT = 0.7
# The least energy that the feed's line of sight is taken to have kept, of the one that it began with.
_LEAST_LINE = 0.3
# Further rounds would fit the priors to a short history's chance, so each needs this many more soundings.
_FEWEST_ROUNDS, _SOUNDINGS_A_ROUND = 3, 32
# The size of the largest array; a history that would exceed it loses its oldest blocks.
_MOST_ENTRIES = 2**24


class BayesEstimator:
    """Sparse Bayesian learning on both sides of the surface; see docs/estimation.md."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.aperture = Aperture(scenario)
        kernels()  # Compile now, not in the first block.

    def learn(self, history: Sequence[Soundings]) -> BayesModel:
        """Alternate between the blocks' fields and the priors that make them most likely."""
        history = self._newest(history)
        batch, effort = stack_blocks(history, self.scenario), effort_for(self.scenario)
        (beams, is_assumed), given = find_beams(batch), known_noise_power(history)
        data = Centred.of(batch, self.aperture, beams)
        bearing, is_stated = choose_bearing(self.aperture, data, self.scenario.base_station_direction)
        lesson = _Lesson(self.aperture, data, bearing, effort, given / batch.scale**2 if given else None)
        # Learning the noise takes as many first rounds again.
        supported = _FEWEST_ROUNDS * (1 if given else 2) + int(data.used.sum()) // _SOUNDINGS_A_ROUND
        for index in range(min(effort.learning_rounds, supported)):
            lesson.learn_users()
            step = lesson.learn_feed()
            # The first rounds' residual is mostly the priors' fault.
            if index > 1 and not lesson.knows_noise and data.freedom.any():
                lesson.learn_noise(step)
        candour = lesson.candour(step)
        disowned = lesson.discount_chance(1 if is_assumed else len(beams), is_stated)
        return BayesModel(
            scenario=self.scenario,
            aperture=self.aperture,
            scale=batch.scale,
            beams=beams,
            priors=lesson.priors,
            noise_power=lesson.noise,
            user_power=expected_power(self.aperture, lesson.priors).sum(axis=0),
            disowned_power=disowned,
            candour=candour,
            specular=Specular.learn(data, lesson.priors, lesson.beliefs, lesson.noise),
            direction_power=lesson.direction_power(),
        )

    def _newest(self, history: Sequence[Soundings]) -> list[Soundings]:
        blocks = [block for block in history if len(block.y)]
        height = max((len(block.y) for block in blocks), default=1) * self.scenario.antenna_count
        return blocks[-max(4, _MOST_ENTRIES // (height * self.aperture.field_size)) :]


class _Lesson:
    """Both sides' `priors`, the history's `beliefs` under them and the `noise`, while they are learned.

    The feed's line of sight begins with unit energy in the first beam, and the users carry the scale.
    With s the feed's scattered energy in that beam, a user's energy begins as its signal there over 1 + s.
    """

    def __init__(
        self, aperture: Aperture, data: Centred, bearing: int, effort: Effort, noise: float | None
    ) -> None:
        self._aperture, self._data, self._rng = aperture, data, np.random.default_rng(0)
        self.knows_noise = noise is not None

        # The noise, and the signal in each beam and from each user.
        self._heard = heard = energy(data.y).sum(axis=0) / max(data.freedom.sum(), 1)
        self._lowest = NOISE_FLOOR * (float(heard.max()) + NOISE_FLOOR)
        self.noise = max(noise or first_noise(heard, data.freedom.sum()), self._lowest)
        signal = np.maximum(heard - self.noise, 0.05 * self.noise)
        scatter = beam_signals(heard, self.noise, data.freedom.sum())
        scatter = scatter / max(scatter[0], signal[0].mean())
        # A second beam nearly as strong as the first means that the line of sight is weak.
        first = float(np.clip(4 * scatter[1:2].sum() ** 2, _FIRST_SCATTER, 2))
        scatter = np.append(first, (1 + first) * scatter[1:]).reshape(-1, effort.width)
        totals = signal[0] / (1 + first)

        # The lines of sight, and the scattered power about them.
        self._bearing = bearing
        self._line = aperture.radiate(FEED, np.arange(aperture.direction_count) == self._bearing)
        self._sighting = Sighting.of(aperture, data, self._line)
        self._points, self._rays = strongest_rays(aperture, self._sighting.matched)
        self._ray_powers = _FIRST_SIGHT * totals
        self._spectra = (
            Spectrum(aperture, FEED, scatter, np.full(len(scatter), self._bearing)),
            Spectrum(aperture, USERS, (totals - self._ray_powers)[:, None], self._points),
        )

        steady = np.outer(np.arange(len(heard)) == 0, self._line)
        self.priors = [
            self._first_prior(FEED, steady, effort.feed_modes),
            self._first_prior(USERS, self._sights(), effort.user_modes),
        ]
        of_users = user_levels(energy(data.y), data.freedom, signal.sum(axis=0), self.noise)
        levels = np.ones((len(data.y), len(scatter))), of_users
        self.beliefs = [Belief.before(*side) for side in zip(self.priors, levels, strict=True)]

    def learn_users(self) -> None:
        """Step their spectra, and the power and direction of each one's strongest ray."""
        _, slopes = self._learn_spectrum(USERS)
        found, expected = pulls_of(slopes @ self._rays[..., None], len(self._rays))
        self._ray_powers = self._ray_powers * np.clip((found + 1e-30) / (expected + 1e-30), 0.3, 3).ravel()
        along = self._aperture.project(USERS, self.beliefs[USERS].field.conj())
        self._points, self._rays = strongest_rays(self._aperture, squared(along).sum(axis=0))
        self._compress(USERS, self._sights())

    def learn_feed(self) -> Step:
        """Step its spectrum and its steady field."""
        step, slopes = self._learn_spectrum(FEED)
        self._compress(
            FEED, next_steady_field(self.priors[FEED].mean, self._line, slopes, self.beliefs[FEED])
        )
        return step

    def learn_noise(self, step: Step) -> None:
        """Scale the noise by the misfit of the newest `step`, mostly where the signal is weak."""
        total = variances(FEED, self._data, self.beliefs[FEED], self.beliefs[USERS], self.noise).total
        weights = self._data.freedom[:, None, None] / total**2
        ratio = np.average(misfit(step, self._data, total), weights=weights)
        self.noise = max(self._lowest, self.noise * float(np.clip(ratio, 0.5, 2)))

    def candour(self, step: Step) -> float:
        """The share of the expected misfit that the history's own misfit bears out, at most one.

        Far above the noise, the priors' broad tails are most of the expected error, and overstate it.
        """
        total = variances(FEED, self._data, self.beliefs[FEED], self.beliefs[USERS], self.noise).total
        weights = self._data.freedom[:, None, None] * (1 - self.noise / total) + 1e-30
        # The priors were fitted to these very blocks, which flatters a short history most.
        return min(float(np.average(misfit(step, self._data, total), weights=weights)) + 3 / len(total), 1)

    def discount_chance(self, rivals: int, is_bearing_stated: bool) -> np.ndarray:
        """Replace each user's prior as far as it may have been fitted to noise:

            prior ← trust · share · prior + (1 − trust) · the rays that its sighting leads one to expect

        The share is that of its power which was heard. The first beam was the strongest of `rivals`.
        Returns the power [K] at an antenna that was heard, but is no longer in the priors.
        """
        aperture, freedom = self._aperture, self._data.freedom.sum()
        power = expected_power(aperture, self.priors)
        # A user's prior holds for the blocks in which it is heard, and is scaled by its level in the others.
        claimed = power[0] * self.beliefs[USERS].level.mean(axis=0)
        share = credible_share(claimed, self._heard[:rivals], self.noise, np.full(len(claimed), freedom))

        # The first beam is strongest partly by chance, which raises every direction alike.
        chance = (1 + np.sqrt((rivals - 1) / max(len(claimed) * freedom, 1))) ** 2
        floor = self.noise * np.clip(self._heard[0] / self.noise, 1, chance)[:, None]
        chances = user_chances(aperture) if is_bearing_stated else np.ones(aperture.direction_count)
        trust, rays = self._sighting.verdict(floor, chances)
        line = max(squared(self.priors[FEED].mean[0] @ self._line.conj()), _LEAST_LINE)

        self._spectra[USERS].dilute(trust * share, (1 - trust[:, None]) * rays / line)
        self._ray_powers = trust * share * self._ray_powers
        for _ in range(2):
            self._compress(USERS, self._sights())
        if not self.knows_noise:  # What the priors took from the noise goes back to it.
            self.noise += np.mean(1 - trust) * np.clip(self._heard.mean() - self.noise, 0, power.mean())
        heard = share / ALLOWANCE * power.mean(axis=0)
        return np.maximum(heard - expected_power(aperture, self.priors).mean(axis=0), 0)

    def direction_power(self) -> np.ndarray:
        """[1 + K, D], with each line of sight at its nearest point of the grid."""
        feed, users = (spectrum.strengths for spectrum in self._spectra)
        power = np.vstack([feed.sum(axis=0), users])
        power[0, self._bearing] += squared(self.priors[FEED].mean @ self._line.conj()).sum()
        power[1 + np.arange(len(users)), self._points] += self._ray_powers
        return power

    def _learn_spectrum(self, side: int) -> tuple[Step, np.ndarray]:
        own, prior = self.beliefs[side], self.priors[side]
        step = refine(side, self._data, prior, own, self.beliefs[1 - side], self.noise)
        slopes = slopes_of(step, own, self._rng)
        found, expected = pulls_of(self._aperture.project(side, slopes), len(prior.modes))
        self._spectra[side].update(found, expected, len(slopes))
        return step, slopes

    def _sights(self) -> np.ndarray:
        return self._rays * np.sqrt(self._ray_powers).astype(np.float32)[:, None]

    def _first_prior(self, side: int, sight: np.ndarray, modes: int) -> Prior:
        powers, size = self._spectra[side].powers, self._aperture.field_size
        groups, _, width, _ = powers.shape
        guess = phasors(self._rng, (groups, width, min(modes, width * size), size))
        return compress(self._aperture, side, powers, sight, guess)

    def _compress(self, side: int, sight: np.ndarray) -> None:
        powers, guess = self._spectra[side].powers, self.priors[side].modes
        self.priors[side] = compress(self._aperture, side, powers, sight, guess)
