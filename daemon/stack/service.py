"""The stack service: raw sweeps into an uncorrelated stack, or correlated sweeps into the record."""

from daemon.bus import events as ev
from daemon.formats.record import Record
from daemon.job import Job
from daemon.processing import stack_records
from daemon.store.files import Stored, store_traces
from daemon.worker import Worker


class Stacker(Worker):
    name = "stack"
    cues = (ev.RecordRequested, ev.CorrelationReady)

    async def attend(self, job: Job) -> None:
        request = job.request
        if not request.acquired or job.has(ev.StackReady) or job.has(ev.RecordReady):
            return
        if request.stack.order == "stack-first":
            file = await self.compute(job, lambda: self._store(job, "stack", job.stack()))
            await self.emit(ev.StackReady(**request.same_job(), file=file))
        elif correlated := job.has(ev.CorrelationReady):
            file = await self.compute(job, lambda: self._store(job, "record", _stack_of(job, correlated.files)))
            await self.emit(ev.RecordReady(**request.same_job(), file=file))

    def _store(self, job: Job, stage: str, record: Record) -> Stored:
        return store_traces(self.project, job.work_file(stage), record.traces, sync=False)


def _stack_of(job: Job, files: list[Stored]) -> Record:
    sweeps = zip(job.sweeps, files, strict=True)
    return stack_records([job.holding(job.correlate(job.raw(s)), file) for s, file in sweeps], job.request.stack)
