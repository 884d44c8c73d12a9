from unittest.mock import MagicMock

import numpy as np
import pytest

from pixris import InputError, Scenario
from pixris.channel import Drop, channel_of
from pixris.estimation import DEFAULT_ESTIMATOR, Soundings
from pixris.estimation.remote import Remote
from pixris.station.adviser import Adviser, Question


def test_the_child_learns_the_same_passes_errors_on_and_is_replaced_if_it_dies():
    scenario, rng = Scenario(rows=3, columns=3, antennas=(2, 1)), np.random.default_rng(0)
    states = rng.integers(0, 16, (4, 8, 9))
    blocks = [Soundings(channel_of(Drop(scenario).table(t), states[t]), states[t], 0.01) for t in range(4)]
    questions = [Question(DEFAULT_ESTIMATOR, part, True, False, None) for part in (blocks[:3], blocks[3:])]
    adviser = Adviser(scenario, 20, 20)
    remote = Remote(adviser)
    try:
        with pytest.raises(InputError):
            remote(questions[0]._replace(method="unknown"))
        first = remote._child[0]
        first.kill()
        first.wait()
        there = [remote(question) for question in questions][-1]
        second = remote._child[0]
    finally:
        remote.close()
    here = [adviser(question) for question in questions][-1].estimate.table
    assert there.report.blocks == 4
    assert np.linalg.norm(there.estimate.table - here) < 1e-3 * np.linalg.norm(here)
    assert second.poll() is not None


def test_only_the_children_that_rested_last_are_kept():
    remotes = [Remote(abs) for _ in range(5)]
    for remote in remotes:
        remote._child = MagicMock(**{"poll.return_value": None}), None
        remote.rest()
        remotes[0].open()  # at work again
    assert [remote._child is not None for remote in remotes] == [True, False, True, True, True]
    for remote in remotes:
        remote.close()
