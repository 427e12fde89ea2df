"""The skeleton of stack, correlate and archive: take each job in turn, and never let one job stop the rest."""

import asyncio
import errno
import importlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, TypeVar

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.errors import DoghouseError, explain
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.runtime.process import leave, lower_priority
from daemon.runtime.service import Service
from daemon.store import durable

T = TypeVar("T")

MAX_DEATHS = 5  # on one job, before it is set aside
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM}
_SLOWEST_BYTES_PER_S = 2e6


class Worker(Service):
    triggers: ClassVar[tuple[type[ev.Event], ...]]  # the events after which a job may need this service
    _queue: asyncio.Queue[ev.Event]
    _ahead: Point | None = None

    async def run_job(self, job: Job) -> None:
        """Do this service's part of the job, if it is due and not yet done."""
        raise NotImplementedError

    def on_sweep(self, job: Job) -> None:
        """A head start, in a thread, on a job that so far has only the sweep just acquired."""

    async def between_jobs(self) -> None:
        pass

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, self.triggers):
            self._queue.put_nowait(event)

    async def work(self) -> None:
        self._queue = asyncio.Queue()
        await super().work()

    async def recover(self) -> None:
        for request in self.open_items.each(ev.RecordRequested):
            self._queue.put_nowait(request)

    async def serve(self) -> None:
        if ev.SweepAcquired in self.triggers:  # it will correlate, and the first record should not wait for the import
            await asyncio.to_thread(importlib.import_module, "scipy.fft")
        while True:
            await self.between_jobs()
            trigger = await self._queue.get()
            if isinstance(trigger, ev.SweepAcquired):
                await self._begin_early(trigger)
                continue
            assert isinstance(trigger, ev.OfVersion)
            point = await self.point(trigger.record)
            request = point.latest(ev.RecordRequested, trigger.version)
            if request and not point.latest(ev.JobOutcome, trigger.version):
                await self._guarded(Job(self.project, point, request))

    async def _begin_early(self, sweep: ev.SweepAcquired) -> None:
        """Whatever fails here is tried again, and reported, with the job itself."""
        if self._ahead is None or self._ahead.record != sweep.record:
            self._ahead = await self.point(sweep.record, topics=[ev.PointOpened.topic])
        point = replace(self._ahead, acquired={sweep.seq: sweep}, stack={sweep.sweep: sweep})
        job = Job(self.project, point, point.request())
        try:
            await self.compute(job, lambda: self.on_sweep(job))
        except Exception as error:
            self.log.warning("no head start", record=sweep.record, reason=explain(error))

    async def _guarded(self, job: Job) -> None:
        # The count of deaths outlives the process in its notice. It is kept until this job comes up again.
        deaths: dict[str, int] = self.process_lock.kept
        count = deaths[job.request.job_id] = deaths.get(job.request.job_id, -1) + 1
        self._publish_deaths()
        try:
            if count >= MAX_DEATHS:
                raise DoghouseError(f"the {self.name} service died or hung on it {count} times")
            await self._run_job_in_place(job)
        except Exception as error:
            self.log.error("set aside", record=job.point.record, exc_info=not isinstance(error, DoghouseError))
            reason = explain(error)
            message = f"{job.point} is set aside: {reason}. `doghouse redo` tries again"
            await self.emit(
                ev.RecordFailed(**job.request.same_job(), reason=reason),
                ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=message),
            )
        del deaths[job.request.job_id]
        self._publish_deaths()

    async def _run_job_in_place(self, job: Job) -> None:
        """Files that are missing because the whole project has been moved are no fault of the job."""
        while True:
            try:
                await self.run_job(job)
                return
            except (OSError, DoghouseError):
                if not durable.is_displaced(self.project.root):
                    raise
            while durable.is_displaced(self.project.root):  # noqa: ASYNC110
                await asyncio.sleep(0.5)
            job = Job(self.project, await self.point(job.point.record), job.request)

    def _publish_deaths(self) -> None:
        with suppress(OSError):
            self.process_lock.publish()

    async def compute(self, job: Job, work: Callable[[], T]) -> T:
        """Run `work` off the event loop. A full disk is waited out; a hang ends the process."""
        size = job.point.recipe.sweep_bytes * len(job.request.acquired)
        patience_s = 4 * self.settings().supervisor.silence_s + size / _SLOWEST_BYTES_PER_S
        while True:
            running = asyncio.ensure_future(asyncio.to_thread(_below_acquisition, work))
            if not (await asyncio.wait([running], timeout=patience_s))[0]:
                self.log.error("hung", record=job.point.record, after_s=round(patience_s))
                leave(1)
            error = running.exception()
            reading = f"{self.project.root / 'raw'}" in str(getattr(error, "filename", ""))  # nothing here writes there
            if reading or not (isinstance(error, OSError) and error.errno in _DISK_ERRORS):
                self.condition(alarm_names.of_full_disk(self.name), None)
                return running.result()
            self.condition(
                alarm_names.of_full_disk(self.name), f"{self.name} waits until it can write: {explain(error)}"
            )
            await asyncio.sleep(1)


def _below_acquisition(work: Callable[[], T]) -> T:
    lower_priority()
    return work()
