"""The controller's decisions: which messages move the surface, and what is answered. No sockets here."""

import logging
import math
import secrets
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pixris.control import protocol
from pixris.control.drivers.base import Driver, Label
from pixris.control.protocol import Message
from pixris.errors import InputError

MAX_SESSIONS = 1024
REMEMBERED_ANSWERS = 256
MAX_REASON_LENGTH = 300

log = logging.getLogger(__name__)


@dataclass
class _Session:
    last_sequence: int = -1
    waits_until: float = -math.inf
    answers: OrderedDict[int, dict[str, Any]] = field(default_factory=OrderedDict)


class Dispatcher:
    """Applies messages to a driver, in order and each at most once. ``counts`` tallies the outcomes."""

    def __init__(self, driver: Driver, clock: Callable[[], float] = time.monotonic) -> None:
        self.identity = secrets.token_hex(8)
        self.counts: Counter[str] = Counter()
        self._driver = driver
        self._features = [protocol.TIMED] if driver.timed else []
        self._clock = clock
        self._sessions: OrderedDict[str, _Session] = OrderedDict()
        self._latch_times_s: deque[float] = deque(maxlen=64)

    def handle(self, received: Message) -> Message | None:
        """The reply to one message, or None if it does not say whom to answer."""
        try:
            name = protocol.check_name(received.get("session"), "session")
            if received.get("type") == "hello":
                return self._welcome(name, received)
            sequence = protocol.check_count(received.get("sequence"), "sequence")
        except InputError as error:
            self.note("malformed", str(error))
            return None
        return self._reply("ack", name, sequence=sequence, **self._answer(name, sequence, received))

    def note(self, outcome: str, reason: str = "") -> None:
        """Count an outcome. A flood of faults is logged ever more rarely."""
        self.counts[outcome] += 1
        count = self.counts[outcome]
        if reason and (count <= 10 or count.bit_count() == 1):
            log.warning("%s (%d so far): %s", outcome, count, reason)

    def _welcome(self, name: str, hello: Message) -> Message:
        echo = hello.get("echo")
        reply = self._reply(
            "welcome",
            name,
            echo=None if echo is None else protocol.check_seconds(echo, "echo"),
            versions=[protocol.VERSION],
            features=self._features,
            elements=self._driver.elements,
            state_count=self._driver.state_count,
            **(self._measure() if hello.get("measure") is True else {}),
        )
        self._driver.session_alive(name)
        return reply

    def _measure(self) -> dict[str, Any]:
        """The time within which nine in ten recent latches ended, rehearsing one if there were few."""
        if len(self._latch_times_s) < protocol.REHEARSALS:
            try:
                if (seconds := self._driver.rehearse()) is not None:
                    self._latch_times_s.append(seconds)
            except Exception as error:
                return {"fault": (str(error) or type(error).__name__)[:MAX_REASON_LENGTH]}
        times_s = sorted(self._latch_times_s)
        return {"latch_s": round(times_s[round(0.9 * (len(times_s) - 1))], 6)} if times_s else {}

    def _reply(self, kind: str, name: str, **fields: Any) -> Message:
        clock = round(self._clock(), 6)
        return protocol.message(kind, session=name, controller=self.identity, clock=clock, **fields)

    def _answer(self, name: str, sequence: int, received: Message) -> dict[str, Any]:
        session = self._sessions.setdefault(name, _Session())
        self._sessions.move_to_end(name)
        if len(self._sessions) > MAX_SESSIONS:
            self._sessions.popitem(last=False)
        if sequence in session.answers:
            self.note("repeated")
            return session.answers[sequence] | {"repeat": True}
        if sequence <= session.last_sequence:
            return self._fault("stale", f"sequence {sequence} came after {session.last_sequence}")
        try:
            answer = self._apply(name, session, received)
        except InputError as error:
            answer = self._fault("refused", str(error))
        except Exception as error:  # Whatever a driver does, the controller serves the next state.
            answer = self._fault("failed", f"the driver failed: {str(error) or type(error).__name__}")
        session.last_sequence = sequence
        session.answers[sequence] = answer
        if len(session.answers) > REMEMBERED_ANSWERS:
            session.answers.popitem(last=False)
        return answer

    def _apply(self, name: str, session: _Session, received: Message) -> dict[str, Any]:
        protocol.check_version(received)
        if received.get("type") != "state":
            raise InputError(f"messages of type {received.get('type')!r:.40} are not supported")
        at = self._due_time(received)
        states = protocol.check_states(received.get("states"))
        label = Label(name, *protocol.check_label(received.get("block"), received.get("slot")), at)
        expires = protocol.check_seconds(received.get("expires", protocol.MAX_COUNT), "expires")
        timeout_s = protocol.check_seconds(received.get("timeout_s", 0), "timeout_s", protocol.MAX_TIMEOUT_S)
        if received.get("controller", self.identity) != self.identity:
            return self._fault("stale", "it was meant for an earlier controller")
        started, deadline = self._clock(), max(expires, session.waits_until)
        if started > deadline:
            return self._fault("stale", f"it expired {started - deadline:.3f} s before its turn")
        self._driver.check(states)
        self._driver.latch(states, label)
        finished = self._clock()
        if finished <= deadline:  # Answered in time, so the client is still waiting for those behind it.
            session.waits_until = finished + timeout_s
        self.note("latched")
        self._latch_times_s.append(finished - started)
        return {"status": "latched", "latch_s": round(finished - started, 6)}

    def _due_time(self, received: Message) -> float | None:
        required = received.get("requires", [])
        if not isinstance(required, list):
            raise InputError("requires must be a list of features")
        if lacking := [feature for feature in required if feature not in self._features]:
            hint = "; its driver cannot keep a schedule" if protocol.TIMED in lacking else ""
            raise InputError(f"this controller lacks the features {lacking!r:.80}{hint}")
        if (protocol.TIMED in required) != ("at" in received):
            raise InputError('a timed state needs both "at" and "requires": ["timed"]')
        return protocol.check_seconds(received["at"], "at") if "at" in received else None

    def _fault(self, status: str, reason: str) -> dict[str, Any]:
        self.note(status, reason[:MAX_REASON_LENGTH])
        return {"status": status, "reason": reason[:MAX_REASON_LENGTH]}
