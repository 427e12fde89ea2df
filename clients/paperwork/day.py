"""A day's figures: what `report --json` gives, and what the report is set from."""

from clients.paperwork import bad_stations, downtime, parameters, plain_names, ranges, remarks, vibrators, wording
from clients.paperwork.history import only
from clients.paperwork.outcomes import Outcome
from clients.paperwork.work import Work
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.formats.field_files import natural

_TREND_SWEEPS = 20
_OF_NO_INTEREST = ("report.client", "report.crew", "report.timezone", "console.", "simulator.")  # to the client
_CHANGES = (ev.FleetChanged, ev.StationChanged, ev.PegsMoved)
_AFTERTHOUGHTS = (ev.RecordVoided, ev.SweepRejected, ev.SweepRestored, ev.PointCorrected)


def figures(work: Work) -> Message:
    return counts(work) | heading(work) | _details(work)


def counts(work: Work) -> Message:
    """A short point is not among the `points`, though its record is among the `records`."""
    events = work.events
    states = [outcome.state for outcome in work.outcomes]
    tests = [story for story in work.stories if not story.is_production and story.is_delivered]
    hours = _production_hours(work)
    followed = {story.opened.record for story in work.stories_so_far if story.opened.from_log}
    acquired = only(ev.SweepAcquired, events)
    own_sweeps = [sweep for sweep in acquired if sweep.record not in followed]
    own_voids = [failed for failed in only(ev.SweepFailed, events) if failed.record not in followed]
    # A contractor's sweep counts once, however often it is cut. It is void if the log has taken it out.
    last_rows = {(row.for_record, row.sweep): row for row in only(ev.OfLogRow, events)}
    logged_voids = {key for key, row in last_rows.items() if isinstance(row, ev.SweepRelogged) and row.struck}
    logged_sweeps = {(sweep.record, sweep.sweep) for sweep in acquired if sweep.record in followed} - logged_voids
    return {
        "points": states.count("shot"),
        "records": len(work.production),
        "test_records": len(tests),
        "skipped": states.count("skipped"),
        "sweeps": len(own_sweeps) + len(logged_sweeps),
        "voided": len(own_voids) + len(logged_voids),
        "rejected": _rejects_that_stand(events),
        "alarms": len(only(ev.AlarmRaised, events)),
        "overrides": len(only(ev.SafetyOverridden, events)),
        "notes": len(only(ev.NoteAdded, events)),
        "production_hours": round(hours, 4),
        "points_an_hour": round(states.count("shot") / hours, 1) if hours else None,
        "short": states.count("short"),
        "sweeps_waiting": len(work.waiting),
        "void_records": len([story for story in work.stories if story.state == "void"]),
    }


def _rejects_that_stand(events: list[ev.Event]) -> int:
    restored_at = {restored.take_id: restored.seq for restored in only(ev.SweepRestored, events)}
    rejects = [reject for reject in only(ev.SweepRejected, events) if not reject.by_log]
    return len([reject for reject in rejects if reject.seq > restored_at.get(reject.take_id, 0)])


def heading(work: Work) -> Message:
    period = work.period
    return {
        "client": work.names.client,
        "crew": work.names.crew,
        "observer": work.names.observer,
        "day": str(period.day) if period.day else None,
        "timezone": str(period.zone),
        "first_event": str(period.clock(work.span[0])) if work.span else None,
        "last_event": str(period.clock(work.span[1])) if work.span else None,
        "simulated": bool(work.simulated_records),
    }


def _details(work: Work) -> Message:
    lost_s = downtime.seconds_by_cause(work.all_events, work.period)
    return {
        "downtime_s": {cause: round(seconds, 1) for cause, seconds in lost_s.items()},
        "vibrators": vibrators.trends(vibrators.by_vibrator(work.events), _TREND_SWEEPS),
        "lines": _lines(work),
        "short_points": [_point_facts(outcome) for outcome in work.outcomes if outcome.state == "short"],
        "skipped_points": [_point_facts(outcome) for outcome in work.outcomes if outcome.state == "skipped"],
        "void_points": [_point_facts(outcome) for outcome in work.outcomes if outcome.state == "void"],
        "record_remarks": _record_remarks(work),
        "parameters": parameters.used(work.production),
        "changes": _changes(work),
        "tests": _tests(work),
        "bad_stations": bad_stations.of(work),
    }


