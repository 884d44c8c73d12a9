import numpy as np
import pytest

from pixris.capture import load_capture
from pixris.channel import channel_of
from pixris.estimation import Soundings, make_estimator
from pixris.scenario import load_scenario


@pytest.fixture
def sound():
    """Sound a true table under fresh random states."""
    rng = np.random.default_rng(0)

    def soundings(table, count=16, noise_power=1.0):
        states = rng.integers(table.shape[1], size=(count, len(table)))
        y = channel_of(table, states)
        noise = rng.normal(0, np.sqrt(noise_power / 2), (*y.shape, 2)) @ [1, 1j]
        return Soundings(y + noise, states, noise_power)

    return soundings


@pytest.fixture
def shared_drops(shared_data):
    """An estimator's mean score on one kind of drop from the separate simulator."""

    def score(name, kind, metric):
        drops, scores = sorted((shared_data / "captures" / kind).glob("drop*")), []
        # A kind's drops share one scenario, and fitting its element once saves most of the time.
        estimator = make_estimator(name, load_scenario(drops[0] / "scenario.toml"))
        for drop in drops:
            blocks = load_capture(drop / "capture.npz").blocks()
            model = estimator.learn(blocks[:20])
            with np.load(drop / "truth.npz") as truth:
                pairs = zip(blocks[20:], truth["table"], strict=True)
                scores += [metric(model.estimate(block).table, table) for block, table in pairs]
        return np.mean(scores)

    return score
