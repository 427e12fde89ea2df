"""How Numba is asked for a kernel.

Its cache notices a change only to the file that holds the kernel, so touch that after changing what it imports.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit, types

# Without `_nrt`, arrays are passed with no reference counting, and a kernel cannot allocate.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}

TRACES = types.Array(types.float32, 2, "C", readonly=True, aligned=False)  # as they may lie in a mapped file

inlined = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)  # for a kernel's parts


def compile_kernel(kernel: Callable[..., None], *arguments: Any) -> Callable[..., None]:
    """For arguments of these types. It comes from the cache on disk if it is there, and runs without the GIL."""
    signature = types.void(*arguments)
    cached = njit(signature, cache=True, nogil=True, **_OPTIONS)
    with suppress(Exception):  # a power cut may have torn a file of the cache
        return cached(kernel)
    with suppress(Exception):  # the cache may have no folder, or no room
        njit(cache=True)(kernel).recompile()  # with no signature, this only empties the kernel's cache
        return cached(kernel)
    return njit(signature, nogil=True, **_OPTIONS)(kernel)
