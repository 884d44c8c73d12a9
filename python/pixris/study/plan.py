"""What a study runs: its setups, the scenario keys it sweeps, and the size of each drop."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.scenario import Scenario, load_scenario
from pixris.scenario.reading import locate_files, read_fields
from pixris.study.schemes import DEFAULT_SCHEMES, SCHEMES

SNR_KEY = "simulation.snr_db"
MAX_POINTS = 2000
MAX_DROPS = 100_000


class Case(NamedTuple):
    """One setup with one value of each swept key but the SNR. Its SNRs share a drop's channels."""

    setup: str
    settings: dict[str, Any]
    scenario: Scenario
    snrs_db: tuple[float, ...]


@dataclass(frozen=True)
class Plan:
    """A study of every setup at every combination of the values in `sweep`, by scenario key.

    In each drop the estimators learn from `history` blocks of `soundings` soundings. The schemes are then
    scored on `realisations` more blocks, and the estimates on `test_states` unsounded states.
    The default scheme runs `Loop` through all these blocks. In a study of format 1 it never `remembers`: it
    estimates each realisation alone, and goes on doing so when the study is resumed.
    """

    setups: dict[str, Scenario]
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    schemes: tuple[str, ...] = DEFAULT_SCHEMES
    drops: int = 100
    realisations: int = 40
    history: int = 20
    soundings: int = 16
    test_states: int = 100
    seed: int = 0
    remembers: bool = True

    def __post_init__(self) -> None:
        check_number("drops", self.drops, 1, MAX_DROPS, whole=True)
        check_number("realisations", self.realisations, 1, 10_000, whole=True)
        check_number("history", self.history, 2, 1000, whole=True)
        check_number("soundings", self.soundings, 2, 1024, whole=True)
        check_number("test_states", self.test_states, 2, 10_000, whole=True)
        check_number("seed", self.seed, 0, 2**53, whole=True)
        for name in self.schemes or [""]:
            if name not in SCHEMES:
                raise InputError(f"unknown scheme {name!r}; choose from {', '.join(SCHEMES)}")
        for name, values in {"schemes": self.schemes, **self.sweep}.items():
            check_number(f"the number of values of {name}", len(values), 1, MAX_POINTS)
            for index, value in enumerate(values):
                if value in values[:index]:
                    raise InputError(f"{name} has {value!r} twice")
        points = len(self.setups) * math.prod(map(len, self.sweep.values()))
        check_number("the number of points in the sweep", points, 1, MAX_POINTS)
        self.cases  # noqa: B018 (refuses a bad key or value now)

    @cached_property
    def cases(self) -> list[Case]:
        others = {key: values for key, values in self.sweep.items() if key != SNR_KEY}
        cases = []
        for (name, setup), *values in itertools.product(self.setups.items(), *others.values()):
            settings = dict(zip(others, values, strict=True))
            scenario = with_keys(setup, settings)
            snrs = [with_keys(scenario, {SNR_KEY: snr}).snr_db for snr in self.sweep.get(SNR_KEY, [])]
            cases.append(Case(name, settings, scenario, tuple(snrs or [scenario.snr_db])))
        return cases

    @property
    def needs_torch(self) -> bool:
        return any(SCHEMES[name].needs_torch for name in self.schemes)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Plan":
        setups = {
            name: Scenario(**{key: _tupled(value) for key, value in fields.items()})
            for name, fields in content["setups"].items()
        }
        return cls(**{**content, "setups": setups, "schemes": tuple(content["schemes"])})


def _tupled(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def with_keys(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A scenario with some keys of its file changed. A path is relative to the current folder."""
    if not settings:
        return scenario
    if "version" in settings:
        raise InputError("version is not a key that a study can sweep")
    fields = locate_files(read_fields(dict(settings)), ".")
    if fields.get("rays_source"):  # The base station stands where that room has it.
        fields = {"base_station_direction": None, "base_station_distance_m": None, **fields}
    if scenario.pitch_m == scenario.wavelength_m / 2:
        fields.setdefault("pitch_m", 0.0)  # A half-wave pitch follows the frequency.
    try:
        return replace(scenario, **fields)
    except OverflowError:
        raise InputError(f"a value of {', '.join(settings)} is too large") from None


def preset(name: str) -> Plan:
    """The paper's experiment, or a small version of it."""
    setups = {setup: load_scenario(setup) for setup in ("setup1", "setup2")}
    if name == "paper":
        return Plan(setups, {SNR_KEY: list(range(-35, 6, 5))}, tuple(SCHEMES))
    if name == "quick":
        return Plan(setups, {SNR_KEY: list(range(-35, 6, 10))}, drops=6, realisations=8)
    raise InputError(f"unknown preset {name!r}; choose from paper, quick")
