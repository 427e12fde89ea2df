"""The correlate service: a stack into the record, or each raw sweep as soon as it is acquired."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path

from daemon.bus import events as ev
from daemon.choices import Correlation
from daemon.correlate import correlate
from daemon.errors import explain
from daemon.formats.record import Record
from daemon.history import Point
from daemon.job import Job
from daemon.store.files import Stored, store_traces
from daemon.worker import Worker


class Correlator(Worker):
    name = "correlate"
    cues = (ev.RecordRequested, ev.StackReady, ev.SweepAcquired)

    async def recover(self) -> None:
        self._point: Point | None = None
        self._early: dict[tuple[int, Correlation], Stored] = {}  # sweeps correlated ahead of their job
        await asyncio.to_thread(self._forget_early)
        await super().recover()

    async def serve(self) -> None:
        # Load the FFT now, so that the first record does not wait for it.
        await asyncio.to_thread(correlate, [1.0], [1.0])
        await super().serve()

    async def attend(self, job: Job) -> None:
        request = job.request
        if not request.acquired or job.has(ev.CorrelationReady) or job.has(ev.RecordReady):
            return
        if request.stack.order == "correlate-first":
            files = [await self.compute(job, partial(self._one_sweep, job, sweep)) for sweep in job.sweeps]
            await self.emit(ev.CorrelationReady(**request.same_job(), files=files))
        elif stack := job.has(ev.StackReady):
            file = await self.compute(job, lambda: self._whole_stack(job, stack.file))
            await self.emit(ev.RecordReady(**request.same_job(), file=file))

    def _whole_stack(self, job: Job, file: Stored) -> Stored:
        return self._store(job.work_file("record"), job.correlate(job.holding(job.stack(), file)))

    def _one_sweep(self, job: Job, sweep: ev.SweepAcquired) -> Stored:
        path = job.work_file(f"sweep{sweep.sweep}")
        if early := self._early.pop((sweep.seq, job.request.correlation), None):
            with suppress(FileNotFoundError):
                (self.project.root / early.path).replace(path)
                return early.model_copy(update={"path": path.relative_to(self.project.root).as_posix()})
        return self._store(path, job.correlate(job.raw(sweep)))

    async def look_ahead(self, event: ev.Event) -> None:
        """Only a head start: whatever fails here is tried again, and reported, with the job."""
        assert isinstance(event, ev.SweepAcquired)
        if self._point is None or self._point.record != event.record:
            self._point = await self.point(event.record, topics=[ev.PointOpened.topic])
            await asyncio.to_thread(self._forget_early)
        if self._point.recipe.stack.order == "correlate-first":
            job = Job(self.project, self._point, self._point.request().model_copy(update={"acquired": [event.seq]}))
            path = self.project.work / f"early-{event.seq}.npy"
            try:
                file = await self.compute(job, lambda: self._store(path, job.correlate(job.raw(event))))
                self._early[event.seq, job.request.correlation] = file
            except Exception as error:
                self.log.warning("could not correlate ahead", reason=explain(error))

    def _forget_early(self) -> None:
        self._early.clear()
        for path in self.project.work.glob("*early-*"):
            with suppress(OSError):
                path.unlink()

    def _store(self, path: Path, record: Record) -> Stored:
        return store_traces(self.project, path, record.traces, sync=False)
