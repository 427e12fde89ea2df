"""The archiver: writes each finished record as SEG-Y, and frees the disk of what is no longer needed."""

import asyncio
import re
from contextlib import suppress
from pathlib import Path

from clients.archive.retention import retain
from daemon.bus import events as ev
from daemon.processing.pipeline import Plan
from daemon.records import versions
from daemon.records.job import Job
from daemon.runtime.worker import Worker

_WORK_FILE = re.compile(r"\.?(?P<record>\d+)-v(?P<version>\d+)-")  # a dot leads while it is being written


class Archiver(Worker):
    """The last step of each job: the record goes into `records/`, or is withdrawn from there."""

    name = "archive"
    triggers = (ev.RecordRequested, ev.RecordReady, ev.RecordFailed)

    async def serve(self) -> None:
        self.tasks.create_task(retain(self))
        await super().serve()

    async def run_job(self, job: Job) -> None:
        request = job.request
        if _is_overtaken(job):
            await self.emit(ev.RecordOvertaken(**request.same_job()))
        elif not request.acquired:  # every sweep has been rejected
            await self.compute(job, lambda: versions.withdraw(self.project.root, versions.current(job.point)))
            await self.emit(ev.RecordWithdrawn(**request.same_job()))
        elif ready := job.has(ev.RecordReady):
            archived = await self.compute(job, lambda: _archive(job, ready))
            await self.emit(archived)
            self.log.info("archived", point=archived.point, file=archived.file.path)

    async def between_jobs(self) -> None:
        """Delete the work files of settled jobs. Listed first, so that none of a newer job can be among them."""
        work_files = await asyncio.to_thread(lambda: list(self.project.work.glob("*-v*")))
        if not work_files:
            return
        hello = await self.link.ask_until_answered("hello")
        await self.until(lambda: self.seen >= hello["head"])
        open_jobs = {(request.record, request.version) for request in self.open_items.each(ev.RecordRequested)}
        await asyncio.to_thread(_delete_settled, work_files, open_jobs)


def _is_overtaken(job: Job) -> bool:
    """Whether a later version of the record has reached the archive first."""
    finished = [*job.point.each(ev.RecordArchived), *job.point.each(ev.RecordWithdrawn)]
    return any(other.version > job.request.version for other in finished)


def _archive(job: Job, ready: ev.RecordReady) -> ev.RecordArchived:
    def put(reading: Job) -> ev.RecordArchived:
        return versions.put(reading, reading.stage_from_file(Plan.record, ready.file))

    return job.from_work_files(put)


def _delete_settled(work_files: list[Path], open_jobs: set[tuple[int, int]]) -> None:
    for path in work_files:
        match = _WORK_FILE.match(path.name)
        if match is None:
            continue
        job = (int(match["record"]), int(match["version"]))
        if job not in open_jobs:
            with suppress(OSError):
                path.unlink()
