"""Refusing a capture that `solve` cannot hold."""

from pixris.estimation.footprint import PROGRAM, TORCH, Sizes, loop_needs
from pixris.memory import Need, Size, check_memory
from pixris.recording.capture import Capture
from pixris.scenario import Scenario
from pixris.solving.method import Method


def check_solve_memory(capture: Capture, scenario: Scenario, method: Method) -> None:
    """The capture itself is in memory already, so this counts the loop and the result."""
    blocks = capture.blocks()
    first, predicted = (
        min(method.history, len(blocks) - 1),
        0 if method.wanted is None else len(method.wanted),
    )
    longest = max([1, *(len(block.y) for block in blocks)])
    sizes, solved = Sizes.of(scenario), Size("the blocks to solve", len(blocks) - first, 40)
    history, soundings = Size("--history", max(first, 1), 20), Size("a block's soundings", longest, 16)
    needs = [
        PROGRAM,
        *[TORCH] * (method.beamformer == "paper"),
        *loop_needs(scenario, method.estimator, history, soundings),
    ]
    wanted = Size("the states to predict", predicted, 100)
    check_memory(
        [*needs, Need.of(8, solved, *sizes), Need.of(8, solved, wanted, sizes.antennas, sizes.users)]
    )
