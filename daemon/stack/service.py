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
from daemon.store.project import Project


class Stacker(Worker):
    """Checks each job's sweeps, and does the stacking in whichever order the check decides."""

    name = "stack"
    triggers = (ev.SweepAcquired, ev.RecordRequested, ev.CorrelationReady)

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._incremental = IncrementalStack()

    def on_sweep(self, job: Job) -> None:
        self._incremental.add(job)

    async def run_job(self, job: Job) -> None:
        if not job.sweeps or job.has(ev.StackReady) or job.has(ev.RecordReady):
            return
        names = job.request.same_job()
        if not job.has(ev.RecordChecked):
            events = await self.compute(job, lambda: self._check(job))
            await self.emit(*findings.as_things_stand(events, self.open_items))
            point = await self.point(job.point.record)  # which now has the assessment
            job = Job(self.project, point, job.request)
        if job.plan.assessment.order == "stack-first":
            file = await self.compute(job, lambda: self._stack_raw(job))
            await self.emit(ev.StackReady(**names, file=file))
        elif correlated := job.has(ev.CorrelationReady):
            file = await self.compute(job, lambda: self._stack_correlated(job, correlated.files))
            await self.emit(ev.RecordReady(**names, file=file))

    def _check(self, job: Job) -> list[ev.Event]:
        # Only a record's first version follows close upon the head start. A later one checks the files afresh.
        is_first = job.request.version == 1 and not job.point.uncorrected
        known = self._incremental.measured if is_first else {}
        measured = {sweep.sweep: known[sweep.seq] for sweep in job.sweeps if sweep.seq in known}
        found = assess(job.skipping_checksums(known).repeats, job.options, measured)
        return findings.findings(job, found)

    def _stack_raw(self, job: Job) -> Stored:
        running = self._incremental.sums_for(job)
        if running:  # the sweeps passed their checksums on their way into the sums
            job = job.skipping_checksums(job.request.acquired)
        return self._store(job, "stack", job.plan.stack(running))

    def _stack_correlated(self, job: Job, files: list[Stored]) -> Stored:
        correlated = {}
        for number, file in zip(job.plan.assessment.kept, files, strict=True):
            correlated[number] = job.stage_from_file(partial(Plan.correlated, number=number), file)
        return self._store(job, "record", job.plan.finish_correlated(correlated))

    def _store(self, job: Job, stage: str, record: Record) -> Stored:
        return store_traces(self.project, job.work_file(stage), record.traces, sync=False)
