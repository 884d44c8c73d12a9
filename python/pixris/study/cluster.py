"""Running units on a Dask cluster, which reruns those of a worker that dies."""

import itertools
import logging
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import cache

from pixris import __version__
from pixris.errors import InputError
from pixris.study.scoring import Scores, Unit, one_thread
from pixris.study.workers import Finished, Work
from pixris.support.extras import provide

_log = logging.getLogger(__name__)

_CONNECT_S = 10
_POLL_S = 2


def run_on_cluster(work: Work, units: list[Unit], address: str) -> Finished:
    """Give each unit's scores as it finishes. Workers may join and leave meanwhile."""
    provide("distributed", "dask")
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install gr-pixris[dask]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    waiting, threads = iter(units), -1
    running: dict[distributed.Future, Unit] = {}
    with client:
        try:
            while True:
                before, threads = threads, sum(client.nthreads().values())
                if threads == 0 and before != 0:
                    _log.warning("the scheduler at %s has no workers; waiting for some", address)
                # A short queue keeps the drops in order.
                for unit in itertools.islice(waiting, max(2 * threads + 1 - len(running), 0)):
                    running[client.submit(_on_worker, work, unit, __version__, pure=False)] = unit
                if not running:
                    return
                try:
                    done = distributed.wait(list(running), _POLL_S, "FIRST_COMPLETED").done
                except TimeoutError:
                    continue
                for future in done:
                    yield running.pop(future), future.result()
        except distributed.KilledWorker:
            raise OSError("one drop killed several workers in turn, perhaps for lack of memory") from None
        except ImportError as error:
            raise InputError(f"a worker lacks a package: {error}") from None
        except (CancelledError, OSError, RuntimeError) as error:
            cause = "the connection was lost" if isinstance(error, CancelledError) else error
            raise OSError(f"the cluster at {address} failed: {cause}") from None


def _on_worker(work: Work, unit: Unit, version: str) -> Scores:
    if version != __version__:
        raise InputError(f"a worker has gr-pixris {__version__}, but the study runs {version}")
    _limit_threads()
    return work(unit)


@cache
def _limit_threads() -> ExitStack:
    """For the worker's whole life: otherwise one unit's end would lift the limit for those beside it."""
    stack = ExitStack()
    stack.enter_context(one_thread(with_torch=False))
    return stack
