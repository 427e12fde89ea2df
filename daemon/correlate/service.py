"""The correlate service: a stack into the record, or each raw sweep as soon as it is acquired."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path

from daemon.bus import events as ev
from daemon.formats.record import Record
from daemon.processing.pipeline import Plan, correlated_alone
from daemon.recipe.options import ProcessingSettings
from daemon.records.job import Job
from daemon.runtime.worker import Worker
from daemon.store.files import Stored, store_traces
from daemon.store.project import Project


class Correlator(Worker):
    """Correlates each job's stack or, if the order is correlate-first, each of its sweeps."""

    name = "correlate"
    triggers = (ev.RecordChecked, ev.StackReady, ev.SweepAcquired)

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        # The sweeps of one record that were correlated ahead of their job, by `seq` and the options used.
        self._early: dict[tuple[int, ProcessingSettings], Stored] = {}
        self._record = 0

    async def recover(self) -> None:
        await asyncio.to_thread(self._forget_early)
        await super().recover()

    async def run_job(self, job: Job) -> None:
        checked = job.has(ev.RecordChecked)
        names = job.request.same_job()
        if not checked or job.has(ev.CorrelationReady) or job.has(ev.RecordReady):
            return
        if checked.found.order == "correlate-first":
            kept = [sweep for sweep in job.sweeps if sweep.sweep in checked.found.kept]
            files = [await self.compute(job, partial(self._one_sweep, job, sweep)) for sweep in kept]
            await self.emit(ev.CorrelationReady(**names, files=files))
        elif stack := job.has(ev.StackReady):
            file = await self.compute(job, lambda: self._whole_stack(job, stack.file))
            await self.emit(ev.RecordReady(**names, file=file))

    def _whole_stack(self, job: Job, file: Stored) -> Stored:
        stack = job.stage_from_file(Plan.stack, file)
        return self._store(job.work_file("record"), job.plan.finish_stack(stack))

    def _one_sweep(self, job: Job, sweep: ev.SweepAcquired) -> Stored:
        """The file that was made early, under the job's name for it, or else a new one."""
        path = job.work_file(f"sweep{sweep.sweep}")
        if early := self._early.pop((sweep.seq, job.options), None):
            with suppress(FileNotFoundError):
                (self.project.root / early.path).replace(path)
                return early.model_copy(update={"path": path.relative_to(self.project.root).as_posix()})
        return self._store(path, job.plan.correlated(sweep.sweep))

    def on_sweep(self, job: Job) -> None:
        [sweep] = job.sweeps
        if sweep.record != self._record:
            self._forget_early()
            self._record = sweep.record
        if job.point.recipe.correlates_first and not job.options.cleans:
            correlated = correlated_alone(job.repeats[sweep.sweep], job.options)
            path = self.project.work / f"early-{sweep.seq}.npy"
            self._early[sweep.seq, job.options] = self._store(path, correlated)

    def _forget_early(self) -> None:
        self._early.clear()
        for path in self.project.work.glob("*early-*"):
            with suppress(OSError):
                path.unlink()

    def _store(self, path: Path, record: Record) -> Stored:
        return store_traces(self.project, path, record.traces, sync=False)
