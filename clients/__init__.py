"""Everything that talks to the daemon from outside. `Client` is the way in for Python programs."""

from typing import TYPE_CHECKING, Any

from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from clients.client import Client

__all__ = ["Client", "DoghouseError"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `doghouse --help` does not wait for ZeroMQ."""
    if name == "Client":
        from clients.client import Client

        return Client
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