def _production_hours(work: Work) -> float:
    """By the recorder's clock, from the first time break of production to the end of its last record."""
    tests = {story.opened.record for story in work.stories_so_far if not story.is_production}
    durations_s = {(fired.record, fired.sweep): fired.duration_s for fired in only(ev.SweepFired, work.events)}
    for story in work.stories_so_far:
        if story.opened.from_log:
            interval_s = story.point.recipe.record.interval_s
            durations_s |= {(cut.record, cut.sweep): cut.samples * interval_s for cut in story.point.acquired.values()}
    starts_s = []
    ends_s = []
    for acquired in only(ev.SweepAcquired, work.events):
        if acquired.record not in tests:
            start_s = acquired.time_break / 1e9
            starts_s.append(start_s)
            ends_s.append(start_s + durations_s.get((acquired.record, acquired.sweep), 0))
    if not starts_s:
        return 0
    return (max(ends_s) - min(starts_s)) / 3600


def _lines(work: Work) -> list[Message]:
    """The points that were shot on each line, and the records that are handed over for it."""
    points: dict[str, list[str]] = {}
    records: dict[str, list[int]] = {}
    for outcome in work.outcomes:
        if outcome.state == "shot":
            points.setdefault(outcome.line, []).append(outcome.point)
    for story in work.production:
        records.setdefault(story.opened.line, []).append(story.opened.record)
    return [
        {
            "line": line,
            "count": len(points.get(line, [])),
            "points": ranges.of_points(points.get(line, [])),
            "records": ranges.of_records(records.get(line, [])),
        }
        for line in sorted(points | records, key=natural)
    ]


def _point_facts(outcome: Outcome) -> Message:
    story = outcome.story
    if outcome.skip:
        reason = outcome.skip.reason
    elif story and outcome.state == "void":
        reason = story.row.reason or "void"
    elif story and story.goes_on_later:
        reason = "continued on a later day"
    else:
        reason = "aborted" if outcome.state == "short" else "skipped"
    return {
        "line": outcome.line,
        "point": outcome.point,
        "record": story.opened.record if story else None,
        "sweeps": len(story.sweeps) if story else 0,
        "planned_sweeps": story.planned_sweeps if story else None,
        "reason": reason,
    }


def _record_remarks(work: Work) -> list[Message]:
    found = []
    for story in work.stories:
        if words := remarks.for_client(story):
            opened = story.opened
            found.append({"record": opened.record, "line": opened.line, "point": opened.point, "remarks": words})
    return found


def _changes(work: Work) -> list[Message]:
    """What the observer changed, and what was done to the records of earlier days."""
    earlier = {story.opened.record for story in work.stories_so_far if not story.is_in_period}
    found = []
    for event, message in zip(work.events, work.messages, strict=True):
        if isinstance(event, ev.SettingsChanged):
            if changes := [change for change in event.changes if not change.startswith(_OF_NO_INTEREST)]:
                found.append(_timed(work, event, "; ".join(map(plain_names.of_change, changes))))
        elif isinstance(event, _CHANGES):
            found.append(_timed(work, event, wording.detail(message)))
        elif isinstance(event, _AFTERTHOUGHTS) and event.record in earlier:
            words = f"record {event.record}, of an earlier day: {event.topic.replace('.', ' ')}"
            found.append(_timed(work, event, f"{words}, {wording.detail(message)}"))
    return found


def _tests(work: Work) -> list[Message]:
    fleets = {story.opened.record: story.opened.fleet for story in work.stories_so_far}
    found = []
    for event in work.events:
        if isinstance(event, ev.InstrumentsTested):
            result = event.reason or f"{event.failures} of {event.channels} channels failed"
            found.append(_timed(work, event, f"Instrument tests: {result}"))
        elif isinstance(event, ev.SimilarityTested):
            fleet = fleets[event.record]
            verdict = remarks.verdict_of(event, fleet)
            found.append(_timed(work, event, f"Similarity of fleet {fleet}, record {event.record}: {verdict}"))
    return found


def _timed(work: Work, event: ev.Event, what: str) -> Message:
    return {"time": str(work.period.clock(event.time)), "what": what}
