"""From `shoot` and `skip` to the points that they mean."""

import asyncio
from collections.abc import Sequence

from daemon import settings
from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control.opening import planned
from daemon.control.shooting import Shooting
from daemon.survey.objections import in_words
from daemon.survey.plan import Source
from daemon.survey.points import peg
from daemon.survey.site import Site


async def shoot(command: commands.Shoot, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    project = shooting.service.project
    now = await asyncio.to_thread(settings.load, project.settings)
    now.check_machine()
    site = await asyncio.to_thread(Site, project.root, now)
    sources = await _chosen(command, site, shooting)
    passes = now.survey.passes if command.purpose == "production" and not command.changes else []
    how = command.model_dump(include={"sweeps", "sequence", "purpose", "offset_m", "override", "test"})
    pairs = [(source, changes) for source in sources for changes in passes or [command.changes]]
    if shooting.unsettled.count(ev.PointOrdered) + len(pairs) > commands.MAX_PENDING:
        raise Refused(f"at most {commands.MAX_PENDING} points can wait to be shot")
    orders = [
        ev.PointOrdered(
            order=command.id, position=position, line=source.line, point=source.point, changes=changes, **how
        )
        for position, (source, changes) in enumerate(pairs, 1)
    ]
    warnings: list[str] = []
    for order in orders[: len(pairs) // len(sources)]:  # the first point speaks for all
        site, source, _, recipe = await asyncio.to_thread(planned, project, now, order)
        # In a series, a point that is too close is skipped when it comes up, and the rest go on.
        objection = site.objection(source, recipe) if len(sources) == 1 else in_words(site.too_low(recipe))
        if objection and not command.override:
            raise Refused(
                f"point {source.point} is not shot: {objection}. `shoot --override REASON` would shoot it anyway"
            )
        warnings += now.warnings(recipe)
    if command.purpose == "production" and now.survey.last_point and not now.survey.sps:
        low, high = sorted((now.survey.first_point, now.survey.last_point))
        if outside := [source.point for source in sources if not low <= peg(source.point) <= high]:
            warnings.append(f"point {outside[0]} is outside the planned line, {low} to {high}")
    if command.override and len(sources) > 1 and site.hazards:
        raise Refused("an override is for one point at a time")
    warned: list[ev.Event] = [ev.DesignWarned(order=command.id, warnings=warnings)] if warnings else []
    return [*warned, *orders], {"order": command.id, "count": len(orders), "warnings": warnings}


async def skip(command: commands.Skip, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    """A skipped point is passed over by `--next`, `--to` and `--rest`, and leaves the queue if it is in it."""
    site = await asyncio.to_thread(Site, shooting.service.project.root, shooting.service.settings())
    [source] = site.survey.series(command.line, command.point, 1)
    names: Message = {"line": source.line, "point": source.point, "reason": command.reason}
    queued = [
        each
        for each in shooting.unsettled.each(ev.PointOrdered)
        if (each.line, each.point) == (source.line, source.point)
    ]
    places = [(each.order, each.position) for each in queued] or [(command.id, 0)]
    return [ev.PointSkipped(**names, order=order, position=position) for order, position in places], {}


async def _chosen(command: commands.Shoot, site: Site, shooting: Shooting) -> Sequence[Source]:
    if command.point is not None and command.until is None and not command.rest:
        return site.survey.series(command.line, command.point, command.count)
    topics = [ev.PointClosed.topic, ev.PointSkipped.topic, ev.RecordWithdrawn.topic]
    history = await shooting.service.link.history(topics=topics)
    skipped = {_key(each["line"], each["point"]) for each in history if each["topic"] == ev.PointSkipped.topic}
    outcomes = {each["record"]: each for each in history if "record" in each}
    shot = [_key(each["line"], each["point"]) for each in outcomes.values() if each.get("sweeps")]
    shot += [_key(point.opened.line, point.opened.point) for point in shooting.open_points]
    shot += [_key(each.line, each.point) for each in shooting.unsettled.each(ev.PointOrdered)]
    done, start = (
        skipped | set(shot),
        None if command.point is None else site.survey.series(command.line, command.point, 1)[0],
    )
    if start and command.until:
        left = [
            each
            for each in site.survey.between(start.line, start.point, command.until)
            if _key(each.line, each.point) not in skipped
        ]
    else:
        sources = site.survey.sources(command.line)
        places = {_key(source.line, source.point): place for place, source in enumerate(sources)}
        first = (
            places.get(_key(start.line, start.point), len(sources))
            if start
            else next((places[k] for k in reversed(shot) if k in places), 0)
        )
        left = [source for source in sources[first:] if _key(source.line, source.point) not in done]
        if left and command.until:
            left = [
                each
                for each in site.survey.between(left[0].line, left[0].point, command.until)
                if _key(each.line, each.point) not in done
            ]
        else:
            left = [each for each in left if each.line == left[0].line] if command.rest else left[: command.count]
    if not left:
        raise Refused("there is no point left to shoot there")
    return left


def _key(line: str, point: str) -> tuple[str, str]:
    return line, point.lstrip("0")
