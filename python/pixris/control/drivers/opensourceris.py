"""The OpenSourceRIS board (github.com/mheinri/OpenSourceRIS) on its USB serial port."""

import contextlib
import logging
import re
import time
from collections.abc import Iterator

import serial

from pixris.control.drivers.base import Driver, Label
from pixris.control.drivers.target import Target
from pixris.errors import InputError

BAUD_RATE = 115200
QUIET_S = 0.03  # Longer than a USB serial converter holds bytes back.
MAX_LINE_BYTES = 4096

log = logging.getLogger(__name__)

_OK = re.compile(rb"#OK")
_PATTERN = re.compile(rb"#0X([0-9A-F]+)")


class OpenSourceRis(Driver):
    """One bit an element. Replies carry no number, so after any fault the board's pattern is read back."""

    state_count = 2

    def __init__(self, target: str) -> None:
        parsed = Target(target, "opensourceris:DEVICE, such as /dev/ttyUSB0", "elements", "timeout_s")
        self.elements = parsed.integer("elements", 256, 8, 4096)
        if self.elements % 8:
            raise InputError(f"the board takes whole bytes, and {self.elements} is not a multiple of 8")
        self._digits = self.elements // 4
        self._timeout_s = parsed.timeout_s()
        self._port = serial.Serial(
            baudrate=BAUD_RATE, timeout=min(QUIET_S, self._timeout_s), write_timeout=self._timeout_s
        )
        self._port.port, self._port.exclusive = parsed.address, True
        self._open()
        self._port.write(b"\r")  # Clears half a command that another program left.
        self._in_step = True

    def latch(self, states: tuple[int, ...], label: Label) -> None:
        pattern = b"%0*X" % (self._digits, int("".join(map(str, states)), 2))
        with self._exchange() as recovering:
            self._ask(b"!0x" + pattern + b"\n", _OK)
            if recovering and self._ask(b"?Pattern\n", _PATTERN)[1] != pattern:
                raise OSError("the board holds another pattern than the one it confirmed")

    def rehearse(self) -> float:
        """Reading the pattern puts 77 bytes on the wire, and setting it 72."""
        with self._exchange() as recovering:
            started = time.monotonic()
            self._check_size(self._ask(b"?Pattern\n", _PATTERN))
            seconds = time.monotonic() - started
        self._in_step = not recovering  # The first state after a fault is still read back.
        return seconds

    def close(self) -> None:
        self._port.close()

    def _open(self) -> None:
        self._port.open()
        # The FT231X holds each reply for 16 ms. Linux cuts that to 1 ms for a port with this flag.
        try:
            self._port.set_low_latency_mode(True)
        except (ValueError, NotImplementedError, AttributeError):
            log.warning("%s has no low-latency mode, so each state may take 16 ms longer", self._port.port)

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[bool]:
        """Talk to a board that is in step with us. Gives whether it first had to be brought into step."""
        recovering = not (self._in_step and self._is_idle())
        self._in_step = False
        try:
            if recovering:
                self._resynchronise()
            yield recovering
        except Exception as error:
            with contextlib.suppress(Exception):  # What has not left yet must not move the surface later.
                self._port.reset_output_buffer()
            if not isinstance(error, TimeoutError):
                self._port.close()
            raise
        self._in_step = True

    def _is_idle(self) -> bool:
        """False if the board has spoken unasked, as it does at a reset, or was unplugged."""
        try:
            return not self._port.in_waiting
        except OSError:
            self._port.close()
            return False

    def _resynchronise(self) -> None:
        """The board answers in order, so every late reply comes before the answer to a new question."""
        if self._port.is_open:
            self._is_idle()
        if not self._port.is_open:
            self._open()
        self._port.reset_input_buffer()
        answer = self._ask(b"\r?Pattern\n", _PATTERN)
        # That may have answered an earlier attempt, with more answers on their way.
        deadline = time.monotonic() + self._timeout_s
        while self._port.read(MAX_LINE_BYTES):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the board on {self._port.port} keeps talking unasked")
        self._check_size(answer)

    def _check_size(self, pattern: re.Match[bytes]) -> None:
        if (digits := len(pattern[1])) != self._digits:
            raise InputError(f"the board has {4 * digits} elements; add ,elements={4 * digits} to the driver")

    def _ask(self, command: bytes, reply: re.Pattern[bytes]) -> re.Match[bytes]:
        """Send ``command``, and skip lines until one is the ``reply``."""
        self._port.write(command)
        deadline = time.monotonic() + self._timeout_s
        rest = b""
        while time.monotonic() < deadline:
            *lines, rest = (rest[-MAX_LINE_BYTES:] + self._port.read(self._port.in_waiting or 1)).split(b"\n")
            for line in lines:
                if match := reply.fullmatch(line.strip().upper()):
                    return match
        raise TimeoutError(f"the board on {self._port.port} did not answer in {self._timeout_s:g} s")
