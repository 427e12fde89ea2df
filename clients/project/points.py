"""A project's points, read from its journal, with or without a daemon."""

from collections.abc import Iterator
from pathlib import Path

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.records import orphans, versions
from daemon.records.job import Job
from daemon.records.point import CORRECTIONS, Point, choose, search
from daemon.store.project import Project


def find(project: Project, point: str | None, line: str | None, record: int | None) -> Job:
    """The point's record as it would be made now, even if the point is still open."""
    with orphans.whole_journal(project) as journal:
        candidates = [*journal.messages(**search(point, record)), *journal.messages(**CORRECTIONS)]
        number = choose(candidates, point, line, record)
        found = Point.of(journal.messages(record=number))
    if not found.stack:
        raise BadInput(f"{found} has no sweeps in its stack")
    return Job(project, found, found.request())


def record_numbers(journal: Journal) -> Iterator[int]:
    """The record of each point that was ever opened, in order."""
    for message in journal.messages(topics=[ev.PointOpened.topic]):
        event = ev.parse(message)
        if isinstance(event, ev.PointOpened):
            yield event.record


def every_point(journal: Journal) -> Iterator[Point]:
    for record in record_numbers(journal):
        yield Point.of(journal.messages(record=record))


def production(journal: Journal) -> Iterator[Point]:
    """The points that have a record in the archive, without the tests."""
    for point in every_point(journal):
        if point.recipe.purpose == "production" and versions.current(point):
            yield point


def exports(job: Job, folder: Path, stack: bool) -> dict[Path, Record]:
    """The files of `doghouse export`: each raw sweep in the stack, or the uncorrelated stack."""
    stem = Path(versions.name_for(job.point)).stem
    if stack:
        if not job.plan.assessment.one_pilot:
            raise BadInput(f"the sweeps of {job.point} have different pilots, so there is no uncorrelated stack")
        return {folder / f"{stem}_stack.sgy": job.exported(job.plan.stack(), job.sweeps[0])}
    records = {}
    for sweep in job.sweeps:
        path = folder / f"{stem}_sweep{sweep.sweep:03d}.sgy"
        records[path] = job.exported(job.raw(sweep), sweep)
    return records
