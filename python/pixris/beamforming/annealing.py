"""The search in plain NumPy: for coupled surfaces, and for tables where `kernel` cannot be compiled."""

from typing import NamedTuple

import numpy as np

from pixris.beamforming.walkers import Walker
from pixris.beamforming.wmmse import power_of, step_powers

NATS_PER_USER = 3.0  # Above this a user's rate grows with the SNR, but a move's effect on it does not.
LOWEST_POWER = 1e-3  # A user who is switched off keeps this much, to be able to come back.
VISITS_PER_POWER_STEP = 4
ERRORS = 32  # Draws of an estimated table's error, over which the rate is averaged a few at a time.
LOADING = 0.1  # The share of that error which also loads the Gram matrix's diagonal, to blunt sharp peaks.
FEWEST_ELEMENTS = 16  # A smaller surface anneals no hotter than one of this size.
# Float32 resolves the objective between these SNRs, those of all elements adding in phase. Beyond them RZF
# has become matched filtering or zero forcing and the best states barely move, so the nearer one is used.
LOWEST_SNR, HIGHEST_SNR = 1e-2, 1e6


class Schedule(NamedTuple):
    """What each of S sweeps does; a sweep visits every element once in every surviving chain."""

    survivors: np.ndarray  # [S] chains that take part, never rising
    samples: np.ndarray  # [S] draws of the table's error that each rate is averaged over, or 0
    temperatures: np.ndarray  # [S]
    amplitudes: np.ndarray  # [S, chains, K] factors on the users' channels
    gumbel: np.ndarray  # A pool of noise: the largest of rate + temperature × noise is a Boltzmann draw


class Objective:
    """The weighted sum rate in nats to expect of a channel; `objective.py` has the equations.

    `table` [N, L, M, K] sets the range of SNR, and the shape of the errors of mean power `error_power` [K].
    """

    def __init__(
        self,
        table: np.ndarray,
        noise_power: float,
        precoder: str,
        weights: np.ndarray,
        error_power: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        elements, state_count, antennas, users = table.shape
        self.weights, self.is_dual = weights, precoder == "wmmse"
        gains = power_of(table).sum((0, 1, 2)) * elements / state_count
        noise_power = min(noise_power, gains.max() / LOWEST_SNR or noise_power)
        self._scales = 1 / np.sqrt(np.maximum(noise_power, gains / HIGHEST_SNR))
        energies = np.minimum(antennas * error_power * self._scales**2, HIGHEST_SNR)
        self._loading = np.diag(LOADING * energies)
        # Errors come along the channel's own rays: each is a difference between two random states.
        one, other = table[
            np.arange(elements), rng.integers(state_count, size=(2, ERRORS // 2, elements))
        ].sum(2)
        errors = (one - other) * np.exp(2j * np.pi * rng.random((ERRORS // 2, 1, users)))
        drawn = power_of(errors).sum(1).mean(0)
        errors *= np.sqrt(energies / np.where(drawn > 0, drawn, 1))
        self._errors = np.stack([errors, -errors], 1).reshape(ERRORS, antennas, users)
        self._next_error = 0

    def __call__(
        self, channels: np.ndarray, factors: np.ndarray, samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rates [C, L] of `channels` [C, L, M, K] times `factors` [C, K], over `samples` errors, and an A."""
        channels = (channels * self._scales)[None]
        if samples:
            self._next_error += samples
            channels = channels + self._errors[(self._next_error + np.arange(samples)) % ERRORS, None, None]
        identity = np.eye(len(self.weights))
        gram = channels.conj().swapaxes(-1, -2) @ channels + self._loading
        inverse = np.linalg.inv(gram * (factors[:, None, :, None] * factors[:, None, None, :]) + identity)
        errors = np.maximum(inverse.diagonal(0, -2, -1).real, 1e-30)
        if self.is_dual:
            rates = -np.log(errors)
        else:
            leaks = (power_of(inverse) * (1 - identity)).sum(-1)
            noise = np.maximum((errors * (1 - errors) - leaks).mean(-1, keepdims=True), 1e-30)
            rates = np.log1p((1 - errors) ** 2 / (leaks + noise))
        return rates.mean(0) @ self.weights, inverse[-1]


def anneal(walker: Walker, objective: Objective, schedule: Schedule, rng: np.random.Generator) -> np.ndarray:
    """The best states [N] of the walker's chains. Each visit is a Boltzmann draw of one element's state."""
    (chains, elements), users = walker.states.shape, len(objective.weights)
    alive, rates = np.arange(chains), np.zeros(chains)
    powers = np.tile(
        np.maximum(objective.weights, LOWEST_POWER) if objective.is_dual else np.ones(users), (chains, 1)
    )
    for survivors, samples, temperature, amplitudes in zip(*schedule[:4], strict=True):
        if survivors < len(alive):
            best = np.argsort(-rates, kind="stable")[:survivors]
            walker.keep(best)
            alive, rates, powers = alive[best], rates[best], powers[best]
        each, before = np.arange(len(alive)), walker.states.copy()
        for element in range(elements):
            heat = temperature / max(elements, FEWEST_ELEMENTS) * np.minimum(rates, NATS_PER_USER * users)
            # A sweep's last rates rank the chains, so they are averaged over every error.
            count = ERRORS if samples and element == elements - 1 else samples
            offered, inverse = objective(
                walker.candidates(element), amplitudes[alive] * np.sqrt(powers), count
            )
            chosen = (offered + heat[:, None] * rng.gumbel(size=offered.shape)).argmax(1)
            walker.choose(element, chosen)
            rates = offered[each, chosen]
            if objective.is_dual and element % VISITS_PER_POWER_STEP == 0:
                powers = np.maximum(
                    step_powers(powers, inverse[each, chosen], objective.weights), LOWEST_POWER
                )
                powers *= users / powers.sum(1, keepdims=True)
        if temperature == 0 and not samples and (walker.states == before).all():
            break
    return walker.states[rates.argmax()]
