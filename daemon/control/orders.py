"""What each command means: the events that it leads to, or why it is refused."""

from daemon import history, settings
from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control.following import Following
from daemon.control.shooting import Shooting
from daemon.history import Point
from daemon.survey.points import labels_from

Decision = tuple[list[ev.Event], Message]  # what to journal, and what to answer


async def decide(command: commands.Command, shooting: Shooting) -> Decision:
    match command:
        case commands.Shoot():
            return _shoot(command, shooting)
        case commands.Resume():
            return [ev.ShootingResumed()] if shooting.unsettled.count(ev.ShootingPaused) else [], {}
        case commands.Accept():
            return _accept(shooting)
        case commands.Acknowledge():
            alarms = [alarm.alarm for alarm in shooting.unsettled.each(ev.AlarmRaised) if not alarm.condition]
            return [ev.AlarmCleared(alarm=alarm) for alarm in alarms], {"cleared": alarms}
        case commands.Reject():
            return _reject(command, await _named_point(command, shooting), shooting)
        case commands.Redo():
            return _redo(command, await _named_point(command, shooting))
    raise Refused(f"control cannot {command.name}")


def _shoot(command: commands.Shoot, shooting: Shooting) -> Decision:
    if isinstance(shooting, Following):
        raise Refused("this project takes its sweeps from a watched folder, so there is nothing to shoot")
    now = settings.load(shooting.service.project.settings)
    now.check_machine()
    if shooting.unsettled.count(ev.PointOrdered) + command.count > commands.MAX_PENDING:
        raise Refused(f"at most {commands.MAX_PENDING} points can wait to be shot")
    labels = labels_from(command.point, command.count)
    line = command.line or now.survey.line
    how = command.model_dump(include={"sweeps", "sequence", "purpose"})
    events: list[ev.Event] = [
        ev.PointOrdered(order=command.id, position=position, line=line, point=label, **how)
        for position, label in enumerate(labels, 1)
    ]
    if warnings := now.warnings(now.recipe(**how)):
        events.insert(0, ev.DesignWarned(order=command.id, warnings=warnings))
    return events, {"order": command.id, "warnings": warnings}


def _accept(shooting: Shooting) -> Decision:
    point = shooting.open_point
    if point is None:
        raise Refused("no point is waiting to be accepted")
    at_rest = shooting.paused or isinstance(shooting, Following)
    if not point.held and (shooting.take or shooting.unsettled.count(ev.SweepRequested) or not at_rest):
        raise Refused(f"{point} is still being shot: to accept it as it stands, pause and let the sweep end")
    if not point.held and not point.stack:
        raise Refused(f"{point} has no sweeps yet: `doghouse abort` drops it")
    return shooting.closing(point, "accepted"), point.names | {"version": point.request().version}


async def _named_point(command: commands.OnRecord, shooting: Shooting) -> Point:
    opened = await shooting.service.link.history(**history.search(command.point, command.record))
    record = history.choose(opened, command.point, command.line, command.record)
    point = (
        shooting.point if shooting.point and shooting.point.record == record else await shooting.service.point(record)
    )
    if point.released:
        raise Refused(f"the raw sweeps of {point} were deleted under storage.keep_raw_records")
    return point


def _reject(command: commands.Reject, point: Point, shooting: Shooting) -> Decision:
    takes = [sweep for sweep in point.acquired.values() if sweep.sweep == command.sweep]
    if not takes or (command.sweep not in point.stack and not (command.repeat and command.sweep in point.dropped)):
        held = ", ".join(map(str, sorted(point.stack))) or "none"
        raise Refused(f"sweep {command.sweep} is not in the stack of {point}; its sweeps are: {held}")
    events: list[ev.Event] = [ev.SweepRejected(**takes[-1].same_take(), repeat=command.repeat)]
    if command.repeat:
        if point is not shooting.point:
            raise Refused(f"fleet and spread have moved on from {point}: reject without --repeat, or shoot it again")
        events.append(ev.PointReopened(**point.names))
    elif not point.is_open:
        events.append(point.request(without=command.sweep))
    # No record will follow until the observer does something more.
    to_shoot = command.repeat or (point.is_open and bool(point.to_shoot))
    stalled = shooting.paused if to_shoot else point.held
    return events, point.names | {"version": point.request().version, "stalled": stalled}


def _redo(command: commands.Redo, point: Point) -> Decision:
    if point.is_open or not point.stack:
        raise Refused(f"{point} {'is still open' if point.is_open else 'has no sweeps'}")
    request = point.request()
    request = request.model_copy(update={"processing": request.processing.changed(command.changes)})
    point.recipe.check_processing(request.processing)
    return [request, ev.AlarmCleared(alarm=f"record-{point.record}")], point.names | {"version": request.version}
