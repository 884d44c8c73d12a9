"""Loading, caching and threading of the compiled search."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

import pixris
from pixris.beamforming.kernel import compiled_search
from pixris.beamforming.search import _schedule

SEARCH = """
import sys
import numpy as np
from pixris.beamforming import optimize_states, sum_rate
sum_rate(np.eye(2))
assert not {"numba", "torch"} & set(sys.modules)
assert optimize_states(np.array([[1, 2], [3, -1]]).reshape(2, 2, 1, 1).repeat(2, 2)).tolist() == [1, 0]
assert "torch" not in sys.modules
from pixris.beamforming.kernel import compiled_search
print(sum(compiled_search(1, "rzf").stats.cache_hits.values()))
"""
# Where the cache goes does not depend on the search's body, which takes seconds to compile.
EMPTY_SEARCH = """

def _make_search(users, dual):
    return lambda a, b, c, d, e, f, g, h, i, j, k, l: None


print(sum(compiled_search(1, "rzf").stats.cache_hits.values()))
"""


def cache_hits(code, environment=None):
    """How often a new interpreter found the search on disk, and whether it said that it has no cache."""
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return int(result.stdout), "without its disk cache" in result.stderr


def test_the_search_loads_numba_late_and_is_compiled_only_once():
    compiled_search(1, "rzf")
    assert cache_hits(SEARCH) == (1, False)


def test_search_works_from_a_read_only_install(tmp_path):
    package = tmp_path / "site" / "pixris"
    shutil.copytree(Path(pixris.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    with (package / "beamforming" / "kernel.py").open("a") as source:
        source.write(EMPTY_SEARCH)
    # A file in the folder's place stops even root from writing there.
    blocked = package / "beamforming" / "__pycache__"
    blocked.touch()

    def search(home):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= {"PYTHONPATH": str(package.parent), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        return cache_hits("import pixris.beamforming.kernel", environment)

    assert search(tmp_path / "home") == (0, False)
    assert search(tmp_path / "home") == (1, False)
    assert search(blocked) == (0, True)


def test_other_threads_run_during_the_search():
    search, states = compiled_search(2, "rzf"), np.zeros(256, np.int64)
    arguments = (
        np.ones((256, 16, 16)),
        1.0,
        np.ones(2),
        np.zeros(2),
        np.ones(16),
        *_schedule(2, 1),
        np.uint64(0),
        states,
    )
    calls, interrupted = [], threading.Event()

    def work():
        while len(calls) < 2000 and not interrupted.is_set():
            calls.append(search(*arguments))

    # With this interval the worker is never made to yield: only the kernel can let this thread in.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker = threading.Thread(target=work)
        worker.start()
        interrupted.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert len(calls) < 2000
