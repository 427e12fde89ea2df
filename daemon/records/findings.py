"""What the checks of a live record put in the journal."""

import numpy as np

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.quality.assessment import Assessment
from daemon.quality.similarity import Similarity, Tested
from daemon.records.job import Job

_MAX_REASONS = 3  # in one alarm


def findings(job: Job, found: Assessment) -> list[ev.Event]:
    """An alarm if the checks have flagged anything, and the outcome of a similarity test."""
    events: list[ev.Event] = []
    if found.flags:
        events.append(_alarm_for_flags(job, found))
    if job.point.recipe.purpose == "similarity":
        events += _similarity_events(job)
    return events


def _alarm_for_flags(job: Job, found: Assessment) -> ev.AlarmRaised:
    about_flags = found.warnings()[: len(found.flags)]  # they come first
    reasons = "; ".join(about_flags[:_MAX_REASONS])
    return ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=f"{job.point}: {reasons}")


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
