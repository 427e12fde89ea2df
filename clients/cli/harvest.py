"""The command for nodes, which record without a break."""

import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from clients.cli import log_options
from clients.cli.options import AsJson, Channels, Overwrite, parse_channels
from clients.cli.printing import print_result, tell
from clients.cli.processing_options import with_pilot, with_processing

app = typer.Typer()


@app.command()
@with_processing
@with_pilot
def harvest(
    changes: dict[str, Any],
    pilot_options: dict[str, Any],
    log: Annotated[Path, Option(metavar="FILE", help="The log of time breaks: CSV, TSV, xlsx or VAPS.")],
    data: Annotated[
        list[Path] | None, Argument(metavar="DATA...", help="miniSEED or fibre-optic files, or folders of them.")
    ] = None,
    out: Annotated[Path | None, Option("-o", "--out", metavar="DIR", help="The folder for the records.")] = None,
    length: Annotated[
        float | None,
        Option(min=0, max=3600, metavar="S", help="The seconds to cut at each time break. A pilot channel needs this."),
    ] = None,
    interval_ms: Annotated[
        float | None,
        Option(min=0.001, max=1000, metavar="MS", help="Resample to this interval. [default: the data's own]"),
    ] = None,
    channels: Channels = None,
    common_mode: Annotated[
        bool, Option("--common-mode", help="Subtract the median of the channels. Flat arrivals go with it.")
    ] = False,
    point_column: log_options.PointColumn = None,
    line_column: log_options.LineColumn = None,
    time_column: log_options.TimeColumn = None,
    split: log_options.Split = None,
    timezone: log_options.Timezone = "UTC",
    date_order: log_options.DateOrder = None,
    epoch: log_options.Epoch = None,
    receivers: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The receivers' places: a table, or an SPS file. Give it again for S and X files."),
    ] = None,
    crs: Annotated[
        str,
        Option(
            metavar="CODE", help="The survey's grid, such as EPSG:32634, for places in degrees.", show_default=False
        ),
    ] = "",
    only_list: Annotated[bool, Option("--list", help="Only print the log's sweeps, as they are understood.")] = False,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Cut data from nodes or a fibre into one record a point.

    The data is cut at the time breaks in the log, and each point's sweeps are stacked and correlated.
    """
    from clients.offline.harvest import Harvester, account_of, described, listed
    from clients.offline.harvest_cuts import Cutting
    from clients.offline.process import FileProcessing
    from daemon.continuous.files import ContinuousFiles
    from daemon.continuous.logged_points import on_grid
    from daemon.continuous.places import Places
    from daemon.formats import times, timing_log

    if not only_list and not (data and out):
        raise typer.BadParameter("give the DATA and -o DIR, or --list")
    if interval_ms is not None and math.isnan(interval_ms):
        raise typer.BadParameter("--interval-ms takes a number")
    columns = timing_log.Columns(point_column, time_column or (), split or (), line_column)
    clock = times.Clock(times.zone_named(timezone), date_order, epoch)
    timing = timing_log.read(log, columns, clock, now_ns=time.time_ns())
    timing = on_grid(timing, crs, "--crs")
    for line in account_of(timing):
        tell(line)
    if only_list:
        rows = [described(sweep) for sweep in timing.sweeps]
        print_result(json, rows, "\n".join(map(listed, timing.sweeps)))
        return

    assert data and out
    how = FileProcessing.of(changes, pilot_options)
    places = Places(receivers, crs) if receivers else None
    cutting = Cutting(length, interval_ms, common_mode)
    files = ContinuousFiles(data, tell, parse_channels(channels))
    files.check_complete()
    result = Harvester(files, timing, how, cutting, tell, places).run(out, overwrite)
    text = (
        f"{len(result.records)} records of {result.points} points; "
        f"{result.time_breaks} time breaks, {len(result.uncovered)} not covered by the data"
    )
    print_result(json, asdict(result), text)
    if result.failed or not result.records:
        raise typer.Exit(1)
