"""Progress bars for long work."""

import sys
from typing import Any

_LOG_INTERVAL_S = 5


def progress_bar(total: int, unit: str, done: int = 0, delay_s: float = 0) -> Any:
    """A tqdm bar on standard error, to use in a `with` block and advance by `update()`.

    `done` units were finished earlier and say nothing about the speed. Work that ends within `delay_s` shows
    no bar. In a log, the bar is drawn only every few seconds.
    """
    from tqdm import tqdm

    interval_s = 0.1 if sys.stderr.isatty() else _LOG_INTERVAL_S
    return tqdm(total=total, unit=unit, initial=done, delay=delay_s, mininterval=interval_s, smoothing=0)
