"""The default learner: the room's memory, and for users whose channel does not last, each block's own."""

from dataclasses import replace

import numpy as np

from pixris.estimation.additivity import Additivity
from pixris.estimation.base import Estimate, LearnedDirections, Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, USERS
from pixris.estimation.blockwise import BlockwiseLearner
from pixris.estimation.learner import MOST_WANTED, Report
from pixris.estimation.memory import blend, bursts
from pixris.estimation.memory.proof import is_loud
from pixris.estimation.memory.rest import Rest
from pixris.estimation.memory.room import LOST, SETTLING_BLOCKS, RoomMemory
from pixris.estimation.memory.window import Window

# A longer block is remembered in pieces, each predicted before it is used.
LONGEST_PIECE = 32
# A block's own estimate uses at most this many of its soundings, the newest.
LONGEST_BLOCK = 256
# A block's own estimate is worth its time for a memory up to this, in blocks, or a misfit above this.
SHORT_MEMORY, POOR_FIT = 25, 0.08
# A whole block this many times louder than usual is interference, unless it happens this often in a row.
JAMMING, LONGEST_JAM = 10.0, 2
# The soundings wanted, over the square root of the relative error; docs/estimation.md derives it.
APPETITE = 60.0
# A lasting change of level beyond this factor in amplitude begins everything afresh.
_RANGE = 1e3
# From fewer blocks than this, a block's own estimate takes noise for a user who is not clearly heard.
SHORT_HISTORY = 10
# The memory is clearly the better once its error on unseen soundings is below this share of the other's.
CLEAR_WIN = 0.85
# Once the history is not short, a block's own estimate is also made if this much seems new in each.
SUSPICION = 0.05


