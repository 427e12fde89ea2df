"""The stack service: raw sweeps into an uncorrelated stack, or correlated sweeps into the record."""

from functools import partial

import psutil

from daemon.bus import events as ev
from daemon.formats.record import Record
from daemon.job import Job
from daemon.processing import stack_records
from daemon.stack.methods import RunningStack
from daemon.store import durable
from daemon.store.files import Stored, store_traces
from daemon.worker import Worker

_LARGE_BYTES = 32 << 20


class Stacker(Worker):
    name = "stack"
    cues = (ev.RecordRequested, ev.CorrelationReady, ev.SweepAcquired)

    # Sums taken while the point was still being shot, what they are fit for, and the sweeps in them.
    _running: RunningStack | None = None
    _made_for: object = None
    _summed: tuple[ev.SweepAcquired, ...] = ()

    async def attend(self, job: Job) -> None:
        request = job.request
        if not request.acquired or job.has(ev.StackReady) or job.has(ev.RecordReady):
            return
        if request.stack.order == "stack-first":
            ready = list(self._summed) == job.sweeps and len(job.sweeps) > 1 and self._made_for == _purpose(job)
            file = await self.compute(
                job, lambda: self._store(job, "stack", job.stack(self._running if ready else None))
            )
            await self.emit(ev.StackReady(**request.same_job(), file=file))
        elif correlated := job.has(ev.CorrelationReady):
            file = await self.compute(job, lambda: self._store(job, "record", _stack_of(job, correlated.files)))
            await self.emit(ev.RecordReady(**request.same_job(), file=file))

    def look_ahead(self, job: Job) -> None:
        [sweep], stack, recipe = job.sweeps, job.request.stack, job.point.recipe
        affordable = 2 * recipe.sweep_bytes < 0.6 * psutil.virtual_memory().total
        if stack.order != "stack-first" or not affordable or not RunningStack.suits(stack.method, recipe.stack.sweeps):
            return
        traces = job.raw(sweep).traces
        before = self._summed if self._summed and self._summed[0].record == sweep.record else ()
        self._summed = ()  # the sums are nobody's until this sweep is wholly in them
        if self._running is None or self._made_for != _purpose(job):
            self._running = None  # frees the old sums first
            self._running = RunningStack(traces.shape, stack.method, stack.window_s, recipe.record.interval_s)
            self._made_for, before = _purpose(job), ()
        self._running.count = len(before)
        self._running.add(traces)
        self._summed = (*before, sweep)
        del traces
        for file in sweep.files if recipe.sweep_bytes > _LARGE_BYTES else ():
            durable.evict(self.project.root / file.path)

    def _store(self, job: Job, stage: str, record: Record) -> Stored:
        return store_traces(self.project, job.work_file(stage), record.traces, sync=False)


def _purpose(job: Job) -> object:
    return job.raw(job.sweeps[0]).traces.shape, job.request.stack, job.point.recipe.record.interval_s


def _stack_of(job: Job, files: list[Stored]) -> Record:
    sweeps = zip(job.sweeps, files, strict=True)
    correlated = [job.holding(partial(Job.correlated, sweep=sweep), file) for sweep, file in sweeps]
    return stack_records(correlated, job.request.stack)
