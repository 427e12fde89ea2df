"""What each command means: the events that it leads to, or why it is refused."""

import asyncio
from contextlib import suppress

from daemon import settings
from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Refused
from daemon.control import (
    amending,
    completing,
    correcting,
    fleets,
    instruments_alarm,
    ordering,
    skipping,
    vibrator_alarms,
    wiring,
)
from daemon.control.amending import Decision
from daemon.control.folder_mode import FolderSequencer
from daemon.control.following import accepting
from daemon.control.following.sequencer import LogSequencer
from daemon.control.interlock import Interlock
from daemon.control.shooting import Shooting, closing
from daemon.errors import BadInput
from daemon.settings.site import Site
from daemon.survey.plan import SourcePoint


async def decide(command: commands.Command, shooting: Shooting) -> Decision:
    if isinstance(command, commands.Shoot | commands.Complete | commands.StartOfDay):
        if isinstance(shooting, FolderSequencer):
            raise Refused("this project takes its sweeps from a watched folder, so there is nothing to shoot")
        if isinstance(shooting, LogSequencer):
            raise Refused("this project follows a contractor's log and starts nothing, so there is nothing to shoot")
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
        case commands.Accept() if isinstance(shooting, LogSequencer):
            return await accepting.accept(command, shooting)
        case commands.Accept() if command.point is not None:
            raise Refused("a point can be named only where a contractor's log is followed: accept without one")
        case commands.Accept():
            if isinstance(shooting, FolderSequencer):
                await shooting.finish_take()
            return _accept(shooting)
        case commands.Acknowledge():
            return _acknowledge(shooting)
        case commands.StartOfDay():
            return await _start_of_day(command, shooting)
        case commands.Station():
            return await _station(command, shooting)
        case commands.Fleet():
            return _fleet(command, shooting)
        case commands.Correct():
            named = commands.OnRecord(id=command.id, expires=command.expires, record=command.record)
            return await correcting.correct(command, await amending.named_point(named, shooting), shooting)
        case commands.OnRecord():
            return await _on_record(command, shooting)
    raise Refused(f"control cannot {command.name}")


async def _on_record(command: commands.OnRecord, shooting: Shooting) -> Decision:
    point = await amending.named_point(command, shooting)
    match command:
        case commands.Reject():
            return amending.reject(command, point, shooting)
        case commands.Restore():
            return amending.restore(command, point, shooting)
        case commands.Void():
            return amending.void(command, point, shooting)
        case commands.Redo():
            return amending.redo(command, point, shooting)
        case commands.Complete():
            return await completing.complete(command, point, shooting)
    raise Refused(f"control cannot {command.name}")


def _is_an_order(command: commands.Command) -> bool:
    if isinstance(command, commands.Reject):
        return command.repeat
    return isinstance(command, commands.Shoot | commands.Complete | commands.Instruments | commands.StartOfDay)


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
    moves = [] if isinstance(shooting, FolderSequencer | LogSequencer) else shooting.interlock.moved_pegs(scene)
    news = [move for move in moves if not shooting.interlock.pegs.is_announced(move)]
    if news:
        await shooting.pause_for_moved_pegs(scene)
        raise Refused(f"shooting stays paused, since {news[0].reason}")
    placed = [ev.PegsPlaced(line=move.line, pegs=move.pegs) for move in moves]
    warnings = [f"the pegs of line {move.line} now stand where the edit put them" for move in moves]
    return [*placed, ev.ShootingResumed()], {"warnings": warnings}


async def _instruments(command: commands.Instruments, shooting: Shooting) -> Decision:
    now = settings.load(shooting.service.project.settings)
    if not now.recorder.row.tests_instruments and now.plays_on_sound_card:
        raise Refused(
            "the instrument tests need our own recorder. To check a sound card's levels and loop, "
            "stop the daemon and run `doghouse soundcard --play`"
        )
    if now.follows_log:
        raise Refused("this project follows a contractor's log and starts nothing, so there is nothing to test")
    if not now.recorder.row.tests_instruments:
        raise Refused("the instrument tests need our own recorder")
    if shooting.has_orders:
        raise Refused("the instrument tests need a crew with no points waiting to be shot")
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


async def _start_of_day(command: commands.StartOfDay, shooting: Shooting) -> Decision:
    """The similarities wait in the queue until the instrument tests have ended, and an abort ends both."""
    tests, _ = await _instruments(commands.Instruments(**command.model_dump()), shooting)
    fields = command.model_dump()
    fields["point"] = f"SIM{command.point}"
    orders, answer = await ordering.shoot(commands.Shoot(**fields, purpose="similarity", fleet="each"), shooting)
    return [*tests, *orders], answer


async def _station(command: commands.Station, shooting: Shooting) -> Decision:
    changes, answer = await wiring.change(command, shooting.truck)
    ended = await instruments_alarm.ended_by(changes, shooting.service)
    return [*changes, *ended], answer


def _fleet(command: commands.Fleet, shooting: Shooting) -> Decision:
    """The answer has the fleets as they will be."""
    changes, warnings = fleets.change(command, shooting.truck)
    facts = {number: shooting.fleet_facts(number) for number in shooting.truck.starter.fleets}
    for changed in changes:
        facts[changed.fleet] |= fleets.facts(changed, shooting.service.settings())
    shown = [fleet for number, fleet in facts.items() if command.fleet in (None, number)]
    ended = vibrator_alarms.ended_by(changes, shooting.open_items)
    return [*changes, *ended], {"fleets": shown, "warnings": warnings}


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
