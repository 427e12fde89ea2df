"""For `verify --repair`: gives up a version whose very bytes cannot be made again, and makes its successor."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from daemon.bus import events as ev
from daemon.bus.journal import Conflict, Journal
from daemon.bus.link import Link
from daemon.errors import DoghouseError
from daemon.records import side_files, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store.project import ProcessLock, Project

Batch = Sequence[tuple[str, ev.Event]]  # each event with its key

_SOURCE = "verify"
_HUB_PATIENCE_S = 10
_JOB_PATIENCE_S = 120
_POLL_S = 0.05
_CHANGED = "the record has changed meanwhile, so run this again"


def give_up(project: Project, version: ev.RecordArchived) -> None:
    """Note in the journal that an earlier version is lost, so that it is no longer looked for."""
    batch = [_loss_note(version)]
    if _is_served(project):
        asyncio.run(_emit(project, batch, unless_after=None))
        return
    with _locked_journal(project) as journal:
        journal.commit(batch, _SOURCE, time.time_ns())


def renew(project: Project, point: Point, lost: ev.RecordArchived) -> None:
    """Put a new version in the place of the current one, as `redo` would. A daemon that is running does the work."""
    request = point.request()
    with_installed_fft = request.processing.changed({})
    request = request.model_copy(update={"processing": with_installed_fft})
    batch = [_loss_note(lost), (request.key(), request)]
    if _is_served(project):
        asyncio.run(_emit(project, batch, unless_after=point.last_seq))
        _wait_for_outcome(project, request)
    else:
        _renew_without_daemon(project, Job(project, point, request), batch)


def _renew_without_daemon(project: Project, job: Job, batch: Batch) -> None:
    checked = ev.RecordChecked(**job.request.same_job(), found=job.plan.assessment)
    with _locked_journal(project) as journal:
        try:
            # The request comes before the file, so that after a crash the next daemon finishes the job.
            journal.commit(batch, _SOURCE, time.time_ns(), unless_after=job.point.last_seq)
        except Conflict:
            raise DoghouseError(_CHANGED) from None
        archived = versions.put(job, job.plan.record())
        journal.commit([(checked.key(), checked), (archived.key(), archived)], _SOURCE, time.time_ns())
        side_files.keep(project, journal, job.point.record)


def _is_served(project: Project) -> bool:
    return bool(project.notice("hub"))


def _loss_note(version: ev.RecordArchived) -> tuple[str, ev.Event]:
    text = f"version {version.version} of record {version.record} was lost, and could not be made again bit for bit"
    return versions.lost_key(version), ev.NoteAdded(text=text)


@contextmanager
def _locked_journal(project: Project) -> Iterator[Journal]:
    """The journal, open for writing, with the daemon's locks, so that none starts meanwhile."""
    with ExitStack() as locks:
        for process in ("supervisor", "hub"):
            lock = ProcessLock(project, process)
            locks.callback(lock.release)
        with Journal.writing(project.journal) as journal:
            yield journal


async def _emit(project: Project, batch: Batch, unless_after: int | None) -> None:
    """Have the running hub journal the batch."""
    events = [{"topic": event.topic, "key": key, **event.body()} for key, event in batch]
    link = Link.local(project, "service")
    try:
        reply = await link.ask_until_answered(
            "emit", _HUB_PATIENCE_S, source=_SOURCE, events=events, unless_after=unless_after
        )
    finally:
        await link.close()
    if not reply["seqs"]:
        raise DoghouseError(_CHANGED)


def _wait_for_outcome(project: Project, request: ev.RecordRequested) -> None:
    """Raises if the daemon fails to make this version, or takes too long."""
    outcome_key = ev.JobOutcome(**request.same_job()).key()
    deadline = time.monotonic() + _JOB_PATIENCE_S
    with Journal.reading(project.journal) as journal:
        while not journal.holds(outcome_key):
            if time.monotonic() > deadline:
                raise DoghouseError("the daemon has been asked for a new version, but has not made it yet")
            time.sleep(_POLL_S)
        point = Point.of(journal.messages(record=request.record))
    outcome = point.latest(ev.JobOutcome, request.version)
    if isinstance(outcome, ev.RecordFailed):
        raise DoghouseError(outcome.reason)
