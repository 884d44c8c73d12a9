"""Power-only optimizer: finds a good state from the received power of random ones."""

import itertools
import queue
import threading
import time

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.estimation.power import save_power_log
from pixris.estimation.power.loop import PowerLoop, Reading
from pixris.files.output import POWER_LOG, check_output
from pixris.files.patterns import MAX_LOG_STATES
from pixris.scenario import Scenario

from ._block import Block
from .pdu import Message

_SAVE_EVERY_S = 10.0


class _StoppedError(Exception):
    """The flowgraph is stopping."""


class power_optimizer(Block):
    """Sends `readings` random patterns on `states`, each once the one before has its `reading`.

    It then fits, tries the best state, leaves it or the best pattern read on the surface, and sends one
    `report`. The readings go to `log_file`, also when the run fails or is stopped.
    """

    def __init__(
        self,
        scenario: Scenario,
        readings: int = 300,
        seed: int = 0,
        log_file: str = "",
        timeout_s: float = 5.0,
    ) -> None:
        check_number("readings", readings, 1, min(MAX_LOG_STATES // scenario.element_count, 1e5), whole=True)
        check_number("seed", seed, 0, 2**63, whole=True)
        check_number("timeout_s", timeout_s, 1e-3, 3600)
        if log_file:
            check_output(log_file, POWER_LOG)
        super().__init__("power_optimizer", sends=["states", "report"])
        self._count, self._log_file, self._timeout_s = readings, log_file, timeout_s
        self._loop = PowerLoop(scenario, self._measure)
        self._rng = np.random.default_rng(seed)
        self._blocks = itertools.count()
        self._awaited: int | None = None
        self._answers: queue.SimpleQueue[tuple[int | None, Reading]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._worker: threading.Thread | None = None
        self._listen("reading", self._on_reading)

    def start(self) -> bool:
        super().start()
        self._stopping.clear()
        self._worker = threading.Thread(target=self._run, name="pixris-power-optimizer", daemon=True)
        self._worker.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        self._answers.put((None, Reading("stopped")))
        if self._worker is not None:
            self._worker.join()
        return super().stop()

    def _on_reading(self, message: Message) -> None:
        reading = Reading(str(message.meta.get("status", "measured")))
        if reading.status in ("measured", "clipped"):
            check_number("power_dbm", message.meta.get("power_dbm"), -300, 300)
            reading = Reading(reading.status, float(message.meta["power_dbm"]))
        if message.block == self._awaited:
            self._answers.put((message.block, reading))

    def _measure(self, states: np.ndarray) -> Reading:
        if self._stopping.is_set():
            raise _StoppedError
        self._awaited = block = next(self._blocks)
        self._send("states", states, block=block, slot=0)
        deadline = time.monotonic() + self._timeout_s
        while not self._stopping.is_set():
            try:
                answered, reading = self._answers.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                self._fault("timeout", f"no reading came within {self._timeout_s:g} s; is the radio running?")
                return Reading("timeout")
            if answered == block:
                return reading
        raise _StoppedError

    def _run(self) -> None:
        try:
            self._gather()
            states, figures = self._loop.choose()
        except _StoppedError:
            return
        except Exception as error:  # it would end the thread without a report
            reason = str(error) if isinstance(error, InputError) else repr(error)
            self._fault("gave_up", reason)
            self._send("report", np.empty(0, int), block=self._awaited, kept="nothing", reason=reason)
        else:
            if "reason" in figures:
                self._fault("no_fit", str(figures["reason"]))
            self._send("report", states, block=self._awaited, **figures)

    def _gather(self) -> None:
        saved_at = time.monotonic()
        try:
            # After a restart of the flowgraph it goes on from the readings it has.
            for _ in range(len(self._loop.log.power_dbm), self._count):
                self._loop.read_random(self._rng)
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    self._save()
                    saved_at = time.monotonic()
        finally:
            self._save()

    def _save(self) -> None:
        log = self._loop.log
        if self._log_file and len(log.power_dbm):
            try:
                save_power_log(self._log_file, log)
            except InputError as error:
                self._fault("write_failed", str(error))
