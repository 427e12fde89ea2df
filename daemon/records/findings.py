"""What the checks of a live record put in the journal."""

import numpy as np

from daemon.bus import alarm_names, symptoms
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.formats import field_files
from daemon.formats.field_files import Origin
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.quality.assessment import Assessment
from daemon.quality.channels import as_ranges, from_ranges
from daemon.quality.similarity import Similarity, Tested
from daemon.records import imported
from daemon.records.geometry import receivers_if_known
from daemon.records.job import Job
from daemon.survey import station_runs

_MAX_REASONS = 3  # in one alarm


def findings(job: Job, found: Assessment) -> list[ev.Event]:
    """The outcome of the checks, an alarm if they have flagged anything, and the outcome of a similarity test."""
    checked = ev.RecordChecked(**job.request.same_job(), found=found, bad_channels=bad_channels(job, found))
    events: list[ev.Event] = [checked]
    reasons = [
        *_about_flags(found),
        *found.pilot_doubts,
        *_about_forces(job, found),
        *_about_disagreement(job, found),
        *_about_files(job),
    ]
    if reasons:
        message = symptoms.of_fleet(job.point.opened.fleet, f"{job.point}: {'; '.join(reasons)}")
        events.append(ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=message))
    if job.point.recipe.purpose == "similarity":
        events += _similarity_events(job)
    return events


def record_warnings(job: Job) -> list[str]:
    """All that is to be said of a project's record, with its bad channels named by station."""
    found = job.plan.assessment
    but_for_channels = found.model_copy(update={"channels": {}})
    return [*file_warnings(job), *but_for_channels.warnings(), *bad_channels(job, found, "{fault} channels: {which}")]


def bad_channels(job: Job, found: Assessment, form: str = "{fault} channels {which}") -> list[str]:
    """As in "dead channels 7, 9 (stations 111, 113)". A channel that the observer has killed is no news."""
    killed = job.point.recipe.spread.killed
    receivers = receivers_if_known(job.project, job.point.opened) if found.channels else None
    lines = []
    for fault, ranges in found.channels.items():
        channels = np.setdiff1d(from_ranges(ranges), killed).astype(int)
        if not len(channels):
            continue
        line = form.format(fault=fault, which=as_ranges(channels))
        if receivers is not None and (where := station_runs.in_words(receivers, channels.tolist())):
            line += f" ({where})"
        lines.append(line)
    return lines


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


def _about_forces(job: Job, found: Assessment) -> list[str]:
    """The channel of a vibrator that is out is dropped too, but that is no news. Nor is a mixed fleet."""
    sweeps = {sweep.sweep: sweep for sweep in job.sweeps}
    news = []
    for fault in found.force_faults:
        sweep = sweeps[fault.sweep]
        vibrator = np.count_nonzero(job.raw(sweep).column("trace_id")[: fault.row + 1] == GROUND_FORCE)
        if fault.outcome != "kept" and vibrator not in job.point.vibrators_out(sweep):
            news.append(fault)
    return found.model_copy(update={"force_faults": news}).about_forces()[:_MAX_REASONS]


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
    """A pass ends the vibrator's alarm, if one stands."""
    verdicts = [tested.verdict for tested in similarity(job)]
    events: list[ev.Event] = [ev.SimilarityTested(**job.request.same_job(), vibrators=verdicts)]
    if job.point.latest(ev.SimilarityTested):  # an old test that is redone says nothing of the vibrators now
        return events
    fleet = job.point.opened.fleet
    for verdict in verdicts:
        name = alarm_names.of_vibrator(ev.vibrator_name(fleet, verdict.vibrator))
        if verdict.passed:
            events.append(ev.AlarmCleared(alarm=name))
            continue
        who = symptoms.of_fleet(fleet, f"vibrator {verdict.vibrator}")
        message = f"{who} failed its similarity test: {', '.join(verdict.faults)}"
        limits = list(job.point.recipe.limits.breaches_by_limit(verdict, verdict.force_of_drive_pct))
        events.append(ev.AlarmRaised(alarm=name, message=message, limits=limits, similarity=message))
    return events


def as_things_stand(events: list[ev.Event], open_items: OpenItems) -> list[ev.Event]:
    """Of `findings`, those that are news. A passed test ends only the alarm of a failed one."""
    taken_out = symptoms.alarms_of_those_out(open_items.each(ev.FleetChanged))
    news = []
    for event in events:
        if isinstance(event, ev.AlarmRaised) and event.alarm in taken_out:
            continue
        if isinstance(event, ev.AlarmCleared):
            standing = open_items.alarm(event.alarm)
            if not standing or not standing.similarity:
                continue
        news.append(event)
    return news


def similarity(job: Job) -> list[Tested]:
    """Each force channel against the reference, whose amplitude stands for the vibrator's peak force."""
    recipe = job.point.recipe
    record = job.raw(job.sweeps[0])
    trace_ids = record.column("trace_id")
    reference_channels = np.flatnonzero(np.isin(trace_ids, (REFERENCE, PILOT))) + 1
    force_channels = np.flatnonzero(trace_ids == GROUND_FORCE) + 1
    reference = record.channel(int(reference_channels[0]))
    [header] = record.headers[:1]
    tested = []
    for vibrator, channel in enumerate(force_channels.tolist(), 1):
        if vibrator in job.point.vibrators_out(job.sweeps[0]):
            continue
        force = record.channel(channel)
        result = Similarity.of(force, reference, record.interval_s, header["low_cut_hz"], header["notch_hz"])
        commanded = result.pilot_amplitude * recipe.fleet.drive_pct / 100
        verdict = result.verdict(vibrator, channel, recipe.limits, commanded)
        tested.append(Tested(force, record.interval_s, result, verdict, job.point.opened.fleet))
    return tested
