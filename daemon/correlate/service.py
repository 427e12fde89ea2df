"""The correlate service: a stack into the record, or each raw sweep as soon as it is acquired."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from daemon.bus import events as ev
from daemon.processing.pipeline import Plan, correlated_alone
from daemon.recipe.options import ProcessingSettings
from daemon.records.job import Job
from daemon.runtime.worker import Worker
from daemon.store.files import Stored, are_large
from daemon.store.project import Project


@dataclass
class _Early:
    """The sweeps of a fleet's latest record that were correlated ahead of their job."""

    record: int
    files: dict[tuple[int, ProcessingSettings], Stored] = field(default_factory=dict)  # by `seq` and the options used


class Correlator(Worker):
    """Correlates each job's stack or, if the order is correlate-first, each of its sweeps."""

    name = "correlate"
    triggers = (ev.RecordChecked, ev.StackReady, ev.SweepAcquired)

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._early: dict[int, _Early] = {}  # by fleet

    async def recover(self) -> None:
        await asyncio.to_thread(self._delete_early, "*")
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
        def correlate(reading: Job) -> Stored:
            stack = reading.stage_from_file(Plan.stack, file)
            return reading.store(job.work_file("record"), reading.plan.finish_stack(stack))

        return job.from_work_files(correlate)

    def _one_sweep(self, job: Job, sweep: ev.SweepAcquired) -> Stored:
        """The file that was made early, under the job's name for it, or else a new one."""
        path = job.work_file(f"sweep{sweep.sweep}")
        of_fleet = self._early.get(job.point.opened.fleet)
        if of_fleet and (early := of_fleet.files.pop((sweep.seq, job.options), None)):
            with suppress(FileNotFoundError):
                (self.project.root / early.path).replace(path)
                return early.model_copy(update={"path": path.relative_to(self.project.root).as_posix()})
        if sweep.original or not are_large(sweep.files):  # one plan, and one checking of the files, serves all of these
            return job.store(path, job.plan.correlated(sweep.sweep))
        with job.scanning() as reading:
            return reading.store(path, reading.plan.correlated(sweep.sweep))

    def on_sweep(self, job: Job) -> None:
        [sweep] = job.sweeps
        fleet = job.point.opened.fleet
        if fleet in self._early and self._early[fleet].record != sweep.record:
            self._delete_early(f"{self._early.pop(fleet).record}-*")
        needs_the_checks = job.options.cleans or job.options.pilot == "force"
        if job.point.recipe.correlates_first and not needs_the_checks:
            early = self._early.setdefault(fleet, _Early(sweep.record))
            path = self.project.work / f"early-{sweep.record}-{sweep.seq}.npy"
            with job.scanning() as reading:
                file = reading.store(path, correlated_alone(reading.repeats[sweep.sweep], job.options))
            early.files[sweep.seq, job.options] = file

    def _delete_early(self, pattern: str) -> None:
        for path in self.project.work.glob(f"*early-{pattern}"):
            with suppress(OSError):
                path.unlink()
