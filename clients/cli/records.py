"""Commands that decide what goes into a record."""

from typing import Annotated, Any, Literal

import typer
from typer import Option

from clients.cli.connection import WAITING_STATES, connect
from clients.cli.options import (
    AsJson,
    KeyFile,
    NoWait,
    OnlyLine,
    ProjectDir,
    RecordNumber,
    ShotPoint,
    need_point_or_record,
)
from clients.cli.printing import print_record, print_result, warn
from clients.cli.processing_options import with_processing

app = typer.Typer()


@app.command()
def accept(
    point: Annotated[
        str | None, Option("--point", metavar="N", help="Where a log is followed, accept only this point.")
    ] = None,
    line: OnlyLine = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Archive the point that is held for review, or paused.

    With a watched folder, it closes the open point. Where a contractor's log is followed, it takes the sweeps that
    wait with the data that there is, and cuts them again if more comes.
    """
    with connect(project, key) as client:
        archived = client.accept(point, line=line, wait=not no_wait)
        print_record(json, archived, otherwise="Accepted.")


@app.command()
def reject(
    sweep: Annotated[int, Option(min=1, max=999, metavar="I", help="Which of the point's sweeps, counted from 1.")],
    point: ShotPoint = None,
    repeat: Annotated[bool, Option("--repeat", help="Shoot the sweep again, if the fleet has not moved on.")] = False,
    line: OnlyLine = None,
    record: RecordNumber = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Take a sweep out of its stack, and wait for the new record."""
    need_point_or_record(point, record)
    with connect(project, key) as client:
        archived = client.reject(point, sweep, repeat=repeat, line=line, record=record, wait=not no_wait)
        record_may_follow = not archived and (no_wait or client.status()["state"] in WAITING_STATES)
    if record_may_follow:
        text = "Rejected. Its record follows when the point closes, if any sweep is left."
    else:
        text = "Rejected. No sweep is left, so the point has no record."
    print_record(json, archived, otherwise=text)


@app.command()
def void(
    reason: Annotated[str, Option(metavar="TEXT", help="Why, for the observer's log.")],
    point: ShotPoint = None,
    line: OnlyLine = None,
    record: RecordNumber = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Void a record, so that its point no longer counts as shot.

    Its file goes to superseded/, and its raw sweeps are kept. `restore` undoes it.
    """
    need_point_or_record(point, record)
    with connect(project, key) as client:
        voided = client.void(point, reason, line=line, record=record)
    warn(voided["warnings"])
    text = "Record {record}, of point {point} on line {line}, is void.".format(**voided)
    print_result(json, {"done": "void", **voided}, text)


@app.command()
def restore(
    sweep: Annotated[
        int | None,
        Option(min=1, max=999, metavar="I", help="Which of the point's sweeps. [default: undo the void, or all]"),
    ] = None,
    point: ShotPoint = None,
    line: OnlyLine = None,
    record: RecordNumber = None,
    no_wait: NoWait = False,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Undo a reject or a void, and wait for the new record."""
    need_point_or_record(point, record)
    with connect(project, key) as client:
        archived = client.restore(point, sweep, line=line, record=record, wait=not no_wait)
    print_record(json, archived, otherwise="Restored. Its record follows.")


@app.command()
@with_processing
def redo(
    changes: dict[str, Any],
    point: ShotPoint = None,
    pilot: Annotated[
        Literal["reference", "computed", "force", "none"] | None, Option(help="What to correlate with.")
    ] = None,
    line: OnlyLine = None,
    record: RecordNumber = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Make an archived record again, with other settings.

    What is not given stays as it was.
    """
    need_point_or_record(point, record)
    if pilot:
        changes["pilot"] = pilot
    with connect(project, key) as client:
        archived = client.redo(point, line=line, record=record, **changes)
        print_record(json, archived, otherwise="")
