"""The `doghouse` command. It parses and prints; each command imports what it needs only when it runs."""

import io
import os
import resource
import sys
from contextlib import suppress

import typer

from clients.cli import (
    correcting,
    crew,
    day,
    files,
    harvest,
    impedance,
    paperwork,
    picks,
    planning,
    pressure,
    project,
    records,
    section,
    separate,
    serving,
    shooting,
    soundcard,
    sweeps,
    tie,
    time_breaks,
)
from clients.cli.groups import GroupedCommands
from daemon.errors import DoghouseError, explain

_OPEN_FILES = 65536

app = typer.Typer(
    cls=GroupedCommands,
    help="Doghouse, an open recording system for Vibroseis crews. Try `doghouse demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (
    serving,
    shooting,
    crew,
    records,
    correcting,
    planning,
    day,
    paperwork,
    picks,
    project,
    files,
    separate,
    harvest,
    time_breaks,
    sweeps,
    section,
    impedance,
    pressure,
    soundcard,
    tie,
):
    app.add_typer(module.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"doghouse {version('doghouse')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    """The options that stand before any command."""


def _allow_many_open_files() -> None:
    """A stack holds every sweep's file open."""
    with suppress(ValueError, OSError):
        soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = min(hard_limit, _OPEN_FILES)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft_limit, wanted), hard_limit))


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we run our own threads
    _allow_many_open_files()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail on an ASCII terminal
    try:
        app(prog_name="doghouse")
    except (DoghouseError, OSError) as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
