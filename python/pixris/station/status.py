"""The one line that says how far a link has got, and what holds it back."""

from collections.abc import Sequence
from typing import NamedTuple

STAGES = ("beacon", "timing", "calibration", "surface", "data")
_MOST_CAUSES = 3
# They spoil other readings.
_ROOT_CAUSES = ("no_time", "wrong_rate", "no_samples", "mirrored", "delay", "unlocked")
_RECOVERY_BLOCKS = 15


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


class Recovery:
    """Names `unlock` as the cause when a link that was up before it does not come back."""

    def __init__(self) -> None:
        self._was_up = False
        self._block = 0
        self._blocks_since: int | None = None

    def note_start(self, is_unlock: bool) -> None:
        is_suspect = is_unlock and (self._was_up or self._blocks_since is not None)
        self._blocks_since = 0 if is_suspect else None

    def remarks(self, block: int, others: Sequence[Remark]) -> list[Remark]:
        self._was_up = not any(remark.level != "note" and remark.stage != "surface" for remark in others)
        # Blocks are counted as they are seen, since the radio's time ran on while the flowgraph was locked.
        is_new, self._block = block != self._block, block
        if self._blocks_since is None:
            return []
        self._blocks_since += is_new
        if self._blocks_since <= _RECOVERY_BLOCKS:
            return []
        if self._was_up:
            self._blocks_since = None
            return []
        text = "the link has not come back since unlock(), which shifts the tags of a stock delay or filter "
        return [Remark("timing", "unlocked", text + "next to the radio; call stop(), wait() and start()")]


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
