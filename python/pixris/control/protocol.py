"""The messages of docs/protocol.md: their encoding, their limits and the checks on their fields."""

import json
import operator
from collections.abc import Iterable
from typing import Any

from pixris.errors import InputError

VERSION = 1
MAX_FRAME_BYTES = 1 << 20
MAX_BATCH = 256
MAX_ELEMENTS = 65536
MAX_STATE = 65535
MAX_COUNT = 2**53 - 1  # The largest integer that every JSON reader holds exactly.
MAX_NAME_LENGTH = 64
MAX_TIMEOUT_S = 3600.0
TIMED = "timed"
QUESTION = b"?"  # Starts a subscription that the virtual surface echoes.
REHEARSALS = 8  # Once it has timed this many latches or rehearsals, a controller leaves the board alone.

Message = dict[str, Any]


def message(kind: str, **fields: Any) -> Message:
    """A message of this version. Fields that are None are left out."""
    return {"pixris": VERSION, "type": kind} | {k: v for k, v in fields.items() if v is not None}


def encode(messages: list[Message]) -> bytes:
    """One frame: an object for one message, an array for several."""
    return json.dumps(messages[0] if len(messages) == 1 else messages, separators=(",", ":")).encode()


def decode(frame: bytes) -> list[Message]:
    """The messages in a frame, with their fields not yet checked."""
    try:
        content = json.loads(frame.decode())
    except (ValueError, RecursionError):
        raise InputError("the frame is not JSON in UTF-8") from None
    messages = content if isinstance(content, list) else [content]
    if not 1 <= len(messages) <= MAX_BATCH or not all(isinstance(item, dict) for item in messages):
        raise InputError(f"a frame holds one JSON object, or an array of 1 to {MAX_BATCH} objects")
    return messages


def check_version(received: Message) -> None:
    version = received.get("pixris")
    if type(version) is not int or version != VERSION:
        raise InputError(f"protocol version {version!r:.20} is not supported; this is version {VERSION}")


def check_name(value: Any, field: str) -> str:
    if not isinstance(value, str) or not 1 <= len(value) <= MAX_NAME_LENGTH:
        raise InputError(f"{field} must be a string of 1 to {MAX_NAME_LENGTH} characters")
    return value


def check_count(value: Any, field: str) -> int:
    """A sequence, block or slot number. NumPy's integers pass; floats and booleans do not."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 0 <= value <= MAX_COUNT:
        raise InputError(f"{field} must be an integer from 0 to 2^53 - 1, not {value!r:.40}")
    return operator.index(value)


def check_seconds(value: Any, field: str, limit: float = MAX_COUNT) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= limit:
        raise InputError(f"{field} must be from 0 to {limit:g} seconds, not {value!r:.40}")
    return float(value)


def check_states(values: Any) -> tuple[int, ...]:
    """One state for each element [N], from a list, a tuple or a NumPy vector of integers."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, Iterable) or isinstance(values, str | dict):
        raise InputError("states must be a list of integers, one for each element")
    states = tuple(values)
    if not 1 <= len(states) <= MAX_ELEMENTS:
        raise InputError(f"a surface has 1 to {MAX_ELEMENTS} elements, but {len(states)} states were given")
    if set(map(type, states)) != {int}:
        states = tuple(check_count(state, f"the state of element {n}") for n, state in enumerate(states))
    if min(states) < 0 or max(states) > MAX_STATE:
        element = next(n for n, state in enumerate(states) if not 0 <= state <= MAX_STATE)
        raise InputError(f"the state of element {element} is outside 0 to {MAX_STATE}")
    return states


def check_label(block: Any, slot: Any) -> tuple[int | None, int | None]:
    return (
        None if block is None else check_count(block, "block"),
        None if slot is None else check_count(slot, "slot"),
    )
