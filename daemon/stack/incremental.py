"""What the stack service gets done while the point is still being shot. None of it changes a result."""

from dataclasses import dataclass
from typing import Self

import psutil

from daemon.bus.events import SweepAcquired
from daemon.kernels.stack import RunningStack
from daemon.lazy import Rows
from daemon.quality.assess import Measured, Sample
from daemon.quality.channels import ChannelLevels
from daemon.recipe.options import ProcessingSettings
from daemon.records.job import Job
from daemon.store import durable

_LARGE_BYTES = 32 << 20  # a larger sweep leaves the file cache once it is in the sums
_MOST_LOOKS = 32  # each takes about 2 MB
_MEMORY_SHARE = 0.6  # of the machine's, that the sums may fill


@dataclass(frozen=True)
class _SumsLayout:
    """What running sums were made for. They serve only a job with the same."""

    shape: tuple[int, ...]
    options: ProcessingSettings
    interval_s: float

    @classmethod
    def of(cls, job: Job) -> Self:
        return cls(job.raw(job.sweeps[0]).traces.shape, job.options, job.point.recipe.record.interval_s)


class IncrementalStack:
    """Measures each sweep of one record as it arrives and, where it can, adds it to running sums."""

    def __init__(self) -> None:
        self._record = 0
        self.measured: dict[int, Measured] = {}  # by `seq`; these sweeps have passed their checksums
        self._running: RunningStack | None = None
        self._layout: _SumsLayout | None = None
        self._summed: list[SweepAcquired] = []

    def add(self, job: Job) -> None:
        """The job has only the sweep that was just acquired."""
        [sweep] = job.sweeps
        if sweep.record != self._record:
            self._record = sweep.record
            self.measured = {}
            self._summed = []
        repeat = job.repeats[sweep.sweep]
        traces = repeat.record.traces
        levels = self._sum_and_measure(job, sweep, traces) if _can_sum(job) else ChannelLevels.of(traces)
        looks = {}
        if len(self.measured) < _MOST_LOOKS:
            sample = Sample.of([repeat])
            if sample:
                looks[sample] = sample.look(repeat)
        self.measured[sweep.seq] = Measured(levels, looks)
        if sweep in self._summed and job.point.recipe.sweep_bytes > _LARGE_BYTES:
            for file in sweep.files:
                durable.evict(job.project.root / file.path)

    def _sum_and_measure(self, job: Job, sweep: SweepAcquired, traces: Rows) -> ChannelLevels:
        """Both in one reading of the sweep."""
        earlier = self._summed
        self._summed = []  # the sums are nobody's until this sweep is wholly in them
        layout = _SumsLayout.of(job)
        if self._running is None or self._layout != layout:
            self._running = None  # frees the old sums first
            options = job.options
            self._running = RunningStack(
                traces.shape, options.method, options.window_s, layout.interval_s, options.in_lanes
            )
            self._layout = layout
            earlier = []
        levels = ChannelLevels(traces.shape[0])
        self._running.count = len(earlier)
        self._running.add(levels.tap(traces))
        self._summed = [*earlier, sweep]
        return levels

    def sums_for(self, job: Job) -> RunningStack | None:
        """The running sums, if they are exactly those that this job's stack would take."""
        if job.point.uncorrected:  # the sums have the channels killed that the point opened with
            return None
        has_its_sweeps = len(self._summed) > 1 and self._summed == job.sweeps
        if has_its_sweeps and self._layout == _SumsLayout.of(job) and job.plan.plain:
            return self._running
        return None


def _can_sum(job: Job) -> bool:
    """Whether the stack is likely to be one sum of the raw sweeps, and memory can hold it."""
    recipe = job.point.recipe
    options = job.options
    if recipe.correlates_first or recipe.phases > 1 or options.cleans:
        return False
    if recipe.fleet.positions > 1 and options.method_row.resists_noise:  # each position is stacked by itself
        return False
    if not RunningStack.suits(options.method, recipe.stack.sweeps):
        return False
    sums_bytes = 2 * recipe.sweep_bytes
    return sums_bytes <= _MEMORY_SHARE * psutil.virtual_memory().total
