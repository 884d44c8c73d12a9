"""Find a surface's best state with your own instrument, and no GNU Radio. See docs/estimation.md."""

import numpy as np

from pixris import Loop, Scenario
from pixris.channel import Drop
from pixris.control import ControllerProcess, StateClient

scenario = Scenario(rows=8, columns=8, element_source="phase:2", still=True, snr_db=0)
room = Drop(scenario, seed=1)  # stands in for the room and the network analyser
loop = Loop(scenario)

# For a real board, give its size above and its driver: ControllerProcess("opensourceris:/dev/ttyUSB0").
with ControllerProcess() as controller, StateClient(controller.endpoint, timeout_s=10) as board:

    def measure(state: np.ndarray) -> complex:
        board.send(state.tolist())
        if not board.flush() or board.lost or board.refused:
            raise SystemExit("the board did not take a state")
        return complex(room.sound(board.sent, state[None]).item())  # read S21 from your analyser here

    for _ in range(8):
        states = loop.ask(16)
        loop.tell(states, [measure(state) for state in states])
    random = sum(abs(measure(state)) ** 2 for state in loop.ask(16)) / 16
    print(f"The best state gives {abs(measure(loop.best_state())) ** 2 / random:.0f} times the power.")
