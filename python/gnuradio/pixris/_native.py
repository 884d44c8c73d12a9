"""Shortcuts through the Python bindings, whose own ways cost more than our signal processing."""

import ctypes
import threading
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

# One type for every size: making a ctypes type, or GNU Radio's class for each buffer, is the slow part.
_Memory: Any = ctypes.c_char * (2**31 - 1)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_this_thread = threading.local()


def view(capsule: Any, dtype: np.dtype, count: int) -> np.ndarray:
    """The `count` items at a capsule's pointer. The array is valid only as long as their owner."""
    if count == 0:
        return np.empty(0, dtype)
    return np.frombuffer(_Memory.from_address(_capsule_pointer(capsule, None)), dtype, count)


@cache
def use_one_blas_thread() -> None:
    """Our products are small, and BLAS threads that spin between them take the cores from the flowgraph."""
    threadpool_limits(1, "blas")


def keep_thread_state() -> None:
    """Have Python remember this native thread, which it otherwise sets up and tears down for every call."""
    if not hasattr(_this_thread, "token"):
        _this_thread.token = ctypes.pythonapi.PyGILState_Ensure()


def release_thread_state() -> None:
    """Undo `keep_thread_state`, if this thread did that."""
    if hasattr(_this_thread, "token"):
        ctypes.pythonapi.PyGILState_Release(vars(_this_thread).pop("token"))
