"""Everything that talks to the daemon from outside. `Client` is the way in for Python programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from clients.client import Client
    from clients.reading import Gather, read

__all__ = ["Client", "DoghouseError", "Gather", "read"]
_HOMES = {"Client": "clients.client", "Gather": "clients.reading", "read": "clients.reading"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `doghouse --help` waits for neither ZeroMQ nor NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
