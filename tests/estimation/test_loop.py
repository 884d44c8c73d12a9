import numpy as np
import pytest

import pixris
from pixris import InputError, Loop, Scenario


@pytest.mark.parametrize("estimator", ["bayes", "paper"])
def test_every_call_works_from_the_start_and_with_any_count(estimator):
    loop, rng = pixris.Loop("b210", estimator), np.random.default_rng(0)
    for count in (0, 1, 2, 9):
        states = loop.ask(count)
        loop.tell(states, rng.normal(size=(count, 2, 2)))
        assert loop.best_state().shape == (64,)
        assert np.isfinite(loop.predict(loop.ask(3))).all()
        assert loop.report().memory.shape == (2,)
    assert (loop.report().blocks, loop.report().soundings) == (3, 12)


def test_soundings_of_another_shape_are_refused():
    loop = Loop(Scenario())
    with pytest.raises(InputError, match="2 antennas"):
        loop.tell(loop.ask(4), np.ones((4, 2, 1)))
    with pytest.raises(InputError, match="64 elements"):
        loop.tell(np.zeros((4, 5), int), np.ones(4))
