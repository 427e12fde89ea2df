"""What the stack service gets done while the point is still being shot. None of it changes a result."""

import psutil

from daemon.bus.events import SweepAcquired
from daemon.job import Job
from daemon.quality.channels import ChannelLevels
from daemon.stack.methods import RunningStack
from daemon.store import durable

_LARGE_BYTES = 32 << 20


class HeadStart:
    def __init__(self) -> None:
        self._record = 0
        self.levels: dict[int, ChannelLevels] = {}  # by `seq`; these sweeps have passed their checksums
        self._running: RunningStack | None = None
        self._made_for: object = None
        self._summed: list[SweepAcquired] = []

    def add(self, job: Job) -> None:
        [sweep], recipe = job.sweeps, job.point.recipe
        if sweep.record != self._record:
            self._record, self.levels, self._summed = sweep.record, {}, []
        if self._sum(job, sweep) and recipe.sweep_bytes > _LARGE_BYTES:
            for file in sweep.files:
                durable.evict(job.project.root / file.path)

    def _sum(self, job: Job, sweep: SweepAcquired) -> bool:
        recipe, options, traces = job.point.recipe, job.options, job.raw(sweep).traces
        if (
            recipe.correlates_first
            or recipe.phases > 1
            or options.cleans
            or (recipe.fleet.positions > 1 and options.method != "mean")
            or not RunningStack.suits(options.method, recipe.stack.sweeps)
            or 2 * recipe.sweep_bytes > 0.6 * psutil.virtual_memory().total
        ):
            self.levels[sweep.seq] = ChannelLevels.of(traces)
            return False
        before, self._summed = self._summed, []  # the sums are nobody's until this sweep is wholly in them
        if self._running is None or self._made_for != _purpose(job):
            self._running = None  # frees the old sums first
            self._running = RunningStack(traces.shape, options.method, options.window_s, recipe.record.interval_s)
            self._made_for, before = _purpose(job), []
        levels, self._running.count = ChannelLevels(traces.shape[0]), len(before)
        self._running.add(levels.tap(traces))
        self._summed, self.levels[sweep.seq] = [*before, sweep], levels
        return True

    def sums_for(self, job: Job) -> RunningStack | None:
        whole = len(self._summed) > 1 and self._summed == job.sweeps
        return self._running if whole and self._made_for == _purpose(job) and job.plan.plain else None


def _purpose(job: Job) -> object:
    return job.raw(job.sweeps[0]).traces.shape, job.options, job.point.recipe.record.interval_s
