"""What the checks of a live record put in the journal."""

import numpy as np

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.formats import field_files
from daemon.formats.field_files import Origin
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.quality.assessment import Assessment
from daemon.quality.similarity import Similarity, Tested
from daemon.records import imported
from daemon.records.job import Job

_MAX_REASONS = 3  # in one alarm


def findings(job: Job, found: Assessment) -> list[ev.Event]:
    """An alarm if the checks have flagged anything, and the outcome of a similarity test."""
    events: list[ev.Event] = []
    reasons = [*_about_flags(found), *_about_disagreement(job, found), *_about_files(job)]
    if reasons:
        message = f"{job.point}: {'; '.join(reasons)}"
        events.append(ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=message))
    if job.point.recipe.purpose == "similarity":
        events += _similarity_events(job)
    return events


def file_warnings(job: Job) -> list[str]:
    """All that is to be said of the seismograph's files from which a record is made, if it is made from any."""
    of_readers = []
    for sweep in _from_files(job):
        if sweep.reading:
            of_readers += [f"{_named(sweep)}: {warning}" for warning in job.raw(sweep).warnings]
    return [*of_readers, *_about_files(job)]


def left_by_first_release(job: Job) -> list[str]:
    """What it dropped from a seismograph's files, or passed over in silence."""
    lines = []
    origins = []
    for sweep in _from_files(job):
        if sweep.reading:
            continue
        original = job.original(sweep)
        origins.append(Origin.of(original.record))
        lines += [f"{_named(sweep)}: {warning}" for warning in original.record.warnings]
        if original.dropped:
            lines.append(f"{_named(sweep)}: {original.dropped}")
    places = field_files.distinct(origins)
    if len(places) > 1:
        listed = " and ".join(map(str, places))
        lines.append(f"an earlier release stacked files from {listed}: reject the sweeps that do not belong")
    return lines


def _about_flags(found: Assessment) -> list[str]:
    about_flags = found.warnings()[: len(found.flags)]  # they come first
    return about_flags[:_MAX_REASONS]


def _about_disagreement(job: Job, found: Assessment) -> list[str]:
    """Only files can be of different shots: any other sweep was ordered for its point."""
    if found.repeats_agree or not _from_files(job):
        return []
    return [
        f"its {len(found.kept)} sweeps disagree, as different shots would, and yet are stacked. Reject those that do "
        "not belong. Give each shot its own point on the seismograph, or set stack.sweeps = 1 for a record of each"
    ]


def _about_files(job: Job) -> list[str]:
    """But for the readers' warnings, which raised their alarms when the files were found."""
    lines = left_by_first_release(job)
    sweeps = _from_files(job)
    empty = [sweep for sweep in sweeps if imported.has_empty_pilot(job.raw(sweep), job.options.pilot)]
    if empty:
        names = ", ".join(map(_named, empty))
        lines.append(f"{names}: {imported.NO_SWEEP}. Reject it, or `redo --pilot computed`")
    if job.options.pilot != "none" and any(job.raw(sweep).correlated for sweep in sweeps):
        lines.append("its files are correlated already, and are only stacked")
    return lines


def _from_files(job: Job) -> list[ev.SweepAcquired]:
    return [sweep for sweep in job.sweeps if sweep.original]


def _named(sweep: ev.SweepAcquired) -> str:
    return f"sweep {sweep.sweep} ({sweep.recorder})"


def _similarity_events(job: Job) -> list[ev.Event]:
    verdicts = [tested.verdict for tested in similarity(job)]
    events: list[ev.Event] = [ev.SimilarityTested(**job.request.same_job(), vibrators=verdicts)]
    for verdict in verdicts:
        if not verdict.passed:
            name = ev.vibrator_name(job.point.opened.fleet, verdict.vibrator)
            message = f"vibrator {verdict.vibrator} failed its similarity test: {', '.join(verdict.faults)}"
            limits = list(job.point.recipe.limits.breaches_by_limit(verdict, verdict.force_of_drive_pct))
            events.append(ev.AlarmRaised(alarm=alarm_names.of_vibrator(name), message=message, limits=limits))
    return events


def similarity(job: Job) -> list[Tested]:
    """Each force channel against the reference, whose amplitude stands for the vibrator's peak force."""
    recipe = job.point.recipe
    record = job.raw(job.sweeps[0])
    trace_ids = record.column("trace_id")
    reference_channels = np.flatnonzero(np.isin(trace_ids, (REFERENCE, PILOT))) + 1
    force_channels = np.flatnonzero(trace_ids == GROUND_FORCE) + 1
    reference = record.channel(int(reference_channels[0]))
    tested = []
    for vibrator, channel in enumerate(force_channels.tolist(), 1):
        force = record.channel(channel)
        result = Similarity.of(force, reference, record.interval_s)
        commanded = result.pilot_amplitude * recipe.fleet.drive_pct / 100
        verdict = result.verdict(vibrator, channel, recipe.limits, commanded)
        tested.append(Tested(force, record.interval_s, result, verdict))
    return tested
