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


class Archiver(Worker):
    name = "archive"
    triggers = (ev.RecordRequested, ev.RecordReady, ev.RecordFailed)

    async def serve(self) -> None:
        self.tasks.create_task(retain(self))
        await super().serve()

    async def run_job(self, job: Job) -> None:
        request, point = job.request, job.point
        shelved = [*point.each(ev.RecordArchived), *point.each(ev.RecordWithdrawn)]
        if any(other.version > request.version for other in shelved):
            await self.emit(ev.RecordOvertaken(**request.same_job()))
        elif not request.acquired:
            await self.compute(job, lambda: versions.withdraw(self.project.root, versions.current(point)))
            await self.emit(ev.RecordWithdrawn(**request.same_job()))
        elif ready := job.has(ev.RecordReady):
            archived = await self.compute(job, lambda: versions.put(job, job.stage_from_file(Plan.record, ready.file)))
            await self.emit(archived)
            self.log.info("archived", point=archived.point, file=archived.file.path)

    async def between_jobs(self) -> None:
        """Delete the work files of settled jobs. Listed first, so that none of a newer job can be among them."""
        if files := await asyncio.to_thread(lambda: list(self.project.work.glob("*-v*"))):
            head = (await self.link.ask_until_answered("hello"))["head"]
            await self.until(lambda: self.seen >= head)
            needed = {(job.record, job.version) for job in self.open_items.each(ev.RecordRequested)}
            await asyncio.to_thread(_delete_all_but, needed, files)


def _delete_all_but(needed: set[tuple[int, int]], files: list[Path]) -> None:
    for path in files:
        if (job := re.match(r"\.?(\d+)-v(\d+)-", path.name)) and (int(job[1]), int(job[2])) not in needed:
            with suppress(OSError):
                path.unlink()
