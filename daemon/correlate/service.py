"""The correlate service: a stack into the record, or each raw sweep as soon as it is acquired."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path

from daemon.bus import events as ev
from daemon.choices import Correlation
from daemon.correlate import correlate
from daemon.formats.record import Record
from daemon.job import Job
from daemon.store.files import Stored, store_traces
from daemon.worker import Worker


class Correlator(Worker):
    name = "correlate"
    cues = (ev.RecordRequested, ev.StackReady, ev.SweepAcquired)

    async def recover(self) -> None:
        self._early: dict[tuple[int, Correlation], Stored] = {}  # sweeps correlated ahead of their job
        self._record = 0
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
        return self._store(job.work_file("record"), job.correlate(job.holding(Job.stack, file)))

    def _one_sweep(self, job: Job, sweep: ev.SweepAcquired) -> Stored:
        path = job.work_file(f"sweep{sweep.sweep}")
        if early := self._early.pop((sweep.seq, job.request.correlation), None):
            with suppress(FileNotFoundError):
                (self.project.root / early.path).replace(path)
                return early.model_copy(update={"path": path.relative_to(self.project.root).as_posix()})
        return self._store(path, job.correlated(sweep))

    def look_ahead(self, job: Job) -> None:
        [sweep] = job.sweeps
        if sweep.record != self._record:
            self._forget_early()
            self._record = sweep.record
        if job.request.stack.order == "correlate-first":
            path = self.project.work / f"early-{sweep.seq}.npy"
            self._early[sweep.seq, job.request.correlation] = self._store(path, job.correlated(sweep))

    def _forget_early(self) -> None:
        self._early.clear()
        for path in self.project.work.glob("*early-*"):
            with suppress(OSError):
                path.unlink()

    def _store(self, path: Path, record: Record) -> Stored:
        return store_traces(self.project, path, record.traces, sync=False)
