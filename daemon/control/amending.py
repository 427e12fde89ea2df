"""What the observer does to a record once it has sweeps: reject one, void them all, restore them, or redo it."""

from daemon.bus import alarm_names, commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control.interlock import not_as_ordered
from daemon.control.shooting import Shooting
from daemon.records.point import CORRECTIONS, Point, choose, search

Decision = tuple[list[ev.Event], Message]  # what to journal, and what to answer


async def named_point(command: commands.OnRecord, shooting: Shooting) -> Point:
    """The interlock's own `Point` if a fleet still stands there, and else one that is read from the journal."""
    opened = await shooting.service.link.history(**search(command.point, command.record))
    opened += await shooting.service.link.history(**CORRECTIONS)
    # These two have always meant the latest record of any line. A guess must not move a fleet, nor void a record.
    of_any_line = isinstance(command, commands.Reject | commands.Redo)
    record = choose(opened, command.point, command.line, command.record, of_any_line=of_any_line)
    standing = {point.record: point for point in shooting.interlock.points.values()}
    if record in standing:
        point = standing[record]
    else:
        point = await shooting.service.point(record)
    if point.released and not isinstance(command, commands.Void):
        raise Refused(f"the raw sweeps of {point} were deleted under storage.keep_raw_records")
    return point


def reject(command: commands.Reject, point: Point, shooting: Shooting) -> Decision:
    takes = [acquired for acquired in point.acquired.values() if acquired.sweep == command.sweep]
    is_stacked = command.sweep in point.stack
    repeats_a_dropped_sweep = command.repeat and command.sweep in point.dropped
    if not takes or not (is_stacked or repeats_a_dropped_sweep):
        stacked = ", ".join(map(str, sorted(point.stack))) or "none"
        raise Refused(f"sweep {command.sweep} is not in the stack of {point}; its sweeps are: {stacked}")

    events: list[ev.Event] = [ev.SweepRejected(**takes[-1].same_take(), repeat=command.repeat)]
    if command.repeat and point.opened.from_log:
        raise Refused(f"{point} comes from a contractor's log, so nothing can be repeated: reject without --repeat")
    if command.repeat:
        if point not in shooting.interlock.points.values():
            raise Refused(f"fleet and spread have moved on from {point}: reject without --repeat, or shoot it again")
        if skip := shooting.interlock.skip_of_open(point):
            raise Refused(f"{point} has been skipped ({skip.reason}): reject without --repeat, or shoot it again")
        if shooting.truck.starter.row.starts_vibrators and (reason := not_as_ordered(point)):
            raise Refused(reason)
        events.append(ev.PointReopened(**point.names, line=point.opened.line))
    elif not point.is_open:
        events.append(point.request(without=command.sweep))
        events += _clear_alarm_of(point, shooting)

    shoots = command.repeat or (point.is_open and bool(point.to_shoot))
    if point.opened.from_log:
        return events, point.names | {"version": point.request().version, "stalled": point.is_open}
    # If stalled, no record will follow until the observer does something more.
    stalled = shooting.interlock.paused if shoots else point.held
    return events, point.names | {"version": point.request().version, "stalled": stalled, "shoots": shoots}


def void(command: commands.Void, point: Point, shooting: Shooting) -> Decision:
    if point.is_void:
        raise Refused(f"{point} is void already")
    if point.is_open and not point.held:
        raise Refused(f"{point} is still open: accept or abort it first")
    events: list[ev.Event] = []
    warnings = []
    if point.released:
        warnings.append("its raw sweeps were deleted, so the void cannot be undone. Its file is in superseded/")
    if point.held and shooting.open_items.count(ev.PointOrdered) and not shooting.interlock.paused:
        events.append(ev.ShootingPaused(cause="observer", reason=f"the observer voided {point}"))
        warnings.append("shooting is paused, since the next point would have begun at once")
    if point.held:
        events.append(ev.PointClosed(**point.names, line=point.opened.line, outcome="accepted", sweeps=0))
    events.append(ev.RecordVoided(**point.names, line=point.opened.line, reason=command.reason))
    request = point.request_of([])
    last = point.latest(ev.RecordRequested)
    has_a_record = bool(last and last.acquired)
    if has_a_record:
        events.append(request)
    events += _clear_alarm_of(point, shooting)
    answer = {"line": point.opened.line, "version": request.version, "stalled": not has_a_record, "warnings": warnings}
    return events, point.names | answer


def restore(command: commands.Restore, point: Point, shooting: Shooting) -> Decision:
    rejected = {sweep: take for sweep, take in point.last_acquired.items() if sweep not in point.stack}
    if point.voided is not None and command.sweep is None:  # those that were rejected before the void stay so
        rejected = {sweep: rejected[sweep] for sweep in point.voided}
    if point.opened.from_log:
        if command.sweep in rejected and command.sweep not in point.recipe.planned:
            raise Refused(f"the log has taken sweep {command.sweep} out of {point}: mend its row there")
        rejected = {sweep: take for sweep, take in rejected.items() if sweep in point.recipe.planned}
    if not rejected:
        raise Refused(f"{point} has no sweep to restore")
    if command.sweep is not None and command.sweep not in rejected:
        listed = ", ".join(map(str, sorted(rejected)))
        raise Refused(f"sweep {command.sweep} of {point} is not rejected; these are: {listed}")
    takes = [take for sweep, take in sorted(rejected.items()) if command.sweep in (None, sweep)]

    events: list[ev.Event] = [ev.SweepRestored(**take.same_take(), line=point.opened.line) for take in takes]
    request = point.request_of([*point.stack.values(), *takes])
    if not point.is_open:
        events += [request, *_clear_alarm_of(point, shooting)]
    return events, point.names | {"version": request.version, "stalled": point.is_open}


def redo(command: commands.Redo, point: Point, shooting: Shooting) -> Decision:
    if point.is_open:
        raise Refused(f"{point} is still open")
    if not point.stack:
        raise Refused(f"{point} has no sweeps")
    request = point.request()
    processing = request.processing.changed(command.changes, point.recipe.spread.channels)
    point.recipe.check_processing(processing)
    request = request.model_copy(update={"processing": processing})
    return [request, *_clear_alarm_of(point, shooting)], point.names | {"version": request.version}


def _clear_alarm_of(point: Point, shooting: Shooting) -> list[ev.Event]:
    """The record's alarm was about its last version. The new one raises its own."""
    name = alarm_names.of_record(point.record)
    if any(alarm.alarm == name for alarm in shooting.open_items.each(ev.AlarmRaised)):
        return [ev.AlarmCleared(alarm=name)]
    return []
