"""`harvest`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

from clients.cli import options as o
from clients.cli.processing_options import with_pilot, with_processing

app = typer.Typer()


@app.command()
@with_processing
@with_pilot
def harvest(
    changes: dict[str, Any],
    source: dict[str, Any],
    log: Annotated[Path, Option(metavar="FILE", help="Of time breaks: CSV, TSV, xlsx or VAPS.")],
    data: Annotated[list[Path] | None, typer.Argument(metavar="DATA...", help="miniSEED files, or folders.")] = None,
    out: Annotated[Path | None, Option("-o", "--out", metavar="DIR", help="The folder for the records.")] = None,
    length: Annotated[float | None, Option(min=0, max=3600, metavar="S", help="To cut, with a pilot channel.")] = None,
    point_column: Annotated[str | None, Option(metavar="NAME", help="[default: found by name]")] = None,
    time_column: Annotated[list[str] | None, Option(metavar="NAME", help="Twice for a date and a time.")] = None,
    split: Annotated[list[str] | None, Option(metavar="NAME[=REGEX]", help="A column that parts records.")] = None,
    timezone: Annotated[str, Option(metavar="ZONE", help="Of times that name none, as +02:00.")] = "UTC",
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help="For dates such as 01/02/2024.")] = None,
    listing: Annotated[bool, Option("--list", help="Only print the log as it is understood.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Cut continuous data at logged time breaks, and make one record a point."""
    from clients.offline import harvest, process
    from daemon.formats import times, timing_log

    if not listing and not (data and out):
        raise typer.BadParameter("give the DATA and -o DIR, or --list")
    columns = timing_log.Columns(point_column, time_column or (), split or ())
    breaks = timing_log.read(log, columns, times.Clock(times.zone_named(timezone), date_order))
    if listing or not data or not out:
        rows = [harvest.described(each) for each in breaks]
        o.report(json, rows, "\n".join(" ".join([row["time"], row["point"], *row["part"]]) for row in rows))
        return
    how = process.FileProcessing.of(changes, source)
    result = harvest.run(harvest.NodeFiles(data, o.tell), breaks, how, length, out, overwrite, o.tell)
    counts = f"{result.time_breaks} time breaks, {len(result.uncovered)} not covered by the data"
    o.report(json, asdict(result), f"{len(result.records)} records of {result.points} points; {counts}")
    raise typer.Exit(1 if result.failed or not result.records else 0)
