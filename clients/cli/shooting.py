"""Commands for a running daemon."""

from contextlib import suppress
from typing import Annotated, Any, Literal

import typer

from clients.cli import options as o
from clients.cli.processing_options import with_processing
from clients.cli.progress import Progress
from clients.paperwork import wording
from daemon.errors import DoghouseError

app = typer.Typer()


@app.command()
def shoot(
    point: Annotated[str | None, typer.Option(metavar="N", help="A number, or a label with one, such as T169.")] = None,
    following: Annotated[bool, typer.Option("--next", help="From the next planned point that is not shot.")] = False,
    until: Annotated[str | None, typer.Option("--to", metavar="M", help="Up to this point.")] = None,
    rest: Annotated[bool, typer.Option("--rest", help="To the end of the line.")] = False,
    offset: Annotated[str | None, typer.Option(metavar="ALONG:LEFT", help="Metres from the peg.")] = None,
    override: Annotated[str | None, typer.Option(metavar="REASON", help="Shoot in spite of a safety rule.")] = None,
    count: Annotated[int, typer.Option(min=1, max=2000, metavar="K", help="Shoot K points from N on.")] = 1,
    sweeps: Annotated[int | None, typer.Option(min=1, max=999, metavar="M", help="Instead of stack.sweeps.")] = None,
    line: Annotated[str | None, typer.Option(metavar="NAME", help="Instead of survey.line.")] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="From the library. Several go in turn.")
    ] = None,
    no_wait: o.NoWait = False,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Shoot points, and wait until they are archived."""
    if (point is not None and following) or (point is None and not (following or rest or until)):
        raise typer.BadParameter("give one of --point and --next; --rest and --to can also stand alone")
    if sum([count > 1, until is not None, rest]) > 1:
        raise typer.BadParameter("give only one of --count, --to and --rest")
    along_m, left_m = o.numbers(offset or "0:0", "--offset", "ALONG:LEFT")
    offset_m = (along_m, left_m) if offset else None
    progress = Progress()
    with o.ordering(project, key) as client:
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
            wait=not no_wait,
            on_event=progress,
            on_doubts=progress.warn_and_wait,
        )
    o.report(
        json, {"records": records}, "\n".join(record["file"]["path"] for record in records) or "Ordered." * no_wait
    )


@app.command()
def skip(
    point: Annotated[str, typer.Option(metavar="N")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="For the log.")],
    line: o.Line = None,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Have a point passed over."""
    with o.connect(project, key) as client:
        warnings = client.skip(point, reason, line=line)
    for warning in warnings:
        o.tell(f"Warning: {warning}.")
    text = "The skip is stored." if warnings else f"Point {point} is skipped."
    o.report(json, {"done": "skip", "warnings": warnings}, text)


@app.command()
def note(text: list[str], project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Write in the observer's log."""
    with o.connect(project, key) as client:
        client.note(" ".join(text))
    o.report(json, {"done": "note"}, "Noted.")


@app.command()
def pause(project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Start no new sweep. One that is shaking goes on to its end."""
    with o.connect(project, key) as client:
        client.pause()
    o.report(json, {"done": "pause"}, "Paused.")


@app.command()
def resume(project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Go on shooting."""
    with o.connect(project, key) as client:
        client.resume()
    o.report(json, {"done": "resume"}, "Resumed.")


@app.command()
def abort(project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Stop the vibrators now, and drop every order."""
    try:
        with o.connect(project, key) as client:
            stopped = client.abort()
    except DoghouseError:
        o.tell("THE ABORT IS NOT CONFIRMED. If the vibrators are shaking, use their own stops.")
        raise
    text = "the vibrators are still" if stopped else "Doghouse cannot stop these vibrators, so use their own controls"
    o.report(json, {"done": "abort", "stopped": stopped}, f"Aborted: {text}.")


@app.command()
def accept(no_wait: o.NoWait = False, project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Archive the point that is held for review, or paused."""
    with o.connect(project, key) as client:
        _report_record(json, client.accept(wait=not no_wait), "Accepted.")


@app.command()
def reject(
    sweep: Annotated[int, typer.Option(min=1, max=999, metavar="I", help="Counted from 1.")],
    point: o.Point = None,
    repeat: Annotated[bool, typer.Option("--repeat", help="Shoot it again, if the fleet has not moved on.")] = False,
    line: o.Line = None,
    record: o.RecordNumber = None,
    no_wait: o.NoWait = False,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Take a sweep out of its stack, and wait for the new record."""
    o.need_point(point, record)
    with o.connect(project, key) as client:
        archived = client.reject(point, sweep, repeat=repeat, line=line, record=record, wait=not no_wait)
        waits = not archived and (no_wait or client.status()["state"] in ("paused", "review"))
    later = "Its record follows when the point closes, if any sweep is left."
    _report_record(json, archived, f"Rejected. {later if waits else 'No sweep is left, so the point has no record.'}")


@app.command()
@with_processing
def redo(
    changes: dict[str, Any],
    point: o.Point = None,
    pilot: Annotated[
        Literal["reference", "computed", "force", "none"] | None, typer.Option(help="What to correlate with.")
    ] = None,
    line: o.Line = None,
    record: o.RecordNumber = None,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Make an archived record again, with other settings.

    What is not given stays as it was.
    """
    o.need_point(point, record)
    with o.connect(project, key) as client:
        changes |= {"pilot": pilot} if pilot else {}
        _report_record(json, client.redo(point, line=line, record=record, **changes), "")


def _report_record(json: bool, archived: dict[str, Any] | None, otherwise: str) -> None:
    o.report(json, {"records": [archived] if archived else []}, wording.detail(archived) if archived else otherwise)


@app.command()
def acknowledge(project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Clear the alarms, except those of a state that lasts."""
    with o.connect(project, key) as client:
        cleared = client.acknowledge()
    o.report(json, {"cleared": cleared}, f"Cleared: {', '.join(cleared) or 'nothing'}.")


@app.command()
def status(project: o.ProjectDir = None, key: o.Key = None, json: o.Json = False) -> None:
    """Show what the daemon is doing, its health and its alarms."""
    with o.connect(project, key) as client:
        now = client.status()
    o.report(json, now, wording.status_lines(now))


@app.command()
def watch(
    topics: Annotated[list[str] | None, typer.Argument(metavar="[TOPIC]...", help="Or its start: sweep.")] = None,
    after: Annotated[int | None, typer.Option(min=0, metavar="SEQ", help="Replay from after this event.")] = None,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Print events as they happen, until Ctrl-C."""
    from daemon.bus.events import BY_TOPIC

    known = [*BY_TOPIC, "hub.health", "service.health", "noise.measured", "section.updated"]
    for topic in (topic for topic in topics or () if not any(each.startswith(topic.rstrip("*")) for each in known)):
        o.tell(f"Warning: no topic starts with {topic!r}")
    with o.connect(project, key) as client, suppress(KeyboardInterrupt):
        for event in client.events(*(topic.rstrip("*") for topic in topics or ()), after=after):
            o.report(json, event, wording.event_line(event))
