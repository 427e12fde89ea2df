"""From `skip` to the points that it means. Where that is in doubt, the vibrators stay still."""

import asyncio
from collections.abc import Sequence

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control.shooting import Shooting
from daemon.errors import BadInput, first_few
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.survey.plan import SourcePoint
from daemon.survey.points import line_key, looks_like_several, peg

Standing = ev.PointOrdered | ev.PointOpened  # an order that may still move a vibrator

_MOST_LINES_LISTED = 6


async def skip(command: commands.Skip, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    """The point leaves the queue, closes if it is open, and is passed over from now on."""
    settings = shooting.service.settings()
    plan = await asyncio.to_thread(_plan, shooting, settings)
    skipped_peg = peg(command.point)
    planned = [source for source in plan if peg(source.point) == skipped_peg]
    ordered = _orders_meant(command, plan, shooting, settings)
    lines = _as_planned(_lines_meant(command, ordered, planned, settings), planned)
    return _events(command, lines, ordered, planned), {"warnings": _warnings(command, ordered, planned, lines[0])}


def _orders_meant(
    command: commands.Skip, plan: Sequence[SourcePoint], shooting: Shooting, settings: Settings
) -> list[Standing]:
    """Those at the peg. A line narrows them down only if it is known, since a mistyped one must not spare the point."""
    standing = _standing(shooting)
    at_peg = [order for order in standing if peg(order.point) == peg(command.point)]
    if command.line and line_key(command.line) in _known_lines(plan, standing, shooting, settings):
        return [order for order in at_peg if line_key(order.line) == line_key(command.line)]
    return at_peg


def _events(
    command: commands.Skip, lines: list[str], ordered: list[Standing], planned: list[SourcePoint]
) -> list[ev.Event]:
    """One for each order that leaves the queue, and one for each line on which none does."""
    queued = [order for order in ordered if isinstance(order, ev.PointOrdered)]
    events: list[ev.Event] = [_dequeue(order, command.reason) for order in queued]
    dequeued_on = {line_key(order.line) for order in queued}
    other_lines = [line for line in lines if line_key(line) not in dequeued_on]
    for position, line in enumerate(other_lines):
        labels = [known.point for known in (*ordered, *planned) if known.line == line]
        label = labels[0] if labels else command.point
        skipped = ev.PointSkipped(order=command.id, position=position, line=line, point=label, reason=command.reason)
        events.append(skipped)
    return events


def _dequeue(order: ev.PointOrdered, reason: str) -> ev.PointSkipped:
    return ev.PointSkipped(
        order=order.order, position=order.position, line=order.line, point=order.point, reason=reason
    )


def _known_lines(
    plan: Sequence[SourcePoint], standing: list[Standing], shooting: Shooting, settings: Settings
) -> set[str]:
    """The `line_key` of each line that is planned, ordered or shot. Any other may be a slip of the finger."""
    lines = {line_key(known.line) for known in (*plan, *standing)}
    lines |= {line for line, *_ in shooting.tally.shot}
    if not settings.survey.sps:
        lines.add(line_key(settings.survey.line))
    return lines


def _plan(shooting: Shooting, settings: Settings) -> Sequence[SourcePoint]:
    """A skip must work even while the survey cannot be read, and whatever is wrong with the hazards."""
    survey = settings.survey.model_copy(update={"hazards": ""})
    without_hazards = settings.model_copy(update={"survey": survey})
    try:
        return Site(shooting.service.project.root, without_hazards).survey.sources(None)
    except BadInput:
        return []


def _standing(shooting: Shooting) -> list[Standing]:
    open_points = [point.opened for point in shooting.interlock.open_points]
    return [*open_points, *shooting.open_items.each(ev.PointOrdered)]


def _lines_meant(
    command: commands.Skip, ordered: list[Standing], planned: list[SourcePoint], settings: Settings
) -> list[str]:
    """The line that was named comes first, and then any on which the point is about to be shot."""
    about_to_be_shot = [order.line for order in ordered]
    if command.line:
        return [command.line, *about_to_be_shot]
    if about_to_be_shot:
        return about_to_be_shot
    if len(planned) > 1:
        listed = first_few([source.line for source in planned], _MOST_LINES_LISTED)
        raise Refused(f"point {command.point} is on the lines {listed}: give --line")
    return [planned[0].line if planned else settings.survey.line]


def _as_planned(lines: list[str], planned: list[SourcePoint]) -> list[str]:
    """Each line once, and as the plan spells it."""
    spellings = {line_key(line): line for line in lines}
    for source in planned:
        if line_key(source.line) in spellings:
            spellings[line_key(source.line)] = source.line
    return list(spellings.values())


def _warnings(command: commands.Skip, ordered: list[Standing], planned: list[SourcePoint], line: str) -> list[str]:
    is_a_known_label = any(known.point == command.point for known in (*ordered, *planned))
    if looks_like_several(command.point) and not is_a_known_label:
        return [
            f"{command.point} is taken as one point, so ONLY {peg(command.point):.10g} is skipped: skip each by itself"
        ]
    if any(line_key(known.line) == line_key(line) for known in (*ordered, *planned)):
        return []
    warning = f"line {line} has no point {command.point} that is planned or ordered, but the skip is stored"
    if ordered:
        warning += f". The point {command.point} that was ordered on line {ordered[0].line} is skipped too"
    elif planned:
        warning += f". Point {command.point} of line {planned[0].line} is NOT skipped"
    return [warning]
