"""The command that corrects a watched folder's record."""

from typing import Annotated

import typer
from typer import Option

from clients.cli.connection import connect
from clients.cli.options import AsJson, KeyFile, NoWait, ProjectDir
from clients.cli.printing import print_result, warn
from clients.paperwork import wording

app = typer.Typer()


@app.command()
def correct(
    record: Annotated[int, Option(min=1, metavar="N", help="The record's number.")],
    point: Annotated[str | None, Option(metavar="N", help="Its right point.")] = None,
    line: Annotated[str | None, Option(metavar="NAME", help="Its right line.")] = None,
    easting: Annotated[float | None, Option(metavar="M", help="The easting of its source, in metres.")] = None,
    northing: Annotated[float | None, Option(metavar="M", help="The northing of its source, in metres.")] = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Give a watched folder's record another point, line or place.

    A closed record gets a new version, with the right name and headers. The seismograph's files stay as they are.
    """
    if point is None and line is None and easting is None and northing is None:
        raise typer.BadParameter("give --point, --line, --easting or --northing")
    with connect(project, key) as client:
        answer = client.correct(
            record, point=point, line=line, easting_m=easting, northing_m=northing, wait=not no_wait
        )
    warn(answer["warnings"])
    lines = [f"Record {record} is point {answer['point']} of line {answer['line']}."]
    lines += map(wording.detail, answer["records"])
    print_result(json, answer, "\n".join(lines))
