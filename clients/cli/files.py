"""Commands on seismic files. They need no project."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from clients.cli import ghosts, ground_roll
from clients.cli.options import (
    AsJson,
    Channels,
    OnlyLine,
    OutFile,
    Overwrite,
    ProjectDir,
    RecordNumber,
    ShotPoint,
    parse_channels,
)
from clients.cli.printing import print_result, tell, warn
from clients.cli.processing_options import with_pilot, with_processing, with_reading

if TYPE_CHECKING:
    from daemon.formats.options import ReadOptions
    from daemon.formats.record import Record
    from daemon.lazy import Array

app = typer.Typer()

SeismicFile = Annotated[Path, Argument(help="A seismic file, in any format that Doghouse reads.")]


@app.command()
@with_processing
@with_pilot
@with_reading
def process(
    changes: dict[str, Any],
    pilot_options: dict[str, Any],
    reading: "ReadOptions",
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Raw records that are repeats of one point.")],
    out: OutFile,
    ghost_ms: ghosts.Delays = None,
    ghost_strength: ghosts.Strength = None,
    ghost_align: ghosts.Align = None,
    ghost_plot: ghosts.Picture = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Stack and correlate files as repeats of one point.

    With no pilot option, the pilot is the trace that the files mark as the sweep (id 6).
    With --ghost-ms, the files are shots from buried charges, and are not correlated.
    """
    from clients.offline import process
    from clients.project import outputs

    how = process.FileProcessing.of(changes, pilot_options, reading)
    charges = ghosts.chosen(ghost_ms, ghost_strength, ghost_align, ghost_plot, changes)
    if charges:
        how = how.of_charges(charges)
    if ghost_plot:
        if ghost_plot.suffix.lower() not in outputs.PICTURES:
            raise typer.BadParameter("--ghost-plot takes a picture's name, which ends in .png, .pdf, .svg or .jpg")
        outputs.check(ghost_plot, files, overwrite)
    try:
        result = process.run(files, how, out, overwrite=overwrite)
    except process.NoPilot as error:
        raise typer.BadParameter(str(error)) from None
    warn(result.warnings)

    record = result.record
    facts = {"file": str(out), "traces": record.count, "samples": record.samples, "interval_s": record.interval_s}
    text = f"{out}: {record.count} traces of {record.samples} samples"
    if result.assessment.snr_db is not None:
        text += f", signal to noise {result.assessment.snr_db:g} dB"
    facts |= result.assessment.model_dump(exclude={"channel_numbers"})
    if charges:
        facts["ghosts"] = ghosts.facts(charges, result.shots)
        text = "\n".join([text, *ghosts.lines(charges, result.shots)])
    if ghost_plot:
        _draw_before_and_after(files[0], reading, record, ghost_plot)
    print_result(json, facts | {"channels": result.assessment.channels_by_number, "warnings": result.warnings}, text)


def _draw_before_and_after(file: Path, reading: "ReadOptions", after: "Record", out: Path) -> None:
    from clients.offline import field_records
    from clients.plots import ghosts as ghost_plots
    from clients.plots import save

    before, *_ = field_records.sweeps_in(file, reading)
    save(ghost_plots.figure(before, after, file.name), out)


