"""The one line that says how far a link has got, and what holds it back."""

from collections.abc import Sequence
from typing import NamedTuple

STAGES = ("beacon", "timing", "calibration", "surface", "data")
_MOST_CAUSES = 3
_ROOT_CAUSES = ("no_time", "wrong_rate", "no_samples", "mirrored", "delay")  # they spoil other readings


class Remark(NamedTuple):
    """Something to say of a `stage`. Its `level` is "stuck", "waiting" (it may pass) or "note"."""

    stage: str
    kind: str
    text: str
    level: str = "stuck"


class Status(NamedTuple):
    """The first `stage` that is not passed, or else "data". `kind` names the cause, or is "ok"."""

    stage: str
    is_stuck: bool
    kind: str
    text: str


def summarise(remarks: Sequence[Remark], delivery: str) -> Status:
    """The status from `remarks`, each stage's worst first. `delivery` says how the data is doing."""
    notes = [remark.text for remark in remarks if remark.level == "note"]
    # A fault at any stage may be the cause of waiting at an earlier one.
    open_ = sorted(
        (remark for remark in remarks if remark.level != "note"),
        key=lambda remark: (
            remark.level != "stuck",
            remark.kind not in _ROOT_CAUSES,
            STAGES.index(remark.stage),
        ),
    )
    if not open_:
        return Status("data", False, "ok", ". Note: ".join([f"[5/5] data: {delivery}", *notes]))
    first = open_[0]
    is_stuck = first.level == "stuck"
    causes = [remark.text for remark in open_ if remark.level == "stuck"][:_MOST_CAUSES] or [first.text]
    head = f"[{STAGES.index(first.stage) + 1}/5] {first.stage}{' is stuck' if is_stuck else ''}"
    text = ". Note: ".join([f"{head}: " + ". Also, ".join(causes), *notes])
    return Status(first.stage, is_stuck, first.kind, text)
