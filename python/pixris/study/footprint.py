"""The memory that a study's unit and the demo take."""

from pixris.estimation.footprint import PROGRAM, TORCH, Sizes, drop_needs, loop_needs
from pixris.memory import Need, Size, check_memory, spare_address_space
from pixris.scenario import Scenario
from pixris.study.plan import Plan
from pixris.study.schemes import SCHEMES

_GNU_RADIO = Need(170 * 2**20)
"""Its libraries and buffers, and a stack for each block's thread."""


def unit_needs(plan: Plan, scenario: Scenario) -> list[Need]:
    """One drop of `scenario`, under all the plan's schemes."""
    elements, _, antennas, users = sizes = Sizes.of(scenario)
    scored, history = Size("--realisations", plan.realisations, 40), Size("--history", plan.history, 20)
    soundings, tests = Size("--soundings", plan.soundings, 16), Size("--test-states", plan.test_states, 100)
    estimators = {SCHEMES[name].estimator for name in plan.schemes} - {""}
    # The truths, and for two SNRs at once their scaled copies and the estimates; the relaxation has its own.
    tables = 3 + len(estimators) + 4 * plan.needs_torch
    needs = [
        PROGRAM,
        *[TORCH] * plan.needs_torch,
        *drop_needs(scenario),
        Need.of(16 * tables, scored, *sizes),
    ]
    for blocks in history, scored:
        needs += [Need.of(16, blocks, soundings, elements), Need.of(80, blocks, soundings, antennas, users)]
    needs += [Need.of(8, scored, tests, elements), Need.of(80, scored, tests, antennas, users)]
    needs.append(Need.of(1, tests, soundings, elements))
    loops = [loop_needs(scenario, name, history, soundings) for name in estimators]
    return needs + max(loops, key=lambda loop: sum(need.bytes for need in loop), default=[])


def check_demo_memory(scenario: Scenario, estimator: str, beamformer: str, blocks: int) -> None:
    """The demo has a drop for each direction, a loop, tables in messages, and each block's results."""
    spare_address_space()
    sizes, kept = Sizes.of(scenario), Size("--blocks", blocks, 60)
    needs = [PROGRAM, _GNU_RADIO, *[TORCH] * (beamformer == "paper"), *2 * drop_needs(scenario)]
    needs += loop_needs(scenario, estimator, Size("", 20, 20), Size("", 16, 16))
    check_memory(
        [*needs, Need.of(64, *sizes), Need.of(4096, kept), Need.of(64, kept, sizes.antennas, sizes.users)]
    )