class RoomLearner:
    """Blends each user's two estimates by their errors: the memory's, and `fresh`'s from one block.

    The blend is judged as each block is told, so no answer depends on what was asked before.
    """

    def __init__(self, aperture: Aperture, fresh: BlockwiseLearner) -> None:
        self._aperture, self._fresh = aperture, fresh
        self._memory: RoomMemory
        self._rest = Rest(len(fresh.changes))
        self._newest: Soundings | None = None
        self._estimate: Estimate | None = None
        self._remembered = np.ones(len(fresh.changes))
        self._changes, self._is_fresh_current = np.zeros(len(fresh.changes), int), False
        self._blocks = self._left_out = self._jam = 0
        self._additivity = Additivity()
        self._block_size = 0.0

    def tell(self, soundings: Soundings) -> None:
        if self._newest is not None and self._is_jammed(soundings):
            self._left_out += len(soundings.y)
            return
        count = len(soundings.y)
        pieces = np.array_split(np.arange(count), -(-count // LONGEST_PIECE))
        for index, rows in enumerate(rows for rows in pieces if soundings.y[rows].any()):
            piece = Soundings(soundings.y[rows], soundings.states[rows], soundings.noise_power)
            self._remember(piece, is_first=self._newest is None and index == 0)
            self._additivity.add(len(rows), *self._misfit())
        self._blocks += 1
        self._block_size += (count - self._block_size) / min(self._blocks, 20)
        clean = self._memory.window.rows.clean[-min(count, LONGEST_BLOCK) :]
        y, states = soundings.y[-len(clean) :][clean], soundings.states[-len(clean) :][clean]
        self._is_fresh_current = len(y) >= bursts.QUORUM and bool(y.any())
        if self._is_fresh_current:
            y = self._without_slopes(y, clean)
            self._fresh.tell(Soundings(y, states, soundings.noise_power))
        self._rest.judge(y, states, self._is_fresh_current)
        self._newest, self._estimate = soundings, None
        self._estimate = self._blend(soundings)
        self._additivity.judge(float(self._remembered.mean()))

    def estimate(self) -> Estimate:
        assert self._newest is not None
        if self._estimate is None:
            self._estimate = self._memory.estimate(self._newest.noise_power)
        return self._estimate

    @property
    def soundings_wanted(self) -> int:
        """One for the state in use, and more the larger the error that more soundings would lower."""
        if self._newest is None or (self._may_be_fading().any() and self._remembered.min() < 0.5):
            return MOST_WANTED
        memory, fit = self._memory, self._memory.study.fit
        signal = fit.signal.sum(axis=0)
        heard = memory.window.rows.modesty[-64:].any(axis=0)
        rates = heard * np.log1p(signal / fit.noise * fit.table.shape[1]) + 1e-30
        reducible = np.minimum(memory.calibration.factor * fit.error.sum(axis=0) / signal, 1)
        wanted = APPETITE * np.sqrt(np.average(reducible, weights=rates))
        # A fraction of a sounding is spent in that share of the blocks.
        return int(np.clip(wanted + self._blocks * 0.618 % 1, 1 + (self._blocks % 4 == 0), MOST_WANTED))

    @property
    def window(self) -> Window:
        """The soundings held. A new one takes its place when everything begins afresh."""
        return self._memory.window

    @property
    def is_resting(self) -> bool:
        """Whether every block has proved to be a new channel, so that the window is not fitted."""
        return self._memory.has_rested

    def directions(self) -> LearnedDirections | None:
        if self._remembered.mean() < 0.5:
            return self._fresh.directions()
        study = self._memory.study
        feed, users = (study.fit.sides[side].spectrum.powers for side in (FEED, USERS))
        return self._aperture.directions(np.vstack([feed.sum(axis=0) + study.sight, users]))

    def report(self) -> Report:
        memory, fit = self._memory, self._memory.study.fit
        is_remembered = (self._remembered >= 0.5) & (not memory.has_rested)
        blocks = np.maximum(fit.count.max(axis=0) / self._block_size, 1)
        return Report(
            left_out=self._left_out + memory.left_out,
            memory=np.where(is_remembered, blocks, 1),
            changes=self._changes.copy(),
            # Where no channel lasts, the memory blames the surface for what is only fading.
            state_gains=fit.states.gains() if is_remembered.any() else None,
            stuck_elements=tuple(np.flatnonzero(fit.elements.stuck & is_remembered.any()).tolist()),
            unseen_error=(memory.unseen if self._remembered.mean() >= 0.5 else self._fresh.unseen).ratio(),
            warnings=self._additivity.warnings(),
        )

    def _remember(self, piece: Soundings, is_first: bool) -> None:
        if is_first:
            self._memory = RoomMemory(self._aperture, piece)
        elif self._is_out_of_range(piece) or (self._memory.has_rested and not self._rest.is_resting):
            self._left_out += self._memory.left_out
            self._memory, self._rest = RoomMemory(self._aperture, piece), Rest(len(self._changes))
        elif self._rest.is_resting:
            self._memory.screen(piece)
        else:
            self._memory.tell(piece)
            self._changes += self._memory.changed & self._memory.was_settled & (self._remembered >= 0.5)

    def _is_out_of_range(self, soundings: Soundings) -> bool:
        level = np.median(np.abs(soundings.y).max(axis=(1, 2))) / self._memory.window.scale
        return bool(level and not 1 / _RANGE < level < _RANGE)

    def _misfit(self) -> tuple[float, float]:
        """The share of the signal that no table explains in a room that stays, and the noise's share."""
        memory, fit = self._memory, self._memory.study.fit
        stays, signal = (memory.memory > SHORT_MEMORY) & (not memory.has_rested), fit.signal.sum(axis=0)
        return float(np.average(stays * fit.misfit, weights=signal)), fit.noise / fit.signal[0].mean()

    def _is_jammed(self, soundings: Soundings) -> bool:
        fit, window = self._memory.study.fit, self._memory.window
        usual = JAMMING * (fit.signal.mean(axis=0) + fit.noise) * window.scale**2
        # From one sounding to the next, a strong path that turns with a frequency error barely moves.
        steps = np.mean(np.abs(np.diff(soundings.y, axis=0)) ** 2, axis=1) / 2
        is_loud = len(steps) >= bursts.QUORUM and self._blocks > 2
        is_loud = is_loud and bool(np.all(np.mean(steps > usual, axis=0) > 0.7))
        # A lone wild reading must not cost all that was learned.
        is_wild = len(steps) < bursts.QUORUM and self._blocks > 2 and self._is_out_of_range(soundings)
        self._jam = self._jam + 1 if is_loud or is_wild else 0
        return 0 < self._jam <= LONGEST_JAM

    def _without_slopes(self, y: np.ndarray, clean: np.ndarray) -> np.ndarray:
        window = self._memory.window
        if len(clean) > LONGEST_PIECE:
            return y
        turns = np.outer(window.rows.places[-len(clean) :][clean], window.blocks.slopes[-1])
        return y * np.exp(-1j * turns)[:, None]

    def _may_be_fading(self) -> np.ndarray:
        memory = self._memory
        is_doubtful = ~self._is_lasting() | (memory.study.fit.misfit > POOR_FIT)
        if is_doubtful.all() or self._blocks < SHORT_HISTORY or not memory.window.is_varied:
            return is_doubtful
        is_lost = np.all(memory.relative_error()[memory.window.rows.modesty[-1] > 0] > LOST)
        new = np.average(memory.fading()[1], weights=memory.study.fit.signal[0])
        return is_doubtful | is_lost | (new > SUSPICION)

    def _is_lasting(self) -> np.ndarray:
        memory = self._memory
        is_settled = memory.window.newest >= memory.last_change + SETTLING_BLOCKS
        return is_settled & (memory.memory > SHORT_MEMORY) & (not memory.has_rested)

    def _has_won(self) -> np.ndarray:
        """For whom [K] the memory predicts clearly better, whatever error a block's own estimate states."""
        ours, theirs = self._memory.unseen.ratio(), self._fresh.unseen.ratio()
        return self._is_lasting() & bool(ours and theirs and ours < CLEAR_WIN * theirs)

    def _blend(self, newest: Soundings) -> Estimate | None:
        """None if the memory serves alone."""
        heard = newest.y.any(axis=(0, 1))
        if self._blocks < SHORT_HISTORY:
            heard &= is_loud(self._memory.study.fit, self._memory.study.heard)
        relied, self._remembered = self._remembered.mean() < 0.5, np.ones(len(heard))
        if not (self._is_fresh_current and self._blocks > 1 and np.any(self._may_be_fading() & heard)):
            return None
        before = self._fresh.changes.copy()
        estimate = fresh = self._fresh.estimate()
        self._remembered = 1.0 - heard
        memory = self._memory
        if not (memory.has_rested and heard.all()):
            remembered = memory.estimate(newest.noise_power)
            if not memory.has_rested:
                contested, (chance, new) = heard & ~self._has_won(), memory.fading()
                error = np.maximum(remembered.error_power, contested * memory.error_with(new))
                remembered = replace(remembered, error_power=error)
                doubt = chance * (memory.memory > SHORT_MEMORY)
                share = blend.memory_share(remembered, fresh, memory.proven(), doubt)
                self._remembered = np.where(contested, share, 1)
            estimate = blend.mixed(remembered, fresh, self._remembered)
        if relied or self._remembered.mean() < 0.5:
            self._changes += self._fresh.changes - before
        signal = memory.study.fit.signal.sum(axis=0)
        self._rest.offer(fresh, float(np.average(self._remembered, weights=signal)))
        return estimate
