"""The command that makes a log of time breaks from a recorded pilot."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from clients.cli import log_options
from clients.cli.options import AsJson, Overwrite
from clients.cli.printing import print_result, tell, warn
from clients.cli.processing_options import SWEEP_HELP, Taper, TaperShape, parse_sweep
from daemon.errors import counted

app = typer.Typer()


@app.command()
def timebreaks(
    data: Annotated[list[Path], Argument(metavar="DATA...", help="miniSEED or fibre-optic files, or folders of them.")],
    pilot_channel: Annotated[int, Option(min=1, metavar="N", help="The channel that recorded the pilot, from 1.")],
    sweep: Annotated[str, Option(metavar="F1:F2:T", help=f"The sweep to look for: {SWEEP_HELP}")],
    out: Annotated[Path, Option("-o", "--out", metavar="LOG.csv", help="The log to write.")],
    taper: Taper = None,
    taper_shape: TaperShape = None,
    sweeps: Annotated[
        int | None, Option(min=1, metavar="N", help="So many sweeps in a row make a point. [default: 1]")
    ] = None,
    pause: Annotated[
        float | None, Option(min=0, metavar="S", help="A longer pause than this, after a sweep's end, begins a point.")
    ] = None,
    first_point: Annotated[
        int | None, Option(min=0, metavar="N", help="The first point's number. [default: 1]")
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="ROUGH", help="Refine the times of this log, and keep its points and places.")
    ] = None,
    within: Annotated[float, Option(min=0, max=86400, metavar="S", help="How far off a rough time may be.")] = 3,
    point_column: log_options.PointColumn = None,
    line_column: log_options.LineColumn = None,
    time_column: log_options.TimeColumn = None,
    split: log_options.Split = None,
    timezone: log_options.Timezone = "UTC",
    date_order: log_options.DateOrder = None,
    epoch: log_options.Epoch = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Find the sweeps in a recorded pilot, and write their log.

    You can edit the log, and `harvest` reads it as it is. Each sweep is a point of its own, unless --sweeps, --pause
    or a rough log says otherwise. It exits with 1, and writes nothing, if it finds no sweep.
    """
    from clients.offline import time_breaks
    from daemon.formats import times, timing_log

    if log and (sweeps, pause, first_point) != (None, None, None):
        raise typer.BadParameter("--log gives the points, so --sweeps, --pause and --first-point cannot go with it")
    wanted = parse_sweep(sweep, taper, taper_shape)
    naming: time_breaks.Numbering | time_breaks.RoughLog
    if log:
        columns = timing_log.Columns(point_column, time_column or (), split or (), line_column)
        clock = times.Clock(times.zone_named(timezone), date_order, epoch)
        naming = time_breaks.RoughLog(log, columns, clock, within)
    else:
        naming = time_breaks.Numbering(wanted.length_s, sweeps, pause, 1 if first_point is None else first_point)

    result = time_breaks.run(data, pilot_channel, wanted, naming, out, overwrite, tell)
    for remark in result.remarks:
        tell(f"Log: {remark}")
    warn(result.warnings)
    text = f"{out}: {counted(len(result.sweeps), 'sweep')} of {counted(result.points, 'point')}, from {result.stream}"
    print_result(json, asdict(result), text if result.sweeps else "")
    if not result.sweeps:
        raise typer.Exit(1)
