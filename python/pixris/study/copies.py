"""The users' copies of the file that `pixris demo --send` sends."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from pixris.errors import InputError
from pixris.files import atomic_write
from pixris.files.output import Kind, check_output

MAX_BYTES = 2**27


def _digest(file: Any) -> str:
    file.seek(0)
    return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_at(path: Path) -> str:
    with open(path, "rb") as file:
        return _digest(file)


class Copies:
    """User k's copy of `source` goes to `folder`/userk/, under the same name.

    Without `force` it replaces only a file that the folder's last summary, or this run, gives the digest of.
    """

    def __init__(self, source: Path, folder: Path, users: int, force: bool = False) -> None:
        try:
            if source.exists() and not source.is_file():
                raise InputError(f"cannot send {source}: it is not a plain file")
            self.size = source.stat().st_size
            if self.size > MAX_BYTES:
                raise InputError(f"cannot send {source}: the demo's limit is {MAX_BYTES // 2**20} MiB")
            self.sha256 = _digest_at(source)
        except OSError as error:
            raise InputError(f"cannot send {source}: {error.strerror}") from None
        self.source, self.paths = source, [folder / f"user{user}" / source.name for user in range(users)]
        self.received = [0] * users
        self._files: list[BinaryIO] = []
        known = {self.sha256, _last_digest(folder / "summary.json")}
        kind = Kind("a copy that the demo received", (), lambda path: _digest_at(path) in known)
        for path in self.paths:
            check_output(path, kind, [source], force)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The copies appear only if this ends without an error, and every one is identical to the file."""
        with ExitStack() as stack:
            self._files = [stack.enter_context(atomic_write(path)) for path in self.paths]
            yield
            for user, file in enumerate(self._files):
                if self.received[user] < self.size:
                    raise InputError(
                        f"user {user} received {self.received[user]:,} of {self.size:,} bytes, so no copy "
                        "was written; allow more --blocks, or raise --snr-db"
                    )
                if _digest(file) != self.sha256:
                    raise InputError(
                        f"user {user}'s copy differs from {self.source}; did that change meanwhile?"
                    )

    def take(self, user: int, packet: bytes) -> None:
        self._files[user].write(packet)
        self.received[user] += len(packet)

    @property
    def is_complete(self) -> bool:
        return min(self.received) >= self.size


def _last_digest(summary: Path) -> str:
    try:
        return str(json.loads(summary.read_text())["sent"]["sha256"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return ""
