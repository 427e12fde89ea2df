"""Commands for what is handed over."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from clients.cli import options as o

app = typer.Typer()


@app.command()
def report(
    out: Annotated[Path, Option("-o", "--out", metavar="DIR", help="The folder to write to.")],
    day: Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="[default: the whole journal]")] = None,
    timezone: Annotated[str, Option(metavar="ZONE", help="For the day and the times, as +02:00.")] = "UTC",
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Write the daily report, the log, as-shot SPS and APS."""
    from clients.paperwork.handover import papers
    from clients.project import outputs
    from daemon.formats.times import zone_named
    from daemon.store import durable
    from daemon.store.project import Project

    made, figures = papers(Project.open(project), day and day.date(), zone_named(timezone))
    for name in made:
        outputs.check(out / name, (), overwrite)
    for name, content in made.items():
        durable.write(out / name, [content])
    o.report(json, figures | {"files": [str(out / name) for name in made]}, "\n".join(str(out / name) for name in made))


@app.command()
def merge(
    out: o.Out, line: o.Line = None, overwrite: o.Overwrite = False, project: o.ProjectDir = None, json: o.Json = False
) -> None:
    """Write a line's production records as one SEG-Y."""
    from clients.paperwork.merge import merged
    from clients.project import outputs
    from daemon.store.project import Project

    opened = Project.open(project)
    outputs.check(out, opened.root.glob("records/*"), overwrite)
    record, count = merged(opened, line)
    outputs.write_records({out: record}, overwrite)
    o.report(
        json,
        {"file": str(out), "records": count, "traces": record.count},
        f"{out}: {count} records, {record.count} traces",
    )
