"""Commands for a running daemon."""

from contextlib import suppress
from typing import Annotated

import typer
from typer import Argument, Option

from clients.cli.connection import connect, ordering
from clients.cli.options import (
    AsJson,
    KeyFile,
    NoWait,
    OnlyLine,
    PointsLine,
    ProjectDir,
    RecordNumber,
    ShotPoint,
    need_point_or_record,
    parse_numbers,
)
from clients.cli.printing import print_record, print_result, tell, warn
from clients.cli.progress import Progress
from clients.paperwork import wording
from daemon.errors import DoghouseError

app = typer.Typer()

# These are on the bus, but not in the journal.
_TRANSIENT_TOPICS = ("hub.health", "service.health", "noise.measured", "section.updated", "breaks.checked")
Override = Annotated[str | None, Option(metavar="REASON", help="Shoot in spite of a safety rule, and log this reason.")]


@app.command()
def shoot(
    point: Annotated[
        str | None, Option(metavar="N", help="The point to start at: a number, or a label with one, such as T169.")
    ] = None,
    from_next: Annotated[bool, Option("--next", help="Start at the next planned point that is not shot.")] = False,
    until: Annotated[str | None, Option("--to", metavar="M", help="Go on up to this point.")] = None,
    rest: Annotated[bool, Option("--rest", help="Go on to the end of the line.")] = False,
    offset: Annotated[
        str | None,
        Option(metavar="ALONG:LEFT", help="The source's metres from the peg: along the line, and to its left."),
    ] = None,
    override: Override = None,
    count: Annotated[int, Option(min=1, max=2000, metavar="K", help="Shoot this many points.")] = 1,
    sweeps: Annotated[
        int | None, Option(min=1, max=999, metavar="M", help="How many sweeps at each point. [default: stack.sweeps]")
    ] = None,
    line: Annotated[str | None, Option(metavar="NAME", help="Shoot on this line, instead of survey.line.")] = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="NAME", help="Use this sweep of the project's library. Several go in turn.")
    ] = None,
    fleet: Annotated[
        int | None, Option(min=1, metavar="F", help="Shoot with this fleet. [default: the first that is free]")
    ] = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Shoot points, and wait until they are archived."""
    has_two_starts = point is not None and from_next
    has_no_start = point is None and not (from_next or rest or until)
    if has_two_starts or has_no_start:
        raise typer.BadParameter("give one of --point and --next; --rest and --to can also stand alone")
    ends_given = [count > 1, until is not None, rest]
    if ends_given.count(True) > 1:
        raise typer.BadParameter("give only one of --count, --to and --rest")
    offset_m = None
    if offset:
        along_m, left_m = parse_numbers(offset, "--offset", "ALONG:LEFT")
        offset_m = (along_m, left_m)

    progress = Progress()
    with ordering(project, key) as client:
        records = client.shoot(
            point,
            count=count,
            until=until,
            rest=rest,
            line=line,
            sweeps=sweeps,
            sequence=sweep,
            offset_m=offset_m,
            override=override,
            fleet=fleet,
            wait=not no_wait,
            on_event=progress,
            on_doubts=progress.warn_and_wait,
        )
    paths = [record["file"]["path"] for record in records]
    text = "Ordered." if no_wait else "\n".join(paths)
    print_result(json, {"records": records}, text)


@app.command()
def complete(
    point: ShotPoint = None,
    line: OnlyLine = None,
    record: RecordNumber = None,
    override: Override = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Shoot the sweeps that a short point's record lacks."""
    need_point_or_record(point, record)
    with ordering(project, key) as client:
        archived = client.complete(
            point, line=line, record=record, override=override, wait=not no_wait, on_event=Progress()
        )
    print_record(json, archived, otherwise="Ordered." if no_wait else "The point was skipped.")


@app.command()
def skip(
    points: Annotated[
        list[str], Option("--point", metavar="N", help="A point that is not to be shot. Give it again for more.")
    ],
    reason: Annotated[str, Option(metavar="TEXT", help="Why not, for the observer's log.")],
    line: PointsLine = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Have a point passed over, and log the reason."""
    with connect(project, key) as client:
        warnings = [warning for point in points for warning in client.skip(point, reason, line=line)]
    warn(f"{warning}." for warning in warnings)
    text = "The skip is stored." if warnings else "\n".join(f"Point {point} is skipped." for point in points)
    print_result(json, {"done": "skip", "warnings": warnings}, text)


@app.command()
def note(
    text: Annotated[list[str], Argument(help="The words of the note.")],
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Write a note in the observer's log."""
    with connect(project, key) as client:
        client.note(" ".join(text))
    print_result(json, {"done": "note"}, "Noted.")


@app.command()
def pause(
    reason: Annotated[
        str | None,
        Option(metavar="TEXT", help="What the downtime is booked as, such as weather. It can be given during a pause."),
    ] = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Let the running sweep end, and start no new one."""
    with connect(project, key) as client:
        client.pause(reason)
    print_result(json, {"done": "pause"}, "Paused.")


@app.command()
def resume(project: ProjectDir = None, key: KeyFile = None, json: AsJson = False) -> None:
    """Go on shooting after a pause."""
    with connect(project, key) as client:
        client.resume()
    print_result(json, {"done": "resume"}, "Resumed.")


@app.command()
def abort(project: ProjectDir = None, key: KeyFile = None, json: AsJson = False) -> None:
    """Stop the vibrators now, and drop every order."""
    try:
        with connect(project, key) as client:
            stopped = client.abort()
    except DoghouseError:
        tell("THE ABORT IS NOT CONFIRMED. If the vibrators are shaking, use their own stops.")
        raise
    if stopped:
        text = "Aborted: the vibrators are still."
    else:
        text = "Aborted: Doghouse cannot stop these vibrators, so use their own controls."
    print_result(json, {"done": "abort", "stopped": stopped}, text)


@app.command()
def acknowledge(project: ProjectDir = None, key: KeyFile = None, json: AsJson = False) -> None:
    """Clear the alarms, except those whose cause is still there."""
    with connect(project, key) as client:
        cleared = client.acknowledge()
    names = ", ".join(cleared) or "nothing"
    print_result(json, {"cleared": cleared}, f"Cleared: {names}.")


@app.command()
def status(project: ProjectDir = None, key: KeyFile = None, json: AsJson = False) -> None:
    """Show what the daemon is doing, its health and its alarms."""
    with connect(project, key) as client:
        now = client.status()
    print_result(json, now, wording.status_lines(now))


@app.command()
def watch(
    topics: Annotated[
        list[str] | None,
        Argument(metavar="[TOPIC]...", help="Print only the topics that start like this, such as sweep."),
    ] = None,
    after: Annotated[
        int | None, Option(min=0, metavar="SEQ", help="First replay the events after the one with this number.")
    ] = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Print events as they happen, until Ctrl-C."""
    from daemon.bus.events import BY_TOPIC

    known_topics = [*BY_TOPIC, *_TRANSIENT_TOPICS]
    prefixes = []
    for topic in topics or ():
        prefix = topic.rstrip("*")
        prefixes.append(prefix)
        if not any(known.startswith(prefix) for known in known_topics):
            tell(f"Warning: no topic starts with {topic!r}")
    with connect(project, key) as client, suppress(KeyboardInterrupt):
        for message in client.events(*prefixes, after=after):
            print_result(json, message, wording.event_line(message))
