"""The kernels for large jobs, which Numba compiles to work on sixteen samples at once, in the lanes of a vector."""

import threading
from functools import cache
from importlib import import_module

_LOADING = threading.Lock()


@cache
def load() -> bool:
    """Load the kernels, compiling them if need be. False if Numba does not run here, and NumPy must stand in."""
    with _LOADING:
        try:
            import_module("daemon.kernels.lanes.correlator")
            import_module("daemon.kernels.lanes.diversity")
        except (ImportError, OSError):
            return False
    return True
