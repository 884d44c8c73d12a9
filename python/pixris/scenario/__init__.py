"""What is fixed in an experiment, and the file that says so."""

from pixris.scenario.model import MAX_ANTENNAS as MAX_ANTENNAS
from pixris.scenario.model import Scenario
from pixris.scenario.reading import load_scenario

__all__ = ["Scenario", "load_scenario"]
