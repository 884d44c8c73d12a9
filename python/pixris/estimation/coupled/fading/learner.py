"""The blockwise learner, which can also fit its newest block through a multiport."""

import numpy as np

from pixris.estimation.base import Estimate, Estimator, LongTermModel, Soundings
from pixris.estimation.blockwise import BlockwiseLearner
from pixris.estimation.coupled.contest import Contest
from pixris.estimation.coupled.fading.model import FadingModel
from pixris.estimation.coupled.modes import Modes
from pixris.scenario import Scenario

# Long blocks are cut, so that the history has room for this many.
_FEWEST_BLOCKS = 8
# The contest is held on at most this many of the blocks told since it was last held.
_MOST_CHECKED = 6


class FadingLearner(BlockwiseLearner):
    """Its coupled model is learned whenever the plain one has been, but only if `blended` is called.

    Attributes:
        count: how many blocks were told.
        contest: between the two models, on the last quarter of each block, predicted from the rest.
    """

    def __init__(self, estimator: Estimator, scenario: Scenario, history: int, relearn_every: int) -> None:
        super().__init__(estimator, scenario, history, relearn_every)
        self.count, self.contest = 0, Contest(scenario.users)
        self._checked = 0
        self._models: tuple[LongTermModel, FadingModel] | None = None

    def tell(self, soundings: Soundings) -> None:
        super().tell(soundings)
        self.count += 1

    def blended(self, modes: Modes) -> Estimate:
        """The newest block's `estimate`, with the share of the coupled fit that the contest gives it."""
        plain, model = self.estimate(), self._model
        most = modes.capacity
        if model is None or most < 2 * _FEWEST_BLOCKS:
            return plain
        if self._models is None or self._models[0] is not model:
            self._models = model, FadingModel(self._scenario, modes, self._history(most))
        blocks = [_newest(block, most // 2) for block in self._blocks]
        for block in blocks[max(len(blocks) - min(self.count - self._checked, _MOST_CHECKED), 0) :]:
            self._compare(*self._models, block)
        self._checked = self.count
        if not self.contest.share:
            return plain
        return self.contest.blend(*self._models[1].estimate(blocks[-1]), plain)

    def _history(self, most: int) -> list[Soundings]:
        """The newest blocks but one, with at most `most` soundings once they are padded alike."""
        blocks = [_newest(block, most // _FEWEST_BLOCKS) for block in list(self._blocks)[:-1] or self._blocks]
        # A block's normal matrices are as large as one sounding's for each antenna.
        height = max(self._scenario.antenna_count, *(len(block.y) for block in blocks))
        return blocks[-max(most // height, 1) :]

    def _compare(self, plain: LongTermModel, coupled: FadingModel, block: Soundings) -> None:
        cut = len(block.y) - len(block.y) // 4
        used, y, states = (
            Soundings(block.y[:cut], block.states[:cut], block.noise_power),
            block.y[cut:],
            block.states[cut:],
        )
        if not (len(y) and used.y.any()):
            return
        rival, (channel, error) = plain.estimate(used), coupled.estimate(used)
        # A state that the block has sounded before tests neither model.
        is_new = (states[:, None] != used.states).any(axis=2).all(axis=1)
        weights = 1.0 * np.outer(is_new, block.y.any(axis=(0, 1)))
        expected = error + (block.noise_power or coupled.noise_power)
        varying = block.y.var(axis=0, ddof=1).mean(axis=0)
        self.contest.add(y, channel.of(states), rival.channel.of(states), weights, expected, varying)


def _newest(block: Soundings, count: int) -> Soundings:
    return Soundings(block.y[-count:], block.states[-count:], block.noise_power)
