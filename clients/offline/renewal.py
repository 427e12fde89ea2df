"""For `verify --repair`: gives up a version whose very bytes cannot be made again, and makes its successor."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import ExitStack

from daemon.bus import events as ev
from daemon.bus.journal import Conflict, Journal
from daemon.bus.link import Link
from daemon.errors import DoghouseError
from daemon.records import side_files, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store.project import ProcessLock, Project

Batch = Sequence[tuple[str, ev.Event]]

_SOURCE = "verify"
_PATIENCE_S = 120
_CHANGED = "the record has changed meanwhile, so run this again"


def give_up(project: Project, version: ev.RecordArchived) -> None:
    """Note in the journal that an earlier version is lost, so that it is no longer looked for."""
    if project.notice("hub"):
        asyncio.run(_emit(project, [_loss(version)], None))
        return
    with ExitStack() as stack:
        _own_journal(project, stack).commit([_loss(version)], _SOURCE, time.time_ns())


def renew(project: Project, point: Point, lost: ev.RecordArchived) -> None:
    """Put a new version in the place of the current one, as `redo` would. A daemon that is running does the work."""
    request = point.request()
    request = request.model_copy(update={"processing": request.processing.changed({})})
    batch = [_loss(lost), (request.key(), request)]
    if project.notice("hub"):
        asyncio.run(_emit(project, batch, point.last_seq))
        _wait_for(project, request)
        return
    job = Job(project, point, request)
    checked = ev.RecordChecked(**request.same_job(), found=job.plan.assessment)
    with ExitStack() as stack:
        journal = _own_journal(project, stack)
        try:
            # The request comes before the file, so that after a crash the next daemon finishes the job.
            journal.commit(batch, _SOURCE, time.time_ns(), point.last_seq)
        except Conflict:
            raise DoghouseError(_CHANGED) from None
        archived = versions.put(job, job.plan.record())
        journal.commit([(checked.key(), checked), (archived.key(), archived)], _SOURCE, time.time_ns())
        side_files.keep(project, journal, point.record)


def _loss(version: ev.RecordArchived) -> tuple[str, ev.Event]:
    text = f"version {version.version} of record {version.record} was lost, and could not be made again bit for bit"
    return versions.lost_key(version), ev.NoteAdded(text=text)


def _own_journal(project: Project, stack: ExitStack) -> Journal:
    """With the daemon's locks, so that none starts meanwhile."""
    for name in ("supervisor", "hub"):
        stack.callback(ProcessLock(project, name).release)
    return stack.enter_context(Journal.writing(project.journal))


async def _emit(project: Project, batch: Batch, unless_after: int | None) -> None:
    events = [{"topic": event.topic, "key": key, **event.body()} for key, event in batch]
    link = Link.local(project, "service")
    try:
        reply = await link.ask_until_answered("emit", 10, source=_SOURCE, events=events, unless_after=unless_after)
    finally:
        await link.close()
    if not reply["seqs"]:
        raise DoghouseError(_CHANGED)


def _wait_for(project: Project, request: ev.RecordRequested) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    with Journal.reading(project.journal) as journal:
        while not journal.holds(ev.JobOutcome(**request.same_job()).key()):
            if time.monotonic() > deadline:
                raise DoghouseError("the daemon has been asked for a new version, but has not made it yet")
            time.sleep(0.05)
        outcome = Point.of(journal.messages(record=request.record)).latest(ev.JobOutcome, request.version)
    if isinstance(outcome, ev.RecordFailed):
        raise DoghouseError(outcome.reason)
