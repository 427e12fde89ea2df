"""How commands reach a running daemon."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from clients.cli.printing import tell
from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from clients.api.client import Client

# The states in which shooting waits for the observer, each with the command that ends it.
WAITING_STATES = {"paused": "resume", "review": "accept"}


def connect(project: Path | None, key: Path | None = None) -> "Client":
    from clients.api.client import Client

    return Client(project, key=key)


@contextmanager
def ordering(project: Path | None, key: Path | None = None, *, in_steps: bool = False) -> Iterator["Client"]:
    """For a command that makes the vibrators shake. Its order outlives it, and the observer must know."""
    from clients.api.client import Client, OneCommand

    client_class = OneCommand if in_steps else Client
    with client_class(project, key=key) as client:
        with suppress(DoghouseError):
            state = client.status()["state"]
            if state in WAITING_STATES:
                tell(f"The order will wait for `doghouse {WAITING_STATES[state]}`.")
        try:
            yield client
        except KeyboardInterrupt:
            tell("\nNo longer waiting, but THE ORDER STILL STANDS: `doghouse abort` stops it.")
            raise typer.Exit(1) from None
