"""The stack service: checks a point's sweeps, then stacks them, before or after their correlation."""

from functools import partial

from daemon.bus import events as ev
from daemon.formats.record import Record
from daemon.processing.pipeline import Plan
from daemon.quality.assess import assess
from daemon.records import findings
from daemon.records.job import Job
from daemon.runtime.worker import Worker
from daemon.stack.incremental import IncrementalStack
from daemon.store.files import Stored, store_traces


class Stacker(Worker):
    name = "stack"
    triggers = (ev.SweepAcquired, ev.RecordRequested, ev.CorrelationReady)

    async def recover(self) -> None:
        self._incremental = IncrementalStack()
        await super().recover()

    def on_sweep(self, job: Job) -> None:
        self._incremental.add(job)

    async def run_job(self, job: Job) -> None:
        if not job.sweeps or job.has(ev.StackReady) or job.has(ev.RecordReady):
            return
        names = job.request.same_job()
        if not job.has(ev.RecordChecked):
            await self.emit(*await self.compute(job, lambda: self._check(job)))
            job = Job(self.project, await self.point(job.point.record), job.request)
        if job.plan.assessment.order == "stack-first":
            await self.emit(ev.StackReady(**names, file=await self.compute(job, lambda: self._stack_raw(job))))
        elif correlated := job.has(ev.CorrelationReady):
            file = await self.compute(job, lambda: self._stack_correlated(job, correlated.files))
            await self.emit(ev.RecordReady(**names, file=file))

    def _check(self, job: Job) -> list[ev.Event]:
        # Only a record's first version follows close upon the head start. A later one checks the files afresh.
        known = self._incremental.measured if job.request.version == 1 else {}
        measured = {sweep.sweep: known[sweep.seq] for sweep in job.sweeps if sweep.seq in known}
        found = assess(job.skipping_checksums(known).repeats, job.options, measured)
        return [ev.RecordChecked(**job.request.same_job(), found=found), *findings.findings(job, found)]

    def _stack_raw(self, job: Job) -> Stored:
        running = self._incremental.sums_for(job)
        return self._store(
            job, "stack", (job.skipping_checksums(job.request.acquired) if running else job).plan.stack(running)
        )

    def _stack_correlated(self, job: Job, files: list[Stored]) -> Stored:
        sweeps = zip(job.plan.assessment.kept, files, strict=True)
        correlated = {
            number: job.stage_from_file(partial(Plan.correlated, number=number), file) for number, file in sweeps
        }
        return self._store(job, "record", job.plan.finish_correlated(correlated))

    def _store(self, job: Job, stage: str, record: Record) -> Stored:
        return store_traces(self.project, job.work_file(stage), record.traces, sync=False)
