"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from pixris.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Give a binary file that replaces `path` only once the block ends without an error."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(scratch, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def save_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())


def save_arrays(path: PathLike, **arrays: Any) -> None:
    """Write named arrays atomically: a MATLAB file if `path` ends in .mat, otherwise .npz."""
    import zipfile

    import numpy as np

    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays, do_compression=True)
        else:
            # On a full disk, NumPy 1's savez leaves its archive open, to fail again when it is collected.
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)


def check_writable(path: PathLike) -> None:
    """Find a bad destination before long work, not after it."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(
                f"cannot write {path}: it is {'a folder' if target.is_dir() else 'not a regular file'}"
            )
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {path}: {folder} is not a writable folder")
        with tempfile.TemporaryFile(buffering=0, dir=folder) as trial:
            trial.write(b"0")  # fails on a disk that is full already
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_readable(path: PathLike, max_bytes: int) -> None:
    """Refuse what is not a regular, non-empty file of at most `max_bytes`."""
    file = Path(path)
    if not file.is_file():
        raise InputError(f"{path}: {'not a file' if file.exists() else 'no such file'}")
    size = file.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > max_bytes:
        raise InputError(f"{path}: {size:,} bytes is over the limit of {max_bytes:,}")
    if not os.access(file, os.R_OK):
        raise InputError(f"{path}: permission denied")


def read_text(path: PathLike, max_bytes: int, *, fallback: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, and make every line end in LF.

    `fallback` names the encoding to use for other bytes. Pass it only where such characters cannot
    change the result, as in the comments of a table of numbers.
    """
    check_readable(path, max_bytes)
    raw = Path(path).read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8-sig":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not Unicode text; save the file as UTF-8") from None
        text = raw.decode(fallback, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
