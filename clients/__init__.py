"""Everything that talks to the daemon from outside. `Client` is the way in for Python programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from clients.api.client import Client
    from clients.api.gather import Gather, read

__all__ = ["Client", "DoghouseError", "Gather", "read"]
_HOMES = {"Client": "clients.api.client", "Gather": "clients.api.gather", "read": "clients.api.gather"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `doghouse --help` waits for neither ZeroMQ nor NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
