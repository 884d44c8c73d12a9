"""Running what a study still lacks."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from pixris.beamforming.checks import checked_users
from pixris.channel.traced_room import rays_of
from pixris.errors import InputError
from pixris.memory import check_memory
from pixris.study.cluster import run_on_cluster
from pixris.study.footprint import unit_needs
from pixris.study.plan import Plan
from pixris.study.scoring import Scores, Unit, files_digest, score_unit
from pixris.study.store import Store
from pixris.study.surfaces import with_element
from pixris.study.workers import run_locally

MAX_TABLE_BYTES = 2**30
MAX_WORKERS = 1024


def check_cases(plan: Plan, is_local: bool = True) -> int:
    """Refuse a bad input file or an oversized drop before any work. Returns how many workers would fit."""
    workers = MAX_WORKERS
    for case in plan.cases:
        checked_users(case.scenario.users)
        scenario = with_element(case.scenario, files_digest(case.scenario))
        entries = scenario.element_count * scenario.antenna_count * scenario.users
        size = 16 * plan.realisations * entries * scenario.state_count
        if size > MAX_TABLE_BYTES:
            raise InputError(
                f"a drop's channel tables would take {size / 2**30:.1f} GiB, over the limit of "
                f"{MAX_TABLE_BYTES / 2**30:g}; use fewer realisations or a smaller scenario"
            )
        if scenario.rays_source:
            rays_of(scenario)
        _ = scenario.multiport  # Opens and checks it.
        if is_local:
            workers = min(workers, check_memory(unit_needs(plan, scenario)))
    return workers


def run_study(
    store: Store, workers: int = 1, scheduler: str | None = None, on_unit: Callable[[], None] = lambda: None
) -> None:
    """Score and save the missing units, on local `workers` or through a Dask `scheduler`."""
    units, work = store.missing(), partial(_score, store.plan, store.digests)
    if not units:
        return
    source = run_on_cluster(work, units, scheduler) if scheduler else run_locally(work, units, workers)
    with closing(source):
        for unit, scores in source:
            store.save(unit, scores)
            on_unit()


def _score(plan: Plan, digests: list[str], unit: Unit) -> Scores:
    return score_unit(plan, unit, digests[unit.case])
