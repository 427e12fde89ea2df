"""The command that turns a section into impedance."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from clients.cli import well_options
from clients.cli.options import AsJson, Overwrite, parse_numbers, parse_velocities
from clients.cli.printing import print_result, warn
from clients.cli.processing_options import with_reading
from daemon.errors import counted

if TYPE_CHECKING:
    from clients.rock.impedance import Band
    from clients.section.velocity_table import VelocityTable
    from daemon.formats.options import ReadOptions

app = typer.Typer()


@app.command()
@with_reading
def impedance(
    reading: "ReadOptions",
    section: Annotated[Path, Argument(metavar="SECTION", help="A stacked, zero-phase section that has had no AGC.")],
    out: Annotated[
        Path, Option("-o", "--out", metavar="FILE", help="The file to write: SEG-Y or, by its ending, PNG or PDF.")
    ],
    well: Annotated[
        Path | None, Option(metavar="LAS", help="The log that gives the trend, the gain and the polarity.")
    ] = None,
    trace: Annotated[
        int | None, Option(metavar="N", help="The trace at the well, counted from 1. [default: search for the best]")
    ] = None,
    velocity: Annotated[
        str | None,
        Option(
            metavar="T:V,...|FILE",
            help="Stacking velocities for the trend, in the section's unit. [default: without a well, its header's]",
        ),
    ] = None,
    band: Annotated[
        str | None, Option(metavar="F1:F2", help="The band to take from the traces, in Hz. [default: their own]")
    ] = None,
    log_top: well_options.LogTop = None,
    sonic: well_options.Sonic = None,
    density: well_options.Density = None,
    window: well_options.Window = None,
    ricker_hz: well_options.RickerHz = None,
    max_shift: well_options.MaxShift = None,
    ignore_agc: Annotated[bool, Option("--ignore-agc", help="Go on, though the header shows AGC.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw it in colour, as PNG, PDF or SVG.")] = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Turn a section into acoustic impedance.

    The unit is kg/m3 x m/s. Without a well the result is relative: it shows where the impedance rises and falls, but
    not by how much.
    """
    from clients.project import outputs
    from clients.rock import impedance_section
    from clients.rock import well as wells
    from clients.rock.impedance_well import TieOptions
    from daemon import formats

    for_a_well = (trace, log_top, sonic, density, window, ricker_hz, max_shift)
    if well is None and any(option is not None for option in for_a_well):
        raise typer.BadParameter("--trace, and the options that read and tie a log, need --well")
    if plot and (plot.suffix.lower() not in outputs.PICTURES or plot == out):
        raise typer.BadParameter("--plot takes a file of its own, whose name ends in .png, .pdf, .svg or .jpg")
    pictures = [path for path in (out, plot) if path and path.suffix.lower() in outputs.PICTURES]
    inputs = [section]
    if well:
        inputs.append(well)
    if velocity and ":" not in velocity:
        inputs.append(Path(velocity))
    for output in (out, *pictures):
        outputs.check(output, inputs, overwrite)

    how = TieOptions(trace, well_options.parse_window(window), ricker_hz, max_shift)
    table = _velocities(velocity)
    log = wells.read(well, log_top, sonic, density) if well else None
    made = impedance_section.make(formats.read(section, reading), log, how, table, _band(band), ignore_agc)
    warn(made.warnings)
    if out not in pictures:
        outputs.write_records({out: made.record()}, overwrite)
    for path in pictures:
        from clients.plots import save
        from clients.rock import impedance_picture

        save(impedance_picture.figure(made), path)
    heading = f"{out}: {made.title.lower()} ({made.unit}), {counted(made.section.count, 'trace')}"
    print_result(json, {"file": str(out)} | made.facts(), "\n".join([heading, *made.account()]))


def _velocities(text: str | None) -> "VelocityTable | None":
    from clients.section import velocity_table
    from clients.section.velocity_field import VelocityField

    if text is None:
        return None
    if text == "auto":
        raise typer.BadParameter("--velocity auto needs shot records: leave it out, and the section's own are used")
    if ":" in text:
        return velocity_table.VelocityTable(VelocityField.uniform(parse_velocities(text)))
    return velocity_table.read(Path(text))


def _band(text: str | None) -> "Band | None":
    from clients.rock.impedance import Band

    if text is None:
        return None
    low_hz, high_hz = parse_numbers(text, "--band", "F1:F2")
    if not 1 <= low_hz <= high_hz / 1.5:
        raise typer.BadParameter("--band starts at 1 Hz or more, and ends at least half as high again")
    return Band(low_hz, high_hz)
