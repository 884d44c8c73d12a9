"""CURVE keys: one file for the controller and one for its clients, each naming the other's public key."""

import logging
import os
import re
import shlex
import stat
from pathlib import Path

import zmq
from zmq.utils import z85

from pixris.errors import InputError
from pixris.files import PathLike, read_text

VERSION = 1
MAX_BYTES = 1 << 14
ROLES = ("controller", "client")

log = logging.getLogger(__name__)

_FIELD = re.compile(r'^\s*(\w+)\s*=\s*"?([^"\s]+)"?\s*$', re.MULTILINE)
_KEY = re.compile(r"[0-9a-fA-F]{64}")


def write_keys(folder: PathLike, replace: bool = False) -> list[Path]:
    """Write a new ``controller.key`` and ``client.key``, which only their owner can read."""
    _check_support()
    paths = [Path(folder, f"{role}.key") for role in ROLES]
    for path in paths:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if os.path.lexists(path) and not replace:
            raise InputError(f"{path} exists; choose another folder, or pass --force to replace both keys")
    publics, secrets = zip(*(zmq.curve_keypair() for _ in ROLES), strict=True)
    drafts = [path.with_name(f".{path.name}.{os.urandom(4).hex()}.part") for path in paths]
    try:
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        for draft, role, secret, peer in zip(drafts, ROLES, secrets, reversed(publics), strict=True):
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(
                    f"# A secret key for gr-pixris. Keep it private.\npixris_key = {VERSION}\n"
                    f'role = "{role}"\nsecret = "{z85.decode(secret).hex()}"\n'
                    f'peer = "{z85.decode(peer).hex()}"\n'
                )
                file.flush()
                os.fsync(file.fileno())
        for draft, path in zip(drafts, paths, strict=True):
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"cannot write keys in {folder}: {error.strerror or error}") from error
    finally:
        for draft in filter(os.path.lexists, drafts):
            draft.unlink()
    return paths


def read_key(path: PathLike, role: str) -> tuple[bytes, bytes]:
    """This side's secret key and the other side's public key, 32 bytes each."""
    _check_support()
    if not path:
        raise InputError("the name of the key file is empty")
    path = Path(path).expanduser()
    # Not read as TOML, whose errors would quote the secret.
    fields = dict(_FIELD.findall(read_text(path, MAX_BYTES)))
    if "pixris_key" not in fields:
        raise InputError(f"{path} is not a key file; make a pair with `pixris keys`")
    if fields["pixris_key"] != str(VERSION):
        raise InputError(f"{path} is not a key file of version {VERSION}; update gr-pixris")
    if not all(_KEY.fullmatch(fields.get(name, "")) for name in ("secret", "peer")):
        raise InputError(f"{path} is damaged: its secret and its peer must each be 64 hex digits")
    if fields.get("role") != role:
        raise InputError(f"{path} is not the {role}'s key; give {role}.key")
    return bytes.fromhex(fields["secret"]), bytes.fromhex(fields["peer"])


def exposure(path: PathLike) -> tuple[str, str] | None:
    """If other users can read or change a key: that fact, and its cure."""
    path = Path(path).expanduser()
    mode = stat.S_IMODE(path.stat().st_mode)
    if os.name != "posix" or not mode & 0o066:
        return None
    verbs = " and ".join(verb for verb, bits in (("read", 0o044), ("change", 0o022)) if mode & bits)
    return f"other users can {verbs} the key {path} (mode {mode:03o})", f"chmod 600 {shlex.quote(str(path))}"


def warn_if_exposed(path: PathLike | None) -> None:
    if path and (found := exposure(path)):
        log.warning("warning: %s; run: %s", *found)


def client_options(path: PathLike | None) -> dict[int, int | bytes]:
    """Socket options that encrypt a client's connection and prove both ends. Empty without a key file."""
    if not path:
        return {}
    secret, controller = map(z85.encode, read_key(path, "client"))
    return {
        zmq.CURVE_SECRETKEY: secret,
        zmq.CURVE_PUBLICKEY: zmq.curve_public(secret),
        zmq.CURVE_SERVERKEY: controller,
    }


class Gatekeeper:
    """Admits only the paired client key, by ZMQ's authentication protocol (ZAP, RFC 27).

    Make it before the guarded socket binds: without it, CURVE admits anyone who has the public key.
    """

    def __init__(self, context: zmq.Context, path: PathLike) -> None:
        secret, self._client = read_key(path, "controller")
        warn_if_exposed(path)
        self.options: dict[int, int | bytes] = {
            zmq.CURVE_SECRETKEY: z85.encode(secret),
            zmq.CURVE_SERVER: 1,
            zmq.ZAP_DOMAIN: b"pixris",
        }
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> bool:
        """Decide the request that waits on ``socket``. True if the client was admitted."""
        version, request, _domain, _address, _identity, *credentials = self.socket.recv_multipart()
        admitted = credentials == [b"CURVE", self._client]
        self.socket.send_multipart([version, request, b"200" if admitted else b"400", b"", b"", b""])
        return admitted


def _check_support() -> None:
    if not zmq.has("curve"):
        raise InputError("this libzmq was built without CURVE; install pyzmq from its wheel")
