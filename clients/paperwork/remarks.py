"""What an observer would write beside a record."""

from collections import Counter

from clients.paperwork import parameters, ranges, spreads
from clients.paperwork.history import Story, only
from daemon.bus import events as ev
from daemon.errors import counted, plural
from daemon.quality.channels import from_ranges
from daemon.store.project import Project


def offset(story: Story) -> str:
    """Of the source from its peg, as in "5 m ahead, 30 m left". Empty if it stood on it."""
    if not (story.order and story.order.offset_m):
        return ""
    return offset_in_words(*story.order.offset_m)


def offset_in_words(along_m: float, left_m: float) -> str:
    parts = []
    if along_m:
        parts.append(f"{abs(along_m):g} m {'ahead' if along_m > 0 else 'back'}")
    if left_m:
        parts.append(f"{abs(left_m):g} m {'left' if left_m > 0 else 'right'}")
    return ", ".join(parts)


def for_client(story: Story) -> list[str]:
    """How the record differs from what was agreed. The daily report and the SPS headers have these too."""
    found = [*_on_state(story), *_on_completion(story), *_on_corrections(story)]
    if story.sweeps and not story.archived and story.state not in ("open", "set aside"):
        found.append("its SEG-Y is not written yet")
    if story.opened.index > 1 and story.is_production:
        found.append(f"index {story.opened.index} of this point")
    for override in only(ev.SafetyOverridden, story.events):
        found.append(f"override: {override.reason} ({override.objection})")
    if words := offset(story):
        found.append(f"offset {words}")
    return [*found, *_on_vibrators_out(story), *_on_rejects(story)]


def on_record(project: Project, story: Story) -> list[str]:
    """All of them, for the log."""
    found = [*_on_purpose(story), *for_client(story), *parameters.changes(story)]
    for fault, channels in bad_channels(story).items():
        receivers = spreads.receivers_on(project, story.opened, channels)
        found.append(f"{fault}: {spreads.in_words(receivers, story.opened)}")
    found += _on_takes(story)
    found += _on_first_breaks(story)
    found += [f"note: {note.text}" for note in only(ev.NoteAdded, story.events)]
    if story.is_from_files and story.sweeps:
        names = dict.fromkeys(sweep.recorder for sweep in story.sweeps)
        found.append(f"from {', '.join(names)}")
    return found


def bad_channels(story: Story) -> dict[str, list[int]]:
    """By what was wrong with them, or was done to them."""
    spread = story.point.recipe.spread
    found = {"killed": spread.killed, "reversed": spread.reversed}
    if checked := story.point.latest(ev.RecordChecked):
        killed = set(spread.killed)
        for fault, channels in checked.found.channels.items():
            found[fault.replace("_", "-")] = [channel for channel in from_ranges(channels) if channel not in killed]
    return {fault: channels for fault, channels in found.items() if channels}


def _on_purpose(story: Story) -> list[str]:
    if story.point.recipe.purpose == "similarity":
        tested = story.point.latest(ev.SimilarityTested)
        return [f"similarity test: {verdict_of(tested, story.opened.fleet)}" if tested else "similarity test"]
    if not story.is_production:
        return [f"test: {story.opened.test}" if story.opened.test else "test"]
    return []


def verdict_of(tested: ev.SimilarityTested, fleet: int) -> str:
    failures = [
        f"vibrator {ev.vibrator_name(fleet, verdict.vibrator)} failed ({', '.join(verdict.faults)})"
        for verdict in tested.vibrators
        if not verdict.passed
    ]
    return ", ".join(failures) or f"{counted(len(tested.vibrators), 'vibrator')} passed"


def _on_state(story: Story) -> list[str]:
    got = f"{len(story.sweeps)} of {counted(story.planned_sweeps, 'sweep')}"
    later = ""
    if story.goes_on_later:
        last = max(sweep.time for sweep in story.point.stack.values())
        later = f", continued on {story.period.clock(last).date()}"
    match story.state:
        case "void":
            return [f"void: {story.row.reason}"]
        case "short":
            return [f"short: {got}{later or ', aborted'}", *_on_skips(story)]
        case "open":
            return [f"open: {got}{later or ' so far'}"]
        case "skipped":
            return [f"stopped after {got}", *_on_skips(story)]
        case "set aside":
            return [f"set aside: {story.point.each(ev.RecordFailed)[-1].reason}"]
    if len(story.sweeps) < story.planned_sweeps:
        return [f"accepted with {got}"]
    return []