@app.command()
@with_processing
@with_pilot
@with_reading
def reprocess(
    changes: dict[str, Any],
    pilot_options: dict[str, Any],
    reading: "ReadOptions",
    out: Annotated[Path, Option("-o", "--out", metavar="DIR", help="The folder for the new records.")],
    folder: Annotated[
        Path | None, Argument(help="A folder of field files, or a project. [default: the project]")
    ] = None,
    sweeps: Annotated[
        int | None, Option(min=1, metavar="M", help="The most sweeps that make one record, if the headers do not tell.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster whose scheduler has this address.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace records that were made in another way.")] = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Make every record of a project, or of a folder of files.

    Run it again to go on where it stopped.
    """
    from clients.offline import reprocess
    from clients.offline.tasks import tasks_in

    tasks = tasks_in(folder, project, changes, pilot_options, sweeps, reading)
    outcome = reprocess.run(tasks, out, scheduler, overwrite, tell)
    text = f"{out}: {len(outcome.made)} made, {len(outcome.kept)} there already, {len(outcome.failed)} failed"
    print_result(json, asdict(outcome), text)
    if outcome.failed:
        raise typer.Exit(1)


@app.command()
@with_reading
def info(reading: "ReadOptions", file: SeismicFile, json: AsJson = False) -> None:
    """Describe a seismic file."""
    from clients.offline.info import describe_file

    facts = describe_file(file, reading)
    warn(f"{file}: {warning}" for warning in facts["warnings"])
    shown = {name: value for name, value in facts.items() if name not in ("notes", "warnings") and value is not None}
    width = max(11, *map(len, shown))
    lines = [f"{name:<{width}} {value}" for name, value in shown.items()]
    lines += [f"| {note}" for note in facts["notes"]]
    print_result(json, facts, "\n".join(lines))


@app.command()
@with_reading
def convert(
    reading: "ReadOptions",
    file: SeismicFile,
    out: OutFile,
    number: Annotated[
        int | None, Option("--record", metavar="N", help="Write only the field record with this number.")
    ] = None,
    roll_velocity: ground_roll.GroundRoll = None,
    spacing: ground_roll.Spacing = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Write any seismic file as SEG-Y."""
    from clients.offline import field_records
    from clients.offline.info import describe
    from clients.project import outputs
    from daemon import formats
    from daemon.formats import delays

    if spacing and not roll_velocity:
        raise typer.BadParameter("--spacing is for --ground-roll")
    outputs.check(out, [file], overwrite)
    record = formats.read(file, reading) if number is None else field_records.numbered(file, number, reading)
    roll_filter = ground_roll.chosen_filter(roll_velocity, spacing)
    if roll_filter:
        with ground_roll.offering_spacing():
            record = roll_filter.applied(delays.on_one_time_axis(record))
    facts = {"file": str(out)} | ground_roll.report(roll_filter)
    outputs.write_records({out: record}, overwrite)
    warn(field_records.warnings_of([record]))
    text = f"{out}: {record.count} traces of {record.samples} samples, from {record.format}"
    print_result(json, describe(record) | facts, text)


@app.command()
@with_reading
def plot(
    reading: "ReadOptions",
    out: OutFile,
    file: Annotated[
        Path | None, Argument(help="A seismic file. Or give --point, for a project's point as it stands.")
    ] = None,
    style: Annotated[
        Literal["auto", "wiggle", "grey"], Option(help="How to draw the traces. auto is wiggle up to 120 traces.")
    ] = "auto",
    agc: Annotated[float, Option(min=0, max=1e4, metavar="S", help="The AGC window in seconds, or 0 for none.")] = 0.5,
    picks: Annotated[
        Path | None, Option(metavar="PICKS.csv", help="Draw these first breaks, from `doghouse picks`, on the record.")
    ] = None,
    fk: Annotated[bool, Option("--fk", help="Draw the record's f-k spectrum beside it.")] = False,
    top_hz: Annotated[
        float | None,
        Option("--top-hz", min=1, metavar="HZ", help="The spectrum's highest frequency. [default: by the record]"),
    ] = None,
    roll_velocity: ground_roll.GroundRoll = None,
    spacing: ground_roll.Spacing = None,
    channels: Channels = None,
    point: ShotPoint = None,
    line: OnlyLine = None,
    record: RecordNumber = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Draw a record as PNG, PDF or SVG.

    With a file, --record takes one of its field records.
    """
    from clients.fk.receiver_lines import unit_of
    from clients.offline import field_records
    from clients.plots import fk as fk_plots
    from clients.plots import picks as pick_plots
    from clients.plots import records, save
    from clients.project import outputs, points
    from daemon.records import findings
    from daemon.records.geometry import receivers_if_known
    from daemon.store.project import Project

    names_a_file = file is not None
    names_a_point = point is not None or (record is not None and not names_a_file)
    if names_a_file == names_a_point:
        raise typer.BadParameter("give either a file or --point")
    if spacing and not (fk or roll_velocity):
        raise typer.BadParameter("--spacing is for --fk or --ground-roll")
    if picks and fk:
        raise typer.BadParameter("--picks and --fk make different pictures: give one of them")
    if top_hz and not fk:
        raise typer.BadParameter("--top-hz is for --fk")
    outputs.check(out, [file] if file else [], overwrite)
    if file:
        receivers = None
        drawn, title = _record_to_draw(file, reading, record, only_one=fk)
        warn(field_records.warnings_of([drawn]))
    else:
        job = points.find(Project.open(project), point, line, record)
        title = str(job.point).capitalize()
        drawn = job.plan.record()
        receivers = receivers_if_known(job.project, job.point.opened)
        warn(findings.record_warnings(job))
        record = job.point.opened.record
    marks = None if picks is None else _picks_on(drawn, picks, file, record)
    if chosen := parse_channels(channels):
        if marks is not None:
            marks = marks[(drawn.rows_to_show >= chosen.start - 1) & (drawn.rows_to_show < chosen.stop - 1)]
        drawn = field_records.only_channels(drawn, chosen)
        receivers = None if receivers is None else receivers[chosen.start - 1 : chosen.stop - 1]
    roll_filter = ground_roll.chosen_filter(roll_velocity, spacing)
    with ground_roll.offering_spacing():
        if fk:
            figure = fk_plots.figure(drawn, title, style, agc, spacing, top_hz, roll_filter)
        elif roll_filter:
            title += f", filtered for ground roll below {roll_velocity:g} {unit_of(drawn)}/s"
            figure = records.record_figure(roll_filter.applied(drawn), title, style, agc, receivers)
        else:
            figure = records.record_figure(drawn, title, style, agc, receivers)
    facts = {"file": str(out)} | ground_roll.report(roll_filter)
    if marks is not None and len(marks):
        pick_plots.mark(figure.axes[0], marks)
    save(figure, out)
    print_result(json, facts, str(out))


def _picks_on(drawn: "Record", picks: Path, file: Path | None, number: int | None) -> "Array":
    from clients.breaks import matching, table

    read = table.read(picks)
    return matching.on_traces(matching.of_file(read, file) if file else read, drawn, number)


def _record_to_draw(file: Path, reading: "ReadOptions", number: int | None, only_one: bool) -> tuple["Record", str]:
    """And its title."""
    from clients.offline import field_records
    from daemon import formats
    from daemon.formats import delays, ensembles

    if number is None and only_one:
        first, *others = ensembles.labels(formats.read_records(file, reading))
        if others:
            tell(f"{file} has {1 + len(others)} field records. This is the first, and --record takes another.")
            number = first
    if number is None:
        return field_records.whole(file, reading), file.name
    return delays.on_one_time_axis(field_records.numbered(file, number, reading)), f"{file.name}, record {number}"
