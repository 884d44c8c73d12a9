"""The name under which version 0.1's benchmarks import `load_arrays`."""

from pixris.files.arrays import load_arrays

__all__ = ["load_arrays"]