def _on_skips(story: Story) -> list[str]:
    return [f"skipped: {skip.reason}" for skip in only(ev.PointSkipped, story.events)[-1:]]


def _on_completion(story: Story) -> list[str]:
    completions = [reopened for reopened in only(ev.PointReopened, story.events) if reopened.order]
    added = [sweep for sweep in story.sweeps if completions and sweep.seq > completions[0].seq]
    if not added:
        return []
    verb = "completed" if story.state == "shot" else "continued"
    return [f"{verb} with {_sweeps([sweep.sweep for sweep in added])}"]


def _on_corrections(story: Story) -> list[str]:
    corrections = only(ev.PointCorrected, story.events)
    if not corrections:
        return []
    first = corrections[0]
    opened = story.opened
    found = []
    if (first.old_line, first.old_point) != (opened.line, opened.point):
        found.append(f"corrected from line {first.old_line} point {first.old_point}")
    if corrections[-1].is_moved and opened.vp:
        found.append(f"place corrected to {opened.vp.easting_m:.1f} m east, {opened.vp.northing_m:.1f} m north")
    return found


def _on_vibrators_out(story: Story) -> list[str]:
    sweeps_missed: dict[int, list[int]] = {}  # by vibrator
    for sweep in story.sweeps:
        for vibrator in story.point.vibrators_out(sweep):
            sweeps_missed.setdefault(vibrator, []).append(sweep.sweep)
    found = []
    for vibrator, missed in sorted(sweeps_missed.items()):
        words = f"vibrator {ev.vibrator_name(story.opened.fleet, vibrator)} out"
        found.append(words if len(missed) == len(story.sweeps) else f"{words} for {_sweeps(missed)}")
    return found


def _on_rejects(story: Story) -> list[str]:
    if not story.point.stack:
        return []
    found = []
    out = {sweep.sweep for sweep in story.point.acquired.values()} - set(story.point.stack)
    struck = {sweep for sweep in out if story.opened.from_log and sweep not in story.point.recipe.planned}
    if rejected := sorted(out - struck):
        found.append(f"{_sweeps(rejected)} rejected")
    if struck:
        found.append(f"{_sweeps(sorted(struck))} taken out by the log")
    if gaps := [sweep.sweep for sweep in story.sweeps if story.opened.from_log and _lacks_streams(sweep)]:
        found.append(f"{_sweeps(gaps)} taken without all the channels")
    if checked := story.point.latest(ev.RecordChecked):
        found += [f"sweep {flag.sweep} left out as {flag.fault}" for flag in checked.found.flags if flag.left_out]
        found += [f"sweep {flag.sweep}: {flag.reason}" for flag in checked.found.flags if not flag.left_out]
    return found


def _lacks_streams(sweep: ev.SweepAcquired) -> bool:
    return sweep.covering < sweep.channels + len(sweep.auxiliary)


def _on_takes(story: Story) -> list[str]:
    """What went wrong on the way, and was put right or put up with."""
    causes = Counter(failed.cause for failed in only(ev.SweepFailed, story.events))
    found = []
    if not story.opened.from_log:  # whose cut that fails is made again, and costs no sweep
        found = [f"{counted(count, 'void sweep')} ({cause})" for cause, count in causes.items()]
    if restored := [event.sweep for event in only(ev.SweepRestored, story.events) if event.sweep in story.point.stack]:
        found.append(f"{_sweeps(restored)} restored")
    breaches = Counter(
        (reported.fleet, report.vibrator)
        for reported in story.reports
        for report in reported.vibrators
        if report.breaches
    )
    for (fleet, vibrator), count in sorted(breaches.items()):
        found.append(f"vibrator {ev.vibrator_name(fleet, vibrator)} beyond its limits in {counted(count, 'sweep')}")
    return found


def _on_first_breaks(story: Story) -> list[str]:
    found = []
    for event in story.events:
        if isinstance(event, ev.FaultFound):
            what = event.summary.removeprefix(f"point {event.point}, record {event.for_record}: ")
            found.append(f"first breaks: {what}")
        elif isinstance(event, ev.FaultEnded):
            found.append(f"since then, {event.reason}")
    return found


def _sweeps(numbers: list[int]) -> str:
    return f"{plural(len(set(numbers)), 'sweep')} {ranges.of_numbers(numbers)}"
