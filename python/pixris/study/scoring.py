"""One unit of work: every scheme at every SNR of one case, on one drop."""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pixris.beamforming import sum_rate
from pixris.channel import channel_of
from pixris.errors import InputError
from pixris.files import check_readable
from pixris.scenario import Scenario
from pixris.scenario.reading import FILE_KEYS, is_built_in
from pixris.study.plan import Plan
from pixris.study.schemes import SCHEMES
from pixris.study.trial import Room, Trial

Scores = dict[str, list[float]]
"""A metric such as "rate.random" or "nmse.bayes" -> its mean over the realisations, at each SNR."""


class Unit(NamedTuple):
    drop: int
    case: int


def scenario_files(scenario: Scenario) -> list[str]:
    """The element, multiport and ray files that a scenario reads."""
    sources = (getattr(scenario, field) for field in FILE_KEYS.values())
    return [source for source in sources if source and not is_built_in(source)]


def files_digest(scenario: Scenario) -> str:
    """The SHA-256 of each of `scenario_files`, joined by "+"."""
    digests = []
    for source in scenario_files(scenario):
        check_readable(source, 2**33)
        with open(source, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return "+".join(digests)


def drop_seed(seed: int, drop: int) -> int:
    """All cases share it, so that they differ only in what is swept."""
    return int(np.random.SeedSequence([seed, drop]).generate_state(1, np.uint64)[0])


def score_unit(plan: Plan, unit: Unit, digest: str = "") -> Scores:
    """The result depends on the arguments alone, not on which worker runs it or on what ran before."""
    case = plan.cases[unit.case]
    if files_digest(case.scenario) != digest:
        names = " or ".join(scenario_files(case.scenario))
        raise InputError(f"{names} differs from the file that the study began with")
    scores: Scores = defaultdict(list)
    with one_thread(plan.needs_torch):
        seed = drop_seed(plan.seed, unit.drop)
        room = Room(case.scenario, seed, plan.history, plan.realisations, plan.soundings, digest)
        unseen = [room.unseen_states(block, plan.test_states) for block in room.blocks]
        truth = np.array([channel_of(*pair) for pair in zip(room.truths, unseen, strict=True)])
        fixed_share = 1 - _power(_centred(truth)) / _power(truth)
        for snr_db in case.snrs_db:
            trial = Trial(room, snr_db, plan.remembers)
            values = {f"rate.{name}": sum_rate(SCHEMES[name].channels(trial)) for name in plan.schemes}
            for name, estimates in trial.estimates.items():
                predicted = [
                    channel_of(e.channel, states) for e, states in zip(estimates, unseen, strict=True)
                ]
                error = np.array(predicted) / trial.amplitude - truth
                values[f"nmse.{name}"] = _power(error) / _power(truth)
                values[f"centred_nmse.{name}"] = _power(_centred(error)) / _power(_centred(truth))
            values["channel.fixed_share"] = fixed_share
            values["channel.user_spread_db"] = np.ptp(10 * np.log10(room.drop.user_snr))
            for metric, value in values.items():
                scores[metric].append(float(np.mean(value)))
    return dict(scores)


def _centred(channels: np.ndarray) -> np.ndarray:
    return channels - channels.mean(1, keepdims=True)


def _power(channels: np.ndarray) -> np.ndarray:
    return (abs(channels) ** 2).sum((1, 2, 3)) + sys.float_info.min


@contextmanager
def one_thread(with_torch: bool) -> Iterator[None]:
    """Threads would change the order of sums, and the workers already fill the cores."""
    import scipy.linalg  # noqa: F401 (only a loaded BLAS can be limited)

    with ExitStack() as stack:
        if with_torch:
            import torch

            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield
