"""What each command means: the events that it leads to, or why it is refused."""

import asyncio

from daemon import settings
from daemon.bus import alarm_names, commands
from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Message, Refused
from daemon.control import ordering, skipping
from daemon.control.folder_mode import FolderSequencer
from daemon.control.interlock import Interlock
from daemon.control.shooting import Shooting, closing
from daemon.errors import BadInput
from daemon.records.point import Point, choose, search
from daemon.settings.site import Site

Decision = tuple[list[ev.Event], Message]  # what to journal, and what to answer


async def decide(command: commands.Command, shooting: Shooting) -> Decision:
    if isinstance(command, commands.Shoot) and isinstance(shooting, FolderSequencer):
        raise Refused("this project takes its sweeps from a watched folder, so there is nothing to shoot")
    check_authority(command, shooting.interlock)
    would_shake = _is_an_order(command) and not isinstance(command, commands.Instruments)
    if would_shake and shooting.interlock.testing_instruments:
        raise Refused("the instrument tests are running, so nothing was ordered: wait for their end, or abort them")
    match command:
        case commands.Preview():
            return await ordering.preview(command, shooting)
        case commands.Shoot():
            return await ordering.shoot(command, shooting)
        case commands.Skip():
            return await skipping.skip(command, shooting)
        case commands.Note():
            return [ev.NoteAdded(text=command.text)], {}
        case commands.Instruments():
            return await _instruments(command, shooting)
        case commands.Resume():
            return await _resume(shooting)
        case commands.Accept():
            return _accept(shooting)
        case commands.Acknowledge():
            alarms = [alarm.alarm for alarm in shooting.open_items.each(ev.AlarmRaised) if not alarm.condition]
            return [ev.AlarmCleared(alarm=alarm) for alarm in alarms], {"cleared": alarms}
        case commands.Reject():
            return _reject(command, await _named_point(command, shooting), shooting)
        case commands.Redo():
            return _redo(command, await _named_point(command, shooting), shooting)
    raise Refused(f"control cannot {command.name}")


def _is_an_order(command: commands.Command) -> bool:
    if isinstance(command, commands.Reject):
        return command.repeat
    return isinstance(command, commands.Shoot | commands.Instruments)


def check_authority(command: commands.Command, interlock: Interlock) -> None:
    """Refuse the first order that a client gives after somebody else's abort."""
    if not _is_an_order(command) or command.since is None:
        return
    next_since = interlock.aborts.refuse(command.client, command.since)
    if next_since is not None:
        message = "shooting was aborted after this command or program began, so nothing was ordered"
        raise AbortedSince(message, next_since)


async def _resume(shooting: Shooting) -> Decision:
    """It confirms a move of the pegs, but only one that the observer has been told of."""
    if not shooting.open_items.count(ev.ShootingPaused):
        return [], {}
    try:
        scene = await shooting.truck.scene()
    except BadInput:  # which pauses the next start again
        return [ev.ShootingResumed()], {}
    moves = [] if isinstance(shooting, FolderSequencer) else shooting.interlock.moved_pegs(scene)
    if news := [move for move in moves if not shooting.interlock.pegs.is_announced(move)]:
        await shooting.pause_for_moved_pegs(scene)
        raise Refused(f"shooting stays paused, since {news[0].reason}")
    placed = [ev.PegsPlaced(line=move.line, pegs=move.pegs) for move in moves]
    warnings = [f"the pegs of line {move.line} now stand where the edit put them" for move in moves]
    return [*placed, ev.ShootingResumed()], {"warnings": warnings}


async def _instruments(command: commands.Instruments, shooting: Shooting) -> Decision:
    now = settings.load(shooting.service.project.settings)
    if not now.recorder.row.tests_instruments or shooting.has_orders:
        raise Refused("the instrument tests need our own recorder, and no points waiting to be shot")
    channels = None
    if command.point is not None:
        site = await asyncio.to_thread(Site, shooting.service.project.root, now)
        channels = len(site.receivers(site.survey.series(command.line, command.point, 1)[0]))
    return [ev.InstrumentsOrdered(order=command.id, recipe=now.recipe(channels=channels))], {"order": command.id}


def _accept(shooting: Shooting) -> Decision:
    point = min(shooting.interlock.open_points, key=lambda each: not each.held, default=None)
    if point is None:
        raise Refused("no point is waiting to be accepted")
    at_rest = shooting.interlock.paused or isinstance(shooting, FolderSequencer)
    if not point.held and (shooting.takes or shooting.open_items.count(ev.SweepRequested) or not at_rest):
        raise Refused(f"{point} is still being shot: to accept it as it stands, pause and let the sweep end")
    if not point.held and not point.stack:
        raise Refused(f"{point} has no sweeps yet: `doghouse abort` drops it")
    return closing(point, "accepted"), point.names | {"version": point.request().version}


async def _named_point(command: commands.OnRecord, shooting: Shooting) -> Point:
    opened = await shooting.service.link.history(**search(command.point, command.record))
    record = choose(opened, command.point, command.line, command.record)
    standing = (point for point in shooting.interlock.points.values() if point.record == record)
    point = next(standing, None) or await shooting.service.point(record)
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
        if point not in shooting.interlock.points.values():
            raise Refused(f"fleet and spread have moved on from {point}: reject without --repeat, or shoot it again")
        events.append(ev.PointReopened(**point.names))
    elif not point.is_open:
        events += [point.request(without=command.sweep), *_cleared(point, shooting)]
    # No record will follow until the observer does something more.
    to_shoot = command.repeat or (point.is_open and bool(point.to_shoot))
    stalled = shooting.interlock.paused if to_shoot else point.held
    return events, point.names | {"version": point.request().version, "stalled": stalled, "shoots": to_shoot}


def _redo(command: commands.Redo, point: Point, shooting: Shooting) -> Decision:
    if point.is_open or not point.stack:
        raise Refused(f"{point} {'is still open' if point.is_open else 'has no sweeps'}")
    request = point.request()
    request = request.model_copy(update={"processing": request.processing.changed(command.changes)})
    point.recipe.check_processing(request.processing)
    return [request, *_cleared(point, shooting)], point.names | {"version": request.version}


def _cleared(point: Point, shooting: Shooting) -> list[ev.Event]:
    """The record's alarm was about its last version. The new one raises its own."""
    alarm = alarm_names.of_record(point.record)
    return [ev.AlarmCleared(alarm=alarm) for each in shooting.open_items.each(ev.AlarmRaised) if each.alarm == alarm]
