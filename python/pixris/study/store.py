"""A study's folder: `study.json` holds the plan, and `drops/` one file for each finished unit.

A unit's file appears whole or not at all, under a name of its own. So a kill loses only the units under way,
and a unit that runs twice counts once.
"""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pixris import __version__
from pixris.errors import InputError
from pixris.files import PathLike, read_text, save_text
from pixris.study.plan import Plan
from pixris.study.scoring import Scores, Unit, files_digest

FORMAT, VERSION = "pixris-study", 2
_MAX_BYTES = 2**24
_UNIT_NAME = re.compile(r"(\d{6})-(\d{4})\.json")


class Store:
    """An existing study. `digests` identify each case's element, multiport and ray files."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        path = self.folder / "study.json"
        content = _read_json(path)
        if content.get("format") != FORMAT:
            raise InputError(f"{path} is not a study")
        if content.get("version") not in (1, VERSION):
            raise InputError(f"{path}: study version {content.get('version')!r} needs a newer gr-pixris")
        try:
            self.plan = Plan.from_json({"remembers": content["version"] > 1, **content["plan"]})
            self.digests = [str(content["element_sha256"][case]) for case in range(len(self.plan.cases))]
            self.made_by = str(content["pixris"])
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    @classmethod
    def begin(cls, folder: PathLike, plan: Plan, force: bool = False) -> "Store":
        """Start a study, or take up the one in `folder` if it differs in nothing but its number of drops.

        With `force`, a study that cannot be taken up is replaced.
        """
        path = Path(folder) / "study.json"
        digests = [files_digest(case.scenario) for case in plan.cases]
        try:
            plan, made_by = cls._continued(Path(folder), plan, digests)
        except InputError:
            if not force:
                raise
            made_by = __version__
            for unit in Path(folder).glob("drops/*"):
                if _UNIT_NAME.fullmatch(unit.name):
                    unit.unlink()
        head = {"format": FORMAT, "version": VERSION, "pixris": made_by, "element_sha256": digests}
        save_text(path, json.dumps({**head, "plan": plan.to_json()}, indent=1) + "\n")
        return cls(folder)

    @classmethod
    def _continued(cls, folder: Path, plan: Plan, digests: list[str]) -> tuple[Plan, str]:
        """The plan to go on with and the releases that ran it, unless `folder` holds other units."""
        if (folder / "study.json").exists() and (old := cls(folder)).finished():
            plan = replace(plan, remembers=old.plan.remembers)
            before, now = old.plan.to_json(), plan.to_json()
            changed = [key for key in now if key != "drops" and before[key] != now[key]]
            if not changed and (list(old.plan.sweep), old.plan.cases) != (list(plan.sweep), plan.cases):
                changed = ["order"]
            if changed or old.digests != digests:
                what = ", ".join(changed or ["element file, multiport or rays"])
                raise InputError(f"{folder} holds a study that differs in its {what}; choose another folder")
            if old.made_by.rpartition(" ")[2] == __version__:
                return plan, old.made_by
            text = "%s was begun with gr-pixris %s; new drops use the estimators of %s, which may differ"
            logging.getLogger(__name__).warning(text, folder, old.made_by, __version__)
            return plan, f"{old.made_by} and {__version__}"
        if any(folder.glob("drops/*.json")):
            raise InputError(f"{folder} has drops but no study.json; choose another folder")
        return plan, __version__

    def finished(self) -> set[Unit]:
        names = (_UNIT_NAME.fullmatch(path.name) for path in self.folder.glob("drops/*"))
        return {Unit(int(name[1]), int(name[2])) for name in names if name}

    def missing(self) -> list[Unit]:
        """The units left, drop by drop, so that a study stopped early still covers the whole sweep."""
        finished, cases = self.finished(), range(len(self.plan.cases))
        units = (Unit(drop, case) for drop in range(self.plan.drops) for case in cases)
        return [unit for unit in units if unit not in finished]

    def complete_drops(self) -> list[int]:
        """The drops that every case has finished."""
        return sorted(set(range(self.plan.drops)) - {unit.drop for unit in self.missing()})

    def save(self, unit: Unit, scores: Scores) -> None:
        save_text(self._path(unit), json.dumps(scores) + "\n")

    def load(self, unit: Unit) -> Scores:
        path, count = self._path(unit), len(self.plan.cases[unit.case].snrs_db)
        try:
            scores = _read_json(path)
        except InputError as error:
            raise InputError(f"{error}; delete it and resume the study") from None
        if any(f"rate.{name}" not in scores for name in self.plan.schemes) or not all(
            isinstance(values, list) and [type(value) for value in values] == [float] * count
            for values in scores.values()
        ):
            raise InputError(f"{path} is damaged; delete it and resume the study")
        return scores

    def _path(self, unit: Unit) -> Path:
        return self.folder / "drops" / f"{unit.drop:06}-{unit.case:04}.json"


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged")
    return content
