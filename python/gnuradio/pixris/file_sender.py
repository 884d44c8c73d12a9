"""File sender: a file as packets, no faster than the link takes them."""

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.packets import MAX_PACKET_BYTES

from ._block import Block
from .pdu import Message

_LOW_WATER_BYTES = 2**18
_BATCH_BYTES, _BATCH_PACKETS = 2**17, 2048
_PATIENCE = 50  # Reports without our mark, as when another sender's has replaced it.


class file_sender(Block):
    """Sends the file at `path` to `user` on `data`, in packets of `packet_bytes`.

    It sends more only when `queue` shows that the last packets have arrived in a queue that is running low.
    `is_done` once the user has acknowledged all.
    """

    def __init__(self, path: PathLike, user: int = 0, packet_bytes: int = MAX_PACKET_BYTES) -> None:
        check_number("user", user, 0, 255, whole=True)
        check_number("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES, whole=True)
        try:
            with open(path, "rb") as file:
                file.seek(0)
        except OSError as error:
            raise InputError(f"cannot send {path}: {error.strerror or 'it is not a plain file'}") from None
        super().__init__("file_sender", sends=["data"])
        self._path, self._user, self._packet_bytes = path, user, packet_bytes
        self._batch_bytes = packet_bytes * min(_BATCH_BYTES // packet_bytes, _BATCH_PACKETS)
        self._mark = self._waited = self.sent_bytes = 0
        self.is_done = False
        self._listen("queue", self._on_queue, backlog=2**16)

    def _on_queue(self, message: Message) -> None:
        queued = message.array(None)
        if self._user >= len(queued):
            raise InputError(f"there is no user {self._user}: the base station has {len(queued)}")
        mark = message.array(len(queued), key="marks")[self._user]
        if self.is_done or queued[self._user] > _LOW_WATER_BYTES:
            return
        self._waited += 1
        if self._mark in (0, mark) or self._waited > _PATIENCE:
            self.is_done = not self._send_batch() and queued[self._user] == 0

    def _send_batch(self) -> bool:
        try:
            with open(self._path, "rb") as file:
                file.seek(self.sent_bytes)
                data = np.frombuffer(file.read(self._batch_bytes), np.uint8)
        except OSError as error:
            self._fault("read_failed", f"cannot read {self._path}: {error.strerror}")
            return True
        if len(data):
            self._mark, self._waited = self._mark % 2**30 + 1, 0
        for at in range(0, len(data), self._packet_bytes):
            mark = self._mark if at + self._packet_bytes >= len(data) else None
            self._send("data", data[at : at + self._packet_bytes], user=self._user, mark=mark)
        self.sent_bytes += len(data)
        return bool(len(data))
