"""Commands for what is handed over."""

from datetime import datetime
from typing import Annotated

import typer
from typer import Option

from clients.cli.options import AsJson, OnlyLine, OutFile, OutFolder, Overwrite, ProjectDir
from clients.cli.printing import print_result

app = typer.Typer()


@app.command()
def report(
    context: typer.Context,
    out: OutFolder,
    day: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], help="The day to report on. [default: the whole journal]")
    ] = None,
    timezone: Annotated[
        str,
        Option(
            metavar="ZONE",
            help="The zone of the day and the times, such as Europe/Budapest or +02:00. [default: report.timezone]",
            show_default=False,
        ),
    ] = "UTC",
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Write the daily report, the logs, and as-shot SPS and APS."""
    from clients.paperwork.handover import papers
    from clients.project import outputs
    from daemon.formats.times import zone_named
    from daemon.store.project import Project

    date = day.date() if day else None
    source = context.get_parameter_source("timezone")
    zone = zone_named(timezone) if source and source.name == "COMMANDLINE" else None
    contents, figures = papers(Project.open(project), date, zone)
    paths = outputs.write_files(out, contents, overwrite)
    names = [str(path) for path in paths]
    print_result(json, figures | {"files": names}, "\n".join(names))


@app.command()
def merge(
    out: OutFile,
    line: OnlyLine = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Write a line's production records as one SEG-Y file."""
    from clients.paperwork.merge import merged
    from clients.project import outputs
    from daemon.store.project import Project

    opened = Project.open(project)
    outputs.check(out, opened.root.glob("records/*"), overwrite)
    whole_line, record_count = merged(opened, line)
    outputs.write_records({out: whole_line}, overwrite)
    facts = {"file": str(out), "records": record_count, "traces": whole_line.count}
    print_result(json, facts, f"{out}: {record_count} records, {whole_line.count} traces")
