"""Commands that show or change the points, the stations, the fleets and the day's settings."""

from collections import Counter
from typing import Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.connection import connect
from clients.cli.options import AsJson, KeyFile, OnlyLine, ProjectDir
from clients.cli.printing import print_result, warn
from clients.paperwork import wording
from daemon.errors import BadInput

app = typer.Typer()


@app.command()
def points(line: OnlyLine = None, project: ProjectDir = None, json: AsJson = False) -> None:
    """List the source points, each with its state and its sweeps."""
    from clients.project import point_table
    from daemon.store.project import Project
    from daemon.survey.points import line_key

    rows = [row.facts() for row in point_table.of_project(Project.open(project))]
    if line:
        rows = [row for row in rows if line_key(row["line"]) == line_key(line)]
        if not rows:
            raise BadInput(f"line {line} has no points")
    print_result(json, rows, _points_table(rows))


def _points_table(rows: list[dict[str, Any]]) -> str:
    if not rows:
        return "No point is planned, and none has been shot."
    cells = [["line", "point", "state", "sweeps", "fleet", "record", ""]]
    for row in rows:
        sweeps = f"{row['sweeps']} of {row['planned_sweeps']}"
        others = [str(row[key] or "") for key in ("fleet", "record", "reason")]
        cells.append([row["line"], row["point"], row["state"], sweeps, *others])
    counts = Counter(row["state"] for row in rows)
    totals = ", ".join(f"{count} {state}" for state, count in counts.items())
    return f"{wording.table(cells)}\n{totals}"


@app.command()
def station(
    number: Annotated[float | None, Argument(metavar="[N]", help="The receiver station.")] = None,
    line: Annotated[str | None, Option(metavar="NAME", help="Its receiver line, where several have it.")] = None,
    kill: Annotated[bool, Option("--kill", help="Set its traces to zero in the records.")] = False,
    reverse: Annotated[bool, Option("--reverse", help="Turn its traces over in the records.")] = False,
    restore: Annotated[bool, Option("--restore", help="Undo a kill or a reverse.")] = False,
    show_list: Annotated[
        bool, Option("--list", help="List the channels of the last point or, before the first, of the next.")
    ] = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Kill, reverse or restore a receiver station.

    It holds from the next point on, wherever the spread rolls. The raw sweeps keep what was recorded.
    """
    states = [state for state, given in {"killed": kill, "reversed": reverse, "live": restore}.items() if given]
    if show_list and number is None and not states:
        with connect(project, key) as client:
            rows = client.stations()
        _print_stations(rows, line, json)
        return
    if show_list or number is None or len(states) != 1:
        raise typer.BadParameter("give a station and one of --kill, --reverse and --restore, or give --list alone")
    with connect(project, key) as client:
        changed = client.station(number, states[0], line=line)
    warn(changed["warnings"])
    print_result(
        json, changed, "Station {station} of line {line} is {state}, from the next point on.".format(**changed)
    )


def _print_stations(rows: list[dict[str, Any]], line: str | None, as_json: bool) -> None:
    from daemon.survey.stations import is_same_line

    rows = [row for row in rows if line is None or is_same_line(row["line"], line)]
    heading = ["channel", "line", "station", "state"]
    cells = [[str(row[key]) for key in heading] for row in rows]
    print_result(as_json, rows, wording.table([heading, *cells]))


@app.command()
def fleet(
    number: Annotated[int | None, Option("--fleet", min=1, metavar="F", help="Only this fleet. [default: all]")] = None,
    take_out: Annotated[
        list[int] | None, Option("--out", metavar="N", help="Do not start this vibrator, from the next sweep on.")
    ] = None,
    put_in: Annotated[list[int] | None, Option("--in", metavar="N", help="Put this vibrator back.")] = None,
    drive: Annotated[
        int | None, Option(min=1, max=100, metavar="PCT", help="The drive level, from the next point on.")
    ] = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Show or change the fleets: their vibrators and their drive."""
    with connect(project, key) as client:
        answer = client.fleet(number, take_out=take_out or (), put_in=put_in or (), drive_pct=drive)
    warn(answer["warnings"])
    print_result(json, answer, "\n".join(map(wording.fleet_line, answer["fleets"])))


@app.command("set")
def set_settings(
    changes: Annotated[list[str], Argument(metavar="KEY=VALUE...", help="Such as stack.sweeps=8 sweep.end_hz=80.")],
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Change the sweep, the sweeps a point, or the report's names.

    It edits doghouse.toml, and changes nothing unless the result is sound. It holds from the next point on.
    """
    from daemon.settings.editing import parse_changes

    values = parse_changes(changes, "`set`")
    with connect(project, key) as client:
        warnings = client.set(values)
    warn(warnings)
    print_result(json, {"done": "set", "warnings": warnings}, "Set.")
