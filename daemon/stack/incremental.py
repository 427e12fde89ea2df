"""What the stack service gets done while the point is still being shot. None of it changes a result."""

import psutil

from daemon.bus.events import SweepAcquired
from daemon.kernels.stack import RunningStack
from daemon.lazy import Rows
from daemon.quality.assess import Measured, Sample
from daemon.quality.channels import ChannelLevels
from daemon.records.job import Job
from daemon.store import durable

_LARGE_BYTES = 32 << 20
_MOST_LOOKS = 32  # each takes about 2 MB


class IncrementalStack:
    def __init__(self) -> None:
        self._record = 0
        self.measured: dict[int, Measured] = {}  # by `seq`; these sweeps have passed their checksums
        self._running: RunningStack | None = None
        self._made_for: object = None
        self._summed: list[SweepAcquired] = []

    def add(self, job: Job) -> None:
        [sweep], recipe = job.sweeps, job.point.recipe
        if sweep.record != self._record:
            self._record, self.measured, self._summed = sweep.record, {}, []
        repeat = job.repeats[sweep.sweep]
        levels = self._sum(job, sweep, repeat.record.traces)
        sample = Sample.of([repeat]) if len(self.measured) < _MOST_LOOKS else None
        self.measured[sweep.seq] = Measured(levels, {sample: sample.look(repeat)} if sample else {})
        if sweep in self._summed and recipe.sweep_bytes > _LARGE_BYTES:
            for file in sweep.files:
                durable.evict(job.project.root / file.path)

    def _sum(self, job: Job, sweep: SweepAcquired, traces: Rows) -> ChannelLevels:
        recipe, options = job.point.recipe, job.options
        if (
            recipe.correlates_first
            or recipe.phases > 1
            or options.cleans
            or (recipe.fleet.positions > 1 and options.method_row.resists_noise)
            or not RunningStack.suits(options.method, recipe.stack.sweeps)
            or 2 * recipe.sweep_bytes > 0.6 * psutil.virtual_memory().total
        ):
            return ChannelLevels.of(traces)
        before, self._summed = self._summed, []  # the sums are nobody's until this sweep is wholly in them
        if self._running is None or self._made_for != _purpose(job):
            self._running = None  # frees the old sums first
            self._running = RunningStack(traces.shape, options.method, options.window_s, recipe.record.interval_s)
            self._made_for, before = _purpose(job), []
        levels, self._running.count = ChannelLevels(traces.shape[0]), len(before)
        self._running.add(levels.tap(traces))
        self._summed = [*before, sweep]
        return levels

    def sums_for(self, job: Job) -> RunningStack | None:
        whole = len(self._summed) > 1 and self._summed == job.sweeps
        return self._running if whole and self._made_for == _purpose(job) and job.plan.plain else None


def _purpose(job: Job) -> object:
    return job.raw(job.sweeps[0]).traces.shape, job.options, job.point.recipe.record.interval_s
