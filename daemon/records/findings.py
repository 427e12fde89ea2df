"""What the checks of a live record put in the journal."""

import numpy as np

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.quality.assessment import Assessment
from daemon.quality.similarity import Similarity, Tested
from daemon.recipe.limits import SimilarityVerdict
from daemon.records.job import Job


def findings(job: Job, found: Assessment) -> list[ev.Event]:
    events: list[ev.Event] = []
    if found.flags:
        reasons = "; ".join(found.warnings()[: len(found.flags)][:3])
        events.append(ev.AlarmRaised(alarm=alarm_names.of_record(job.point.record), message=f"{job.point}: {reasons}"))
    if job.point.recipe.purpose == "similarity":
        verdicts: list[SimilarityVerdict] = [each.verdict for each in similarity(job)]
        events.append(ev.SimilarityTested(**job.request.same_job(), vibrators=verdicts))
        for failed in (verdict for verdict in verdicts if not verdict.passed):
            message = f"vibrator {failed.vibrator} failed its similarity test: {', '.join(failed.faults)}"
            events.append(
                ev.AlarmRaised(
                    alarm=alarm_names.of_vibrator(ev.vibrator_name(job.point.opened.fleet, failed.vibrator)),
                    message=message,
                )
            )
    return events


def similarity(job: Job) -> list[Tested]:
    """Each force channel against the reference, whose amplitude stands for the vibrator's peak force."""
    record, recipe = job.raw(job.sweeps[0]), job.point.recipe
    ids = record.column("trace_id")
    pilot = record.channel(int(np.flatnonzero(np.isin(ids, (REFERENCE, PILOT)))[0]) + 1)
    tested = []
    for vibrator, row in enumerate(np.flatnonzero(ids == GROUND_FORCE).tolist(), 1):
        result = Similarity.of(force := record.channel(row + 1), pilot, record.interval_s)
        commanded = result.pilot_amplitude * recipe.fleet.drive_pct / 100
        tested.append(
            Tested(force, record.interval_s, result, result.verdict(vibrator, row + 1, recipe.limits, commanded))
        )
    return tested
