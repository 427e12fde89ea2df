"""Checks a point's sweeps and stacks them in one reading.

How sweeps are stacked depends only on their pilots and a few traces of each. So that is settled first, and every
channel is then measured on its way into the stack.
"""

from collections.abc import Mapping
from dataclasses import replace

from daemon.processing.pipeline import Plan
from daemon.quality.assess import Measured, assess_repeats, with_channels
from daemon.quality.assessment import Assessment
from daemon.quality.channels import ChannelLevels
from daemon.quality.sample import Sample
from daemon.records.job import Job
from daemon.store.files import Stored


def measure_early(job: Job) -> Measured:
    """What can be learnt of the job's only sweep while the rest are being shot. None of it changes a result."""
    looks = {}
    [repeat] = job.skipping_checksums().repeats.values()  # the job itself will find any damage
    if sample := Sample.of([repeat]):
        looks[sample] = sample.look(repeat)
    if not _needs_own_reading(job):
        return Measured(None, looks)
    with job.scanning() as reading:
        assert reading.scans
        [repeat] = reading.repeats.values()
        reading.scans.begin()
        return Measured(ChannelLevels.of(repeat.record.traces), looks)


def check_and_stack(job: Job, known: Mapping[int, Measured]) -> tuple[Assessment, Stored | None]:
    """The stack's work file is None where the stack needs a reading of its own. `known` goes by sweep number."""
    with job.scanning() as reading:
        assert reading.scans
        repeats = reading.repeats
        found = assess_repeats(repeats, job.options, known)
        levels = {number: measured.levels for number, measured in known.items() if measured.levels}
        reading.scans.begin()
        if found.order != "stack-first" or _needs_own_reading(job):
            return with_channels(found, repeats, levels), None
        tapped = {}
        for number, repeat in repeats.items():
            traces = repeat.record.traces
            if number in found.kept:
                levels[number] = ChannelLevels(repeat.record.count)
                tapped[number] = replace(repeat, record=replace(repeat.record, traces=levels[number].tap(traces)))
            else:
                levels[number] = ChannelLevels.of(traces)
        file = reading.store(job.work_file("stack"), Plan(tapped, job.options, found).stack())
        return with_channels(found, repeats, levels), file


def _needs_own_reading(job: Job) -> bool:
    """Whether the channels are measured apart from the stack, which does not take each raw trace once, as float32."""
    has_field_files = any(sweep.original for sweep in job.sweeps)
    return has_field_files or job.options.cleans or job.point.recipe.correlates_first
