"""The estimators by name."""

from collections.abc import Callable

from pixris.errors import InputError
from pixris.estimation.base import Estimator
from pixris.estimation.bayes.learning import BayesEstimator
from pixris.estimation.blockwise import BlockwiseLearner
from pixris.estimation.coupled.fading.learner import FadingLearner
from pixris.estimation.coupled.learner import CoupledLearner
from pixris.estimation.learner import Learner
from pixris.estimation.paper.estimator import PaperEstimator
from pixris.estimation.sweep import SweepLearner
from pixris.scenario import Scenario

ESTIMATORS: dict[str, Callable[[Scenario], Estimator]] = {
    "bayes": BayesEstimator,
    "paper": PaperEstimator,
}
DEFAULT_ESTIMATOR = "bayes"


def make_estimator(name: str, scenario: Scenario) -> Estimator:
    """Return the estimator called `name`, one of ESTIMATORS, for a scenario."""
    if name not in ESTIMATORS:
        raise InputError(f"unknown estimator {name!r}; choose from {', '.join(ESTIMATORS)}")
    return ESTIMATORS[name](scenario)


def make_learner(name: str, scenario: Scenario, history: int, relearn_every: int) -> Learner:
    """The estimator called `name`, to be told block after block. The default also remembers the room."""
    estimator = make_estimator(name, scenario)
    settings = estimator, scenario, history, relearn_every
    if not isinstance(estimator, BayesEstimator):
        return BlockwiseLearner(*settings)
    if scenario.multiport is None:
        return SweepLearner(estimator.aperture, BlockwiseLearner(*settings))
    fresh = FadingLearner(*settings)
    return CoupledLearner(scenario, scenario.multiport, SweepLearner(estimator.aperture, fresh), fresh)
