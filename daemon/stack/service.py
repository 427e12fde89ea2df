"""The stack service: checks a point's sweeps, then stacks them, before or after their correlation."""

from functools import partial

from daemon.bus import events as ev
from daemon.processing.pipeline import Plan
from daemon.quality.assess import Measured
from daemon.records import findings
from daemon.records.job import Job
from daemon.runtime.worker import Worker
from daemon.stack.one_pass import check_and_stack, measure_early
from daemon.store.files import Stored
from daemon.store.project import Project

_MOST_MEASURED = 48  # sweeps, each of which takes about 2 MB


class Stacker(Worker):
    """Checks each job's sweeps, and does the stacking in whichever order the check decides."""

    name = "stack"
    triggers = (ev.SweepAcquired, ev.RecordRequested, ev.CorrelationReady)

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._measured: dict[int, Measured] = {}  # sweeps whose job is still to come, by `seq`, of any fleet

    def on_sweep(self, job: Job) -> None:
        [sweep] = job.sweeps
        self._measured[sweep.seq] = measure_early(job)
        if len(self._measured) > _MOST_MEASURED:
            del self._measured[min(self._measured)]

    async def run_job(self, job: Job) -> None:
        if not job.sweeps or job.has(ev.StackReady) or job.has(ev.RecordReady):
            return
        names = job.request.same_job()
        if not job.has(ev.RecordChecked):
            events, stack = await self.compute(job, lambda: self._check(job))
            await self.emit(*findings.as_things_stand(events, self.open_items))
            if stack:
                await self.emit(ev.StackReady(**names, file=stack))
                return
            point = await self.point(job.point.record)  # which now has the assessment
            job = Job(self.project, point, job.request)
        if job.plan.assessment.order == "stack-first":
            file = await self.compute(job, lambda: self._stack_raw(job))
            await self.emit(ev.StackReady(**names, file=file))
        elif correlated := job.has(ev.CorrelationReady):
            file = await self.compute(job, lambda: self._stack_correlated(job, correlated.files))
            await self.emit(ev.RecordReady(**names, file=file))

    def _check(self, job: Job) -> tuple[list[ev.Event], Stored | None]:
        """The findings, and the stack if it could be made on the way."""
        # Only a record's first version follows close upon the head start. A later one looks at the files afresh.
        is_first = job.request.version == 1 and not job.point.uncorrected
        known = {}
        for sweep in job.sweeps:
            measured = self._measured.pop(sweep.seq, None)
            if measured and is_first:
                known[sweep.sweep] = measured
        found, stack = check_and_stack(job, known)
        return findings.findings(job.skipping_checksums(), found), stack

    def _stack_raw(self, job: Job) -> Stored:
        with job.scanning() as reading:
            return reading.store(job.work_file("stack"), reading.plan.stack())

    def _stack_correlated(self, job: Job, files: list[Stored]) -> Stored:
        def stack(reading: Job) -> Stored:
            correlated = {}
            for number, file in zip(reading.plan.assessment.kept, files, strict=True):
                correlated[number] = reading.stage_from_file(partial(Plan.correlated, number=number), file)
            return reading.store(job.work_file("record"), reading.plan.finish_correlated(correlated))

        return job.from_work_files(stack)
