"""Commands on seismic files. They need no project."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from clients.cli import options as o
from clients.cli.processing_options import with_pilot, with_processing

app = typer.Typer()


@app.command()
@with_processing
@with_pilot
def process(
    changes: dict[str, Any],
    source: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Repeats of one point.")],
    out: o.Out,
    salvage: o.Salvage = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Stack and correlate files as repeats of one point.

    With no pilot option, the pilot is the trace that the files mark as the sweep (id 6).
    """
    from clients.offline import process
    from clients.project import outputs
    from daemon import formats
    from daemon.formats.field_files import Origin

    how = process.FileProcessing.of(changes, source)
    outputs.check(out, [*files, *filter(None, [how.pilot_file])], overwrite)
    try:
        plan = how.plan(repeats := [formats.read(path, salvage) for path in files])
    except process.NoPilot as error:
        raise typer.BadParameter(str(error)) from None
    outputs.write_records({out: (record := plan.record())}, overwrite)
    if len(sources := dict.fromkeys(Origin.of(repeat).key for repeat in repeats)) > 1:
        o.tell(f"Warning: the files are from different source points: {', '.join(map(str, sources))}")
    for warning in plan.assessment.warnings([path.name for path in files]):
        o.tell(f"Warning: {warning}")
    facts = {"file": str(out), "traces": record.count, "samples": record.samples, "interval_s": record.interval_s}
    snr = "" if plan.assessment.snr_db is None else f", signal to noise {plan.assessment.snr_db:g} dB"
    o.report(
        json, facts | plan.assessment.model_dump(), f"{out}: {record.count} traces of {record.samples} samples{snr}"
    )


@app.command()
@with_processing
@with_pilot
def reprocess(
    changes: dict[str, Any],
    source: dict[str, Any],
    out: Annotated[Path, typer.Option("-o", "--out", metavar="DIR", help="The folder for the new records.")],
    folder: Annotated[Path | None, typer.Argument(help="Of field files, or a project. [default: the project]")] = None,
    sweeps: Annotated[int | None, typer.Option(min=1, metavar="M", help="Files a point, if no header tells.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster to work on.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace records made in another way.")] = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Make every record of a project, or of a folder of files.

    Run it again to go on where it stopped.
    """
    from clients.offline import reprocess

    tasks = reprocess.tasks_in(folder, project, changes, source, sweeps)
    outcome = reprocess.run(tasks, out, scheduler, overwrite, o.tell)
    text = f"{out}: {len(outcome.made)} made, {len(outcome.kept)} there already, {len(outcome.failed)} failed"
    o.report(json, asdict(outcome), text)
    raise typer.Exit(1 if outcome.failed else 0)


@app.command()
def info(file: Path, salvage: o.Salvage = False, json: o.Json = False) -> None:
    """Describe a seismic file."""
    from clients.offline.process import describe
    from daemon import formats

    facts = describe(formats.read(file, salvage))
    lines = [f"{name:<11} {value}" for name, value in facts.items() if name != "notes" and value is not None]
    o.report(json, facts, "\n".join([*lines, *(f"| {note}" for note in facts["notes"])]))


@app.command()
def convert(
    file: Path, out: o.Out, salvage: o.Salvage = False, overwrite: o.Overwrite = False, json: o.Json = False
) -> None:
    """Write any seismic file as SEG-Y."""
    from clients.offline import process
    from clients.project import outputs
    from daemon import formats

    outputs.check(out, [file], overwrite)
    outputs.write_records({out: (record := formats.read(file, salvage))}, overwrite)
    text = f"{out}: {record.count} traces of {record.samples} samples, from {record.format}"
    o.report(json, process.describe(record) | {"file": str(out)}, text)


@app.command()
def plot(
    out: o.Out,
    file: Annotated[Path | None, typer.Argument(help="Or --point, for a point of a project as it stands.")] = None,
    style: Annotated[Literal["auto", "wiggle", "grey"], typer.Option(help="auto: wiggle up to 120 traces.")] = "auto",
    agc: Annotated[float, typer.Option(min=0, max=1e4, metavar="S", help="The AGC window; 0 for none.")] = 0.5,
    point: o.Point = None,
    line: o.Line = None,
    record: o.RecordNumber = None,
    salvage: o.Salvage = False,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Draw a record as PNG, PDF or SVG."""
    from clients.plots import records, save
    from clients.project import outputs, points
    from daemon import formats
    from daemon.store.project import Project

    if (file is None) == (point is None and record is None):
        raise typer.BadParameter("give either a file or --point")
    outputs.check(out, filter(None, [file]), overwrite)
    if file:
        title, drawn = file.name, formats.read(file, salvage)
    else:
        job = points.find(Project.open(project), point, line, record)
        title, drawn = str(job.point).capitalize(), job.plan.record()
        for warning in job.plan.assessment.warnings():
            o.tell(f"Warning: {warning}")
    save(records.record_figure(drawn, title, style, agc), out)
    o.report(json, {"file": str(out)}, str(out))
