"""Options that several commands share, and their two ways of printing."""

import itertools
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from clients.api.client import Client

ProjectDir = Annotated[
    Path | None,
    typer.Option("--project", metavar="DIR", help="The project. [default: DOGHOUSE_PROJECT, then this folder]"),
]
Key = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", help="Reach a daemon on another machine with this key."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Point = Annotated[str | None, typer.Option("--point", metavar="N", help="The point; its latest record is meant.")]
Line = Annotated[str | None, typer.Option("--line", metavar="NAME", help="Only on this line.")]
RecordNumber = Annotated[
    int | None, typer.Option("--record", min=1, max=2**31 - 1, metavar="N", help="This very record.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an output that exists.")]
Salvage = Annotated[bool, typer.Option("--salvage", help="Read the whole traces of a file that is cut short.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return as soon as the daemon has taken the order.")]

Out = Annotated[Path, typer.Option("-o", "--out", metavar="FILE", help="The file to write.")]


def connect(project: Path | None, key: Path | None) -> "Client":
    from clients.api.client import Client

    return Client(project, key=key)


@contextmanager
def ordering(project: Path | None, key: Path | None, *, in_steps: bool = False) -> Iterator["Client"]:
    """For a command that makes the vibrators shake. Its order outlives it, and the observer must know."""
    from clients.api.client import Client, OneCommand

    kind = OneCommand if in_steps else Client
    with kind(project, key=key) as client:
        with suppress(DoghouseError):
            if (state := client.status()["state"]) in ("paused", "review"):
                tell(f"The order will wait for `doghouse {'resume' if state == 'paused' else 'accept'}`.")
        try:
            yield client
        except KeyboardInterrupt:
            tell("\nNo longer waiting, but THE ORDER STILL STANDS: `doghouse abort` stops it.")
            raise typer.Exit(1) from None


def numbers(text: str, option: str, form: str) -> list[float]:
    """The numbers of an option such as `3:25`."""
    with suppress(ValueError):
        values = [float(part) for part in text.split(":")]
        if len(values) == len(form.split(":")) and all(map(math.isfinite, values)):
            return values
    raise typer.BadParameter(f"{option} takes {form}, not {text!r}")


def velocities(text: str) -> list[list[float]]:
    pairs = [numbers(part, "--velocity", "T:V") for part in text.split(",")]
    if min(speed for _, speed in pairs) <= 0 or any(b[0] <= a[0] for a, b in itertools.pairwise(pairs)):
        raise typer.BadParameter("--velocity needs times that rise, and velocities above zero")
    return pairs


def need_point(point: str | None, record: int | None) -> None:
    if point is None and record is None:
        raise typer.BadParameter("give --point or --record")


def report(as_json: bool, data: Any, text: str) -> None:
    if as_json or text:
        print(json.dumps(data) if as_json else printable(text), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text from a file or another operator must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
