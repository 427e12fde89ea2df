"""Options that several commands share, and the parsing of their values."""

import itertools
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

_LARGEST_RECORD = 2**31 - 1

ProjectDir = Annotated[
    Path | None,
    Option("--project", metavar="DIR", help="The project's folder. [default: DOGHOUSE_PROJECT, then this folder]"),
]
KeyFile = Annotated[
    Path | None, Option("--key", metavar="FILE", help="Reach a daemon on another machine with this key.")
]
AsJson = Annotated[bool, Option("--json", help="Print only JSON.")]
NoWait = Annotated[bool, Option("--no-wait", help="Return as soon as the daemon has taken the order.")]

ShotPoint = Annotated[str | None, Option("--point", metavar="N", help="The point. Its latest record is meant.")]
OnlyLine = Annotated[str | None, Option("--line", metavar="NAME", help="Look only at the points of this line.")]
PointsLine = Annotated[str | None, Option("--line", metavar="NAME", help="The line that the point is on.")]
RecordNumber = Annotated[
    int | None,
    Option("--record", min=1, max=_LARGEST_RECORD, metavar="N", help="The record's number, instead of --point."),
]
Channels = Annotated[
    str | None, Option("--channels", metavar="A:B", help="Take only these channels, counted from 1, with both ends.")
]

OutFile = Annotated[Path, Option("-o", "--out", metavar="FILE", help="The file to write.")]
OutFolder = Annotated[Path, Option("-o", "--out", metavar="DIR", help="The folder to write to.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output that exists.")]


def parse_numbers(text: str, option: str, form: str) -> list[float]:
    """The numbers of an option such as `3:25`. There must be as many as `form`, such as `A:B`, shows."""
    with suppress(ValueError):
        values = [float(part) for part in text.split(":")]
        if len(values) == len(form.split(":")) and all(map(math.isfinite, values)):
            return values
    raise typer.BadParameter(f"{option} takes {form}, not {text!r}")


def parse_channels(text: str | None) -> range | None:
    """Counted from 1, with both ends."""
    if text is None:
        return None
    first, last = parse_numbers(text, "--channels", "A:B")
    if first % 1 or last % 1 or not 1 <= first <= last:
        raise typer.BadParameter(f"--channels takes the first and the last, from 1, such as 1:500, not {text!r}")
    return range(int(first), int(last) + 1)


def parse_velocities(text: str) -> list[list[float]]:
    """The pairs of a time and a velocity in `T:V,T:V,...`."""
    pairs = [parse_numbers(part, "--velocity", "T:V") for part in text.split(",")]
    times = [time for time, _ in pairs]
    times_rise = all(earlier < later for earlier, later in itertools.pairwise(times))
    slowest = min(velocity for _, velocity in pairs)
    if not times_rise or slowest <= 0:
        raise typer.BadParameter("--velocity needs times that rise, and velocities above zero")
    return pairs


def need_point_or_record(point: str | None, record: int | None) -> None:
    if point is None and record is None:
        raise typer.BadParameter("give --point or --record")


def only_given(values: dict[str, object]) -> dict[str, Any]:
    """Without the options that were left out, which are None."""
    return {name: value for name, value in values.items() if value is not None}
