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
from daemon.kernels import lanes
from daemon.records.job import Job, RawForbidden
from daemon.records.point import Point
from daemon.runtime.process import leave, lower_priority
from daemon.runtime.service import Service
from daemon.store import durable
from daemon.store.project import Project

T = TypeVar("T")

MAX_DEATHS = 5  # on one job, before it is set aside
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM}
_SLOWEST_BYTES_PER_S = 2e6


class Worker(Service):
    """A service that does one part of making each record. A subclass gives `triggers` and `run_job`."""

    triggers: ClassVar[tuple[type[ev.Event], ...]]  # the events after which a job may need this service

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._queue: asyncio.Queue[ev.Event] = asyncio.Queue()  # triggers that have not yet been looked at
        self._ahead: Point | None = None  # that of the last head start, as it was when it opened

    async def run_job(self, job: Job) -> None:
        """Do this service's part of the job, if it is due and not yet done."""
        raise NotImplementedError

    def on_sweep(self, job: Job) -> None:
        """A head start, in a thread, on a job that so far has only the sweep just acquired."""

    async def between_jobs(self) -> None:
        """Called before each wait for the next trigger."""

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, self.triggers):
            self._queue.put_nowait(event)

    async def recover(self) -> None:
        for request in self.open_items.each(ev.RecordRequested):
            self._queue.put_nowait(request)

    async def serve(self) -> None:
        if ev.SweepAcquired in self.triggers:  # it will correlate, and the first record should not wait for the import
            await asyncio.to_thread(importlib.import_module, "scipy.fft")
            if self.settings().usual_recipe.correlation.fft == "lanes":
                await asyncio.to_thread(lanes.load)
        while True:
            await self.between_jobs()
            trigger = await self._queue.get()
            if isinstance(trigger, ev.SweepAcquired):
                await self._begin_early(trigger)
            else:
                assert isinstance(trigger, ev.OfVersion)
                await self._take_up(trigger)

    async def _take_up(self, trigger: ev.OfVersion) -> None:
        """Run the job of this version, unless it has ended meanwhile."""
        point = await self.point(trigger.record)
        request = point.latest(ev.RecordRequested, trigger.version)
        if request and not point.latest(ev.JobOutcome, trigger.version):
            await self._run_or_set_aside(Job(self.project, point, request))

    async def _begin_early(self, sweep: ev.SweepAcquired) -> None:
        """Whatever fails here is tried again, and reported, with the job itself."""
        if self._ahead is None or self._ahead.record != sweep.record:
            self._ahead = await self.point(sweep.record, topics=[ev.PointOpened.topic, ev.PointCorrected.topic])
        point = replace(self._ahead, acquired={sweep.seq: sweep}, stack={sweep.sweep: sweep})
        job = Job(self.project, point, point.request())
        if job.options.in_lanes:  # a survey or a file may bring more channels than the settings name
            await asyncio.to_thread(lanes.load)
        try:
            await self.compute(job, lambda: self.on_sweep(job))
        except Exception as error:
            self.log.warning("no head start", record=sweep.record, reason=explain(error))

    async def _run_or_set_aside(self, job: Job) -> None:
        deaths = self._note_begun(job)
        try:
            if deaths >= MAX_DEATHS:
                raise DoghouseError(f"the {self.name} service died or hung on it {deaths} times")
            await self._run_job_in_place(job)
        except Exception as error:
            self.log.error("set aside", record=job.point.record, exc_info=not isinstance(error, DoghouseError))
            reason = explain(error)
            message = f"{job.point} is set aside: {reason}. `doghouse redo` tries again"
            await self.emit(
                ev.RecordFailed(**job.request.same_job(), reason=reason),
                ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=message),
            )
        self._note_survived(job)

    def _note_begun(self, job: Job) -> int:
        """Returns how often this service has died on the job.

        The note outlives the process in its lock file, so one that is there already means one more death.
        """
        deaths: dict[str, int] = self.process_lock.kept
        job_id = job.request.job_id
        if job_id in deaths:
            deaths[job_id] += 1
        else:
            deaths[job_id] = 0
        self._publish_deaths()
        return deaths[job_id]

    def _note_survived(self, job: Job) -> None:
        del self.process_lock.kept[job.request.job_id]
        self._publish_deaths()

    def _publish_deaths(self) -> None:
        with suppress(OSError):
            self.process_lock.publish()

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
            point = await self.point(job.point.record)
            job = Job(self.project, point, job.request)

    async def compute(self, job: Job, work: Callable[[], T]) -> T:
        """Run `work` off the event loop. A full disk is waited out; a hang ends the process."""
        raw_bytes = job.point.recipe.sweep_bytes * len(job.request.acquired)
        patience_s = 4 * self.settings().supervisor.silence_s + raw_bytes / _SLOWEST_BYTES_PER_S
        disk_alarm = alarm_names.of_full_disk(self.name)
        while True:
            running = asyncio.ensure_future(asyncio.to_thread(_below_acquisition, work))
            finished, _ = await asyncio.wait([running], timeout=patience_s)
            if not finished:
                self.log.error("hung", record=job.point.record, after_s=round(patience_s))
                leave(1)
            error = running.exception()
            if error is None or not _cannot_write(error):
                self.condition(disk_alarm, None)
                return running.result()
            self.condition(disk_alarm, f"{self.name} waits until it can write: {explain(error)}")
            await asyncio.sleep(1)


def _cannot_write(error: BaseException) -> bool:
    """Whether the disk is full or read-only, which is no fault of the job and may pass."""
    if isinstance(error, RawForbidden):
        return False
    return isinstance(error, OSError) and error.errno in _DISK_ERRORS


def _below_acquisition(work: Callable[[], T]) -> T:
    lower_priority()
    return work()
