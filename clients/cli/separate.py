"""The command that separates simultaneous vibrators."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.options import AsJson, OutFolder, Overwrite
from clients.cli.printing import print_result, warn
from clients.cli.processing_options import with_one_pilot, with_reading
from clients.cli.sweeps import Picture, TableSweeps, Vibrators

if TYPE_CHECKING:
    from daemon.formats.options import ReadOptions

app = typer.Typer()


@app.command()
@with_one_pilot
@with_reading
def separate(
    pilot_options: dict[str, Any],
    reading: "ReadOptions",
    files: Annotated[list[Path], Argument(metavar="FILE...", help="The raw, unstacked sweeps of one set-up.")],
    out: OutFolder,
    vibrators: Vibrators = None,
    sweeps: TableSweeps = None,
    rows: Annotated[
        str | None,
        Option(metavar="I,J,...", help="Without forces: each sweep's row in the table of --sweeps, from 1."),
    ] = None,
    phases: Annotated[
        list[str] | None,
        Option(metavar="DEG,DEG,...", help="Without forces: one sweep's row of your own table. Give one for each."),
    ] = None,
    no_forces: Annotated[bool, Option("--no-forces", help="Use the stated phases, though there are forces.")] = False,
    plot: Picture = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Make a record for each of several simultaneous vibrators.

    The sweeps are phase-encoded, and hold each vibrator's ground force (trace id 20). Without forces, give
    --vibrators N: the sweeps are then taken for the whole table of `doghouse sweep --vibrators N`, in their order.
    """
    from clients.offline.process import FileProcessing
    from clients.plots import save
    from clients.project import outputs
    from clients.separation import report
    from clients.separation.separate import Encoding, separate

    if phases and (rows or sweeps):
        raise typer.BadParameter("--phases is a table of your own, so it goes without --rows and --sweeps")
    if rows and not sweeps:
        raise typer.BadParameter("--rows needs --sweeps M, the length of the whole table")
    if plot and plot.suffix.lower() not in outputs.PICTURES:
        raise typer.BadParameter("--plot takes a name that ends in .png, .pdf, .svg or .jpg")
    encoding = Encoding(vibrators, sweeps, _parse_rows(rows), _parse_table(phases or [], vibrators), not no_forces)
    how = FileProcessing.of({}, pilot_options, reading)

    separation = separate(files, how, encoding)
    records = separation.by_path(out)
    for output in [*records, plot] if plot else records:
        outputs.check(output, how.inputs(files), overwrite)
    outputs.write_records(records, overwrite)
    if plot:
        from clients.separation import picture

        save(picture.figure(separation), plot)
    warn(separation.warnings)
    warn(f"{path} is left from another run" for path in sorted(out.glob("vibrator-*.sgy")) if path not in records)
    print_result(json, report.facts(separation, out), report.in_words(separation, out))


def _parse_rows(text: str | None) -> tuple[int, ...]:
    try:
        return tuple(int(row) for row in text.split(",")) if text else ()
    except ValueError:
        raise typer.BadParameter(f"--rows takes whole numbers, such as 1,2,4,5, not {text!r}") from None


def _parse_table(rows: list[str], vibrators: int | None) -> tuple[tuple[float, ...], ...]:
    form = "--phases takes one phase in degrees for each vibrator, such as 0,90,180,270, and is given once a sweep"
    try:
        table = tuple(tuple(float(phase) for phase in row.split(",")) for row in rows)
    except ValueError:
        raise typer.BadParameter(form) from None
    for row in table:
        if len(row) != (vibrators or len(table[0])) or not all(map(math.isfinite, row)):
            raise typer.BadParameter(form)
    return table
