"""What each command means: the events that it leads to, or why it is refused."""

import asyncio
from contextlib import suppress

from daemon import settings
from daemon.bus import alarm_names, commands
from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Message, Refused
from daemon.control import correcting, ordering, skipping
from daemon.control.folder_mode import FolderSequencer
from daemon.control.interlock import Interlock
from daemon.control.shooting import Shooting, closing
from daemon.errors import BadInput
from daemon.records.point import CORRECTIONS, Point, choose, search
from daemon.settings.site import Site
from daemon.survey.plan import SourcePoint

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
            return _acknowledge(shooting)
        case commands.Reject():
            point = await _named_point(command, shooting)
            return _reject(command, point, shooting)
        case commands.Redo():
            point = await _named_point(command, shooting)
            return _redo(command, point, shooting)
        case commands.Correct():
            named = commands.OnRecord(id=command.id, expires=command.expires, record=command.record)
            return await correcting.correct(command, await _named_point(named, shooting), shooting)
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
    news = [move for move in moves if not shooting.interlock.pegs.is_announced(move)]
    if news:
        await shooting.pause_for_moved_pegs(scene)
        raise Refused(f"shooting stays paused, since {news[0].reason}")
    placed = [ev.PegsPlaced(line=move.line, pegs=move.pegs) for move in moves]
    warnings = [f"the pegs of line {move.line} now stand where the edit put them" for move in moves]
    return [*placed, ev.ShootingResumed()], {"warnings": warnings}


async def _instruments(command: commands.Instruments, shooting: Shooting) -> Decision:
    now = settings.load(shooting.service.project.settings)
    if not now.recorder.row.tests_instruments or shooting.has_orders:
        raise Refused("the instrument tests need our own recorder, and no points waiting to be shot")
    site = await asyncio.to_thread(Site, shooting.service.project.root, now)
    source = _point_to_test(command, site, shooting)
    channels = len(site.receivers(source)) if source else None
    ordered = ev.InstrumentsOrdered(order=command.id, recipe=now.recipe(channels=channels), vp=source)
    return [ordered], {"order": command.id}


def _point_to_test(command: commands.Instruments, site: Site, shooting: Shooting) -> SourcePoint | None:
    """The one that is named, or else the last that was shot, or else the first that is planned."""
    if command.point is not None:
        return site.survey.series(command.line, command.point, 1)[0]
    with suppress(BadInput):  # the channels can be tested without their names
        last = max(shooting.interlock.points.values(), key=lambda point: point.record, default=None)
        if last:
            return site.survey.series(last.opened.line, last.opened.point, 1)[0]
        return site.survey.sources(None)[0]
    return None


def _accept(shooting: Shooting) -> Decision:
    """The oldest point that is held for review, or else the oldest open one, as it stands."""
    open_points = shooting.interlock.open_points
    if not open_points:
        raise Refused("no point is waiting to be accepted")
    held = [point for point in open_points if point.held]
    if held:
        point = held[0]
    else:
        point = open_points[0]
        if _is_shooting(shooting):
            raise Refused(f"{point} is still being shot: to accept it as it stands, pause and let the sweep end")
        if not point.stack:
            raise Refused(f"{point} has no sweeps yet: `doghouse abort` drops it")
    return closing(point, "accepted"), point.names | {"version": point.request().version}


def _is_shooting(shooting: Shooting) -> bool:
    """Whether a take is under way, or control may begin one at any moment."""
    if shooting.takes or shooting.open_items.count(ev.SweepRequested):
        return True
    return not shooting.interlock.paused and not isinstance(shooting, FolderSequencer)


def _acknowledge(shooting: Shooting) -> Decision:
    """An alarm that is a condition stays until its cause goes."""
    names = [alarm.alarm for alarm in shooting.open_items.each(ev.AlarmRaised) if not alarm.condition]
    return [ev.AlarmCleared(alarm=name) for name in names], {"cleared": names}


async def _named_point(command: commands.OnRecord, shooting: Shooting) -> Point:
    """The interlock's own `Point` if a fleet still stands there, and else one that is read from the journal."""
    opened = await shooting.service.link.history(**search(command.point, command.record))
    opened += await shooting.service.link.history(**CORRECTIONS)
    record = choose(opened, command.point, command.line, command.record)
    standing = {point.record: point for point in shooting.interlock.points.values()}
    if record in standing:
        point = standing[record]
    else:
        point = await shooting.service.point(record)
    if point.released:
        raise Refused(f"the raw sweeps of {point} were deleted under storage.keep_raw_records")
    return point


def _reject(command: commands.Reject, point: Point, shooting: Shooting) -> Decision:
    takes = [acquired for acquired in point.acquired.values() if acquired.sweep == command.sweep]
    is_stacked = command.sweep in point.stack
    repeats_a_dropped_sweep = command.repeat and command.sweep in point.dropped
    if not takes or not (is_stacked or repeats_a_dropped_sweep):
        stacked = ", ".join(map(str, sorted(point.stack))) or "none"
        raise Refused(f"sweep {command.sweep} is not in the stack of {point}; its sweeps are: {stacked}")

    events: list[ev.Event] = [ev.SweepRejected(**takes[-1].same_take(), repeat=command.repeat)]
    if command.repeat:
        if point not in shooting.interlock.points.values():
            raise Refused(f"fleet and spread have moved on from {point}: reject without --repeat, or shoot it again")
        if skip := shooting.interlock.skip_of_open(point):
            raise Refused(f"{point} has been skipped ({skip.reason}): reject without --repeat, or shoot it again")
        events.append(ev.PointReopened(**point.names))
    elif not point.is_open:
        events.append(point.request(without=command.sweep))
        events += _clear_alarm_of(point, shooting)

    shoots = command.repeat or (point.is_open and bool(point.to_shoot))
    # If stalled, no record will follow until the observer does something more.
    stalled = shooting.interlock.paused if shoots else point.held
    return events, point.names | {"version": point.request().version, "stalled": stalled, "shoots": shoots}


def _redo(command: commands.Redo, point: Point, shooting: Shooting) -> Decision:
    if point.is_open:
        raise Refused(f"{point} is still open")
    if not point.stack:
        raise Refused(f"{point} has no sweeps")
    request = point.request()
    processing = request.processing.changed(command.changes)
    point.recipe.check_processing(processing)
    request = request.model_copy(update={"processing": processing})
    return [request, *_clear_alarm_of(point, shooting)], point.names | {"version": request.version}


def _clear_alarm_of(point: Point, shooting: Shooting) -> list[ev.Event]:
    """The record's alarm was about its last version. The new one raises its own."""
    name = alarm_names.of_record(point.record)
    if any(alarm.alarm == name for alarm in shooting.open_items.each(ev.AlarmRaised)):
        return [ev.AlarmCleared(alarm=name)]
    return []
