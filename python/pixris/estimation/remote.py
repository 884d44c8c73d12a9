"""Slow work in a child process, where it cannot hold a live flowgraph's interpreter lock.

Questions and answers cross a private pipe between the two, as in multiprocessing; nothing else can write to
it. multiprocessing itself would run the user's script a second time, or fork a process full of threads.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any

_NICENESS = 2  # behind the fast path, but not starved by a busy computer
_MOST_RESTING = 3
_RESTING: dict["Remote", None] = {}  # the oldest first


class Remote:
    """Is called like `worker`, whose copy lives in the child and keeps what it learns there.

    The child starts when needed, from `worker` as it was given, and ends on `close` or with us.
    """

    def __init__(self, worker: Callable[[Any], Any]) -> None:
        self._worker = worker
        self._briefed: Connection | None = None
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._lock = threading.RLock()  # the garbage collector may call `close` at any moment

    def open(self) -> Connection:
        """Start the child now, so that the first call does not wait for its imports."""
        _RESTING.pop(self, None)
        with self._lock:
            if self._child is None or self._child[0].poll() is not None:
                ours, theirs = Pipe()
                with theirs:
                    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
                    command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
                    child = subprocess.Popen(
                        command,
                        stdin=subprocess.PIPE,
                        pass_fds=[theirs.fileno()],
                        env=os.environ | settings,
                        process_group=0,  # Ctrl-C goes to the parent, which stops things in order
                    )
                self._child = child, ours
            return self._child[1]

    def __call__(self, question: Any) -> Any:
        connection = self.open()
        try:
            connection.send((None if connection is self._briefed else self._worker, question))
            self._briefed = connection
            result = connection.recv()
        except (EOFError, OSError) as error:
            raise OSError("the learning process ended") from error
        if isinstance(result, Exception):
            raise result
        return result

    def rest(self) -> None:
        """Keep the idle child, and what it has learned, until too many others have come to rest after it."""
        _RESTING[self] = None
        for remote in list(_RESTING)[:-_MOST_RESTING]:
            remote.close()

    def close(self) -> None:
        _RESTING.pop(self, None)
        with self._lock:
            if self._child is not None:
                with self._child[0] as child:
                    child.kill()
                self._child = None


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end closes, even if it was killed
    os.kill(os.getpid(), signal.SIGKILL)


def _serve(connection: Connection) -> None:
    if hasattr(os, "SCHED_BATCH"):  # a flowgraph's real-time priority is not for this process
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    worker: Any = None
    while True:
        try:
            given, question = connection.recv()
            worker = given or worker
            connection.send(worker(question))
        except (EOFError, ConnectionError):
            return
        except Exception as error:
            connection.send(error)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
