"""The options for the weathering and its statics, which `picks` and `section` share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from clients.cli.options import parse_numbers
from clients.cli.printing import tell, warn

if TYPE_CHECKING:
    from clients.breaks.table import PickTable
    from clients.breaks.weathering import Weathering
    from daemon.formats.options import ReadOptions

Velocity = Annotated[
    float | None,
    Option(
        "--weathering-velocity", min=30, metavar="V", help="The slow layer's velocity. [default: the direct wave's]"
    ),
]
Offsets = Annotated[
    str | None,
    Option(
        "--refractor-offsets",
        metavar="A:B",
        help="The offsets at which the first breaks are the refractor's. [default: all beyond the crossover]",
    ),
]


def first_breaks(
    edited: Path | None,
    files: list[Path] | None,
    reading: "ReadOptions",
    impulsive: bool,
    project: Path | None,
    line: str | None,
) -> "PickTable":
    """Those in the table `edited`, or else the automatic picks of the files or the project."""
    from clients.breaks import shots, table
    from daemon.store.project import Project

    if edited:
        found = table.read(edited)
    elif files:
        found = shots.table_of(shots.in_files(files, impulsive, reading))
    else:
        found = shots.table_of(shots.in_project(Project.open(project), line, impulsive))
    warn(found.warnings)
    return found


def solved(table: "PickTable", in_feet: bool, velocity: float | None, offsets: str | None) -> "Weathering":
    """And tells the user of it."""
    from clients.breaks import weathering

    if velocity is not None and not math.isfinite(velocity):
        raise typer.BadParameter("--weathering-velocity must be a number")
    limits = None
    if offsets:
        shortest, longest = parse_numbers(offsets, "--refractor-offsets", "A:B")
        if not 0 <= shortest < longest:
            raise typer.BadParameter("--refractor-offsets runs from the shortest to the longest")
        limits = (shortest, longest)
    found = weathering.solve(table.picks, bool(table.impulsive), "ft" if in_feet else "m", velocity, limits)
    tell(found.summary())
    warn(found.warnings)
    return found


def check_outputs(
    profile: Path | None, statics: Path | None, picks: Path | None, inputs: list[Path], overwrite: bool
) -> None:
    from clients.project import outputs

    if profile and profile.suffix.lower() not in outputs.PICTURES:
        raise typer.BadParameter(f"the name of the profile ends in .png, .pdf or .svg, and {profile.name} does not")
    if statics and picks and statics.resolve() == picks.resolve():
        raise typer.BadParameter("the picks and the statics need a file each")
    for output in (profile, statics):
        if output:
            outputs.check(output, inputs, overwrite)


def write(found: "Weathering", datum: float, profile: Path | None, statics: Path | None) -> None:
    from daemon.store import durable

    if profile:
        from clients.plots import save, weathering

        save(weathering.figure(found), profile)
    if statics:
        durable.write(statics, [found.as_csv(datum)])
