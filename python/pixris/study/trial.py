"""One drop's channels, and what the schemes may know of them at one SNR."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pixris.beamforming import optimize_states
from pixris.channel import Channel, Drop
from pixris.estimation import Estimate, Soundings, make_estimator
from pixris.link.noise import complex_noise
from pixris.loop import Loop
from pixris.scenario import Scenario
from pixris.study.baselines import RANDOM_DRAWS
from pixris.study.surfaces import phased_array, with_element

# Clear of the streams that `Drop` draws from the same seed.
_SOUNDING_STREAM, _TEST_STREAM, _RANDOM_STREAM = 10, 11, 12
_REDRAWS = 20


class Room:
    """A drop at an SNR of 0 dB: T blocks of history, then R realisations.

    Every SNR scales the same channels and meets the same noise, so the curves of one drop are smooth.

    Attributes:
        truths: the realisations' true channels.
        states: the sounded states, [T + R, B, N].
        sounded, noise: their channels with any interference, and noise of power 1, [T + R, B, M, K].
    """

    def __init__(
        self, scenario: Scenario, seed: int, history: int, realisations: int, soundings: int, digest: str = ""
    ) -> None:
        self.scenario = with_element(replace(scenario, snr_db=0), digest)
        self.drop, self.history, self._digest = Drop(self.scenario, seed), history, digest
        self.blocks = range(history, history + realisations)
        self.truths: list[Channel] = []
        states, sounded, noise = [], [], []
        for block in range(self.blocks.stop):
            rng = np.random.default_rng([seed, _SOUNDING_STREAM, block])
            states.append(self._draw(rng, soundings))
            sounded.append(self.drop.sound(block, states[-1], noise_power=0))
            noise.append(complex_noise(rng, sounded[-1].shape))
            if block >= history:
                self.truths.append(self.drop.channel(block))
        self.states, self.sounded, self.noise = map(np.array, (states, sounded, noise))

    @property
    def tables(self) -> np.ndarray:
        """The truths as sums over elements, [R, N, L, M, K]."""
        return np.array([truth.table for truth in self.truths])

    def unseen_states(self, block: int, count: int) -> np.ndarray:
        """Random states [count, N] that the block did not sound, unless a tiny surface has too few."""
        rng = np.random.default_rng([self.drop.seed, _TEST_STREAM, block])
        states = self._draw(rng, count)
        for _ in range(_REDRAWS):
            seen = (states[:, None] == self.states[block]).all(2).any(1)
            if not seen.any():
                break
            states[seen] = self._draw(rng, seen.sum())
        return states

    def random_stream(self) -> np.random.Generator:
        return np.random.default_rng([self.drop.seed, _RANDOM_STREAM])

    @cached_property
    def random_channels(self) -> np.ndarray:
        """[R, draws, M, K] under random states: a mean over several has less scatter than one."""
        rng = self.random_stream()
        return np.array([truth.of(self._draw(rng, RANDOM_DRAWS)) for truth in self.truths])

    @cached_property
    def phased(self) -> tuple[np.ndarray, np.ndarray]:
        """The same rays through a phased array: paths [R, N, M, K], and the direct path [R, M, K]."""
        drop = Drop(phased_array(self.scenario, self._digest), self.drop.seed)
        plus, minus = np.stack([drop.table(block) for block in self.blocks]).transpose(2, 0, 1, 3, 4)
        return (plus - minus) / 2, (plus + minus).sum(1) / 2

    def _draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.integers(self.scenario.state_count, size=(count, self.scenario.element_count))


class Trial:
    """A room at one SNR, with a noise power of 1. `estimates` holds each estimator's results once made."""

    def __init__(self, room: Room, snr_db: float, remembers: bool = True) -> None:
        self.room, self.amplitude, self._remembers = room, 10 ** (snr_db / 20), remembers
        self.truths = [truth.scaled(self.amplitude) for truth in room.truths]
        y = self.amplitude * room.sounded + room.noise
        blocks = [Soundings(*block, noise_power=1.0) for block in zip(y, room.states, strict=True)]
        self._history, self.soundings = blocks[: room.history], blocks[room.history :]
        self.estimates: dict[str, list[Estimate]] = {}
        self._loop_states: list[np.ndarray] = []

    @property
    def tables(self) -> np.ndarray:
        """The truths as sums over elements, [R, N, L, M, K]."""
        return np.array([truth.table for truth in self.truths])

    def estimated(self, estimator: str) -> list[Estimate]:
        """Each realisation's estimate: by `Loop` for ours, or from its own soundings and the one history."""
        if estimator in self.estimates:
            return self.estimates[estimator]
        if estimator == "bayes" and self._remembers:
            estimates = self._run_loop()
        else:
            model = make_estimator(estimator, self.room.scenario).learn(self._history)
            estimates = [model.estimate(block) for block in self.soundings]
        return self.estimates.setdefault(estimator, estimates)

    def searched(self, estimator: str) -> list[np.ndarray]:
        """The state [N] that our search chooses from each of `estimated`."""
        estimates = self.estimated(estimator)
        if estimator == "bayes" and self._remembers:
            return self._loop_states
        return [optimize_states(e.table, error_power=e.error_power) for e in estimates]

    def _run_loop(self) -> list[Estimate]:
        loop, estimates = Loop(self.room.scenario, history=len(self._history)), []
        for index, block in enumerate([*self._history, *self.soundings]):
            loop.tell(block.states, block.y, block.noise_power)
            if index >= len(self._history):
                estimates.append(loop.estimate())
                self._loop_states.append(loop.best_state())
        return estimates

    def channels(self, states: np.ndarray | list[np.ndarray]) -> np.ndarray:
        """The true channels [R, M, K] under each realisation's states [R, N]."""
        return np.array([truth.of(state) for truth, state in zip(self.truths, states, strict=True)])

    def phased(self) -> tuple[np.ndarray, np.ndarray]:
        paths, direct = self.room.phased
        return self.amplitude * paths, self.amplitude * direct
