"""Arrays as PDUs, with the block number and the shape in their metadata."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from pixris.channel.base import check_states
from pixris.checks import check_number
from pixris.errors import InputError

from ._native import view

MAX_KEYS = 64
MAX_ITEMS = 2**26

_VECTORS = {
    name: (np.dtype(dtype), getattr(pmt, f"is_{name}vector"), getattr(pmt, f"make_{name}vector"))
    for name, dtype in {"c32": "c8", "s32": "i4", "f64": "f8", "u8": "u1", "c64": "c16", "f32": "f4"}.items()
} | {
    name: (np.dtype(dtype), getattr(pmt, f"is_{name}vector"), None)
    for name, dtype in {"s8": "i1", "s16": "i2", "u16": "u2", "u32": "u4", "s64": "i8", "u64": "u8"}.items()
}
_SENT_AS = {"c": "c32", "f": "f64", "i": "s32", "u": "s32", "b": "s32"}


@dataclass(frozen=True)
class Message:
    """A PDU's array, in its shape, and its other metadata. The methods give checked values."""

    data: np.ndarray
    meta: dict[str, Any]

    @property
    def block(self) -> int:
        return self.integer("block")

    def integer(self, key: str, default: int | None = None) -> int:
        """A whole number that is not negative."""
        value = self._get(key, default)
        check_number(key, value, 0, 2**63, whole=True)
        return int(value)

    def power(self, key: str) -> float | None:
        """A positive number, or None if the key is absent."""
        if key not in self.meta:
            return None
        check_number(key, self.meta[key], 1e-30, 1e30)
        return float(self.meta[key])

    def array(self, *shape: int | None, key: str | None = None) -> np.ndarray:
        """The data, or the flat array under `key`, as finite numbers of this shape. None is any length."""
        array = self.data if key is None else np.asarray(self._get(key))
        if key is not None and array.size == math.prod(n or 0 for n in shape):
            array = array.reshape(np.array(shape))
        if array.ndim != len(shape) or any(
            n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
        ):
            wanted = ", ".join("any" if n is None else str(n) for n in shape)
            raise InputError(f"{key or 'the data'} has shape {list(array.shape)}, expected [{wanted}]")
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise InputError(f"{key or 'the data'} holds NaN, infinity or text")
        return array

    def states(self, state_count: int, *shape: int | None, key: str | None = None) -> np.ndarray:
        """As `array`, for whole numbers from 0 to `state_count` − 1."""
        states = self.array(*shape, key=key)
        check_states(states, None, state_count)
        return states.astype(np.int64)

    def _get(self, key: str, default: Any = None) -> Any:
        value = self.meta.get(key, default)
        if value is None:
            raise InputError(f"the metadata has no {key!r}")
        return value


def make_pdu(data: Any, **meta: Any) -> Any:
    """A PDU of an array of any shape. Metadata is numbers, text, or arrays sent flat; None is left out."""
    array = np.asarray(data)
    fields = pmt.make_dict()
    for key, value in {**meta, "shape": np.array(array.shape, int)}.items():
        if value is not None:
            fields = pmt.dict_add(fields, pmt.intern(key), _to_pmt(value))
    return pmt.cons(fields, _to_vector(array))


def read_pdu(message: Any) -> Message:
    """Unpack a PDU. Without a `shape` its data is flat. Metadata of other types than ours is passed over."""
    if not pmt.is_pdu(message):
        raise InputError("the message is not a PDU")
    meta = {}
    fields = pmt.car(message)
    for _ in range(MAX_KEYS):
        if not pmt.is_pair(fields):
            break
        field, fields = pmt.car(fields), pmt.cdr(fields)
        if pmt.is_pair(field) and pmt.is_symbol(pmt.car(field)):
            meta[pmt.symbol_to_string(pmt.car(field))] = _from_pmt(pmt.cdr(field))
    if not pmt.is_null(fields):
        raise InputError(f"the metadata is not a dictionary of at most {MAX_KEYS} keys")
    data = _from_vector(pmt.cdr(message))
    shape = np.atleast_1d(meta.pop("shape", data.size))
    valid = shape.dtype.kind in "iu" and shape.size <= 8 and (shape >= 0).all()
    if not valid or math.prod(shape.tolist()) != data.size:
        raise InputError(f"shape {shape[:8].tolist()} does not fit the {data.size} items of the data")
    return Message(data.reshape(shape), {key: value for key, value in meta.items() if value is not None})


def _view(vector: Any, dtype: np.dtype) -> np.ndarray:
    """The vector's own memory. pmt's converters go through a list, at 3 ms for one table."""
    count = pmt.length(vector)
    return view(pmt.blob_data(vector) if count else None, dtype, count)


def _to_vector(array: np.ndarray) -> Any:
    dtype, _, make = _VECTORS["u8" if array.dtype == np.uint8 else _SENT_AS[array.dtype.kind]]
    assert make is not None
    if array.size > MAX_ITEMS:
        raise InputError(f"the message is over the limit of {MAX_ITEMS:,} items")
    vector = make(array.size, 0)
    _view(vector, dtype).reshape(array.shape)[...] = array
    return vector


def _from_vector(vector: Any) -> np.ndarray:
    if pmt.length(vector) > MAX_ITEMS:
        raise InputError(f"the message is over the limit of {MAX_ITEMS:,} items")
    dtype = next(dtype for dtype, matches, _ in _VECTORS.values() if matches(vector))
    return _view(vector, dtype).copy()


def _to_pmt(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return pmt.intern(value)
    if isinstance(value, bool):
        return pmt.from_bool(value)
    if isinstance(value, int):
        return pmt.from_long(value)
    return pmt.from_double(value) if isinstance(value, float) else _to_vector(np.asarray(value))


def _from_pmt(value: Any) -> Any:
    if pmt.is_uniform_vector(value):
        return _from_vector(value)
    if pmt.is_tuple(value) or pmt.is_vector(value):
        # What pmt.to_pmt makes of a shape.
        item = pmt.tuple_ref if pmt.is_tuple(value) else pmt.vector_ref
        return np.array([_scalar(item(value, i)) for i in range(min(pmt.length(value), 4096))])
    return _scalar(value)


def _scalar(value: Any) -> Any:
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    if pmt.is_bool(value):
        return pmt.to_bool(value)
    return pmt.to_uint64(value) if pmt.is_uint64(value) else None
