"""The schemes that a study compares. Each sets the surface, and gives the true channels [R, ..., M, K]."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pixris.beamforming import best_sounding, group_opt, optimize_states
from pixris.beamforming.phased_array import gain_phases, phased_channel, rate_phases
from pixris.beamforming.relaxation import relax_batch
from pixris.channel import Channel
from pixris.study.baselines import RANDOM_DRAWS
from pixris.study.trial import Trial


class Scheme(NamedTuple):
    label: str
    channels: Callable[[Trial], np.ndarray]
    needs_torch: bool = False
    estimator: str = ""


def _searched(estimator: str, trial: Trial) -> np.ndarray:
    return trial.channels(trial.searched(estimator))


def _paper(trial: Trial) -> np.ndarray:
    return trial.channels(relax_batch(np.array([estimate.table for estimate in trial.estimated("paper")])))


def _best_sounded(trial: Trial) -> np.ndarray:
    return trial.channels([best_sounding(block.y, block.states) for block in trial.soundings])


def _on_truths(choose: Callable[[Channel], np.ndarray], trial: Trial) -> np.ndarray:
    return trial.channels([choose(truth) for truth in trial.truths])


def _phased(choose: Callable[[np.ndarray, np.ndarray], np.ndarray], trial: Trial) -> np.ndarray:
    paths, direct = trial.phased()
    return phased_channel(paths, direct, choose(paths, direct)[:, None])


def _phased_at_random(trial: Trial) -> np.ndarray:
    paths, direct = trial.phased()
    shape = (len(paths), RANDOM_DRAWS, paths.shape[1])
    return phased_channel(paths, direct, trial.room.random_stream().uniform(0, 2 * np.pi, shape))


SCHEMES = {
    "default": Scheme("Our default", partial(_searched, "bayes"), estimator="bayes"),
    "paper": Scheme("Paper's method", _paper, needs_torch=True, estimator="paper"),
    "random": Scheme("Random", lambda trial: trial.amplitude * trial.room.random_channels),
    "best_sounding": Scheme("Best Sounding", _best_sounded),
    "group_opt": Scheme("Group-Opt", partial(_on_truths, group_opt)),
    "phased_array": Scheme("Phased Array", partial(_phased, rate_phases)),
    # These take the others apart, to show where a difference comes from.
    "paper_search": Scheme("Paper's estimator, our search", partial(_searched, "paper"), estimator="paper"),
    "true_search": Scheme("True channel, our search", partial(_on_truths, optimize_states)),
    "phased_gain": Scheme("Phased array, most gain", partial(_phased, gain_phases)),
    "phased_random": Scheme("Phased array, random", _phased_at_random),
}
DEFAULT_SCHEMES = ("default", "paper", "random", "best_sounding", "group_opt", "phased_array")
