"""From `complete` to the order for a record's missing sweeps."""

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control.interlock import not_as_ordered
from daemon.control.shooting import Shooting
from daemon.records.point import Point
from daemon.survey.objections import in_words


async def complete(command: commands.Complete, point: Point, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    """It is a new order, so an override that the point had before does not cover it."""
    _check_record(point, shooting)
    await _check_place(point, shooting)
    opened = point.as_ordered
    assert opened.vp
    scene = await shooting.truck.scene()
    objections = scene.site.objections(opened.vp, point.recipe)
    if objections and not command.override:
        raise Refused(
            f"{point} is not completed: {in_words(objections)}. `complete --override REASON` would do so anyway"
        )

    order = ev.PointOrdered(
        order=command.id,
        position=1,
        line=opened.line,
        point=opened.point,
        sweeps=point.recipe.stack.sweeps,
        purpose=point.recipe.purpose,
        override=command.override,
        overrides=[objection.rule for objection in objections],
        overrules_skips_to=shooting.service.seen,
        fleet=opened.fleet,
        completes=point.record,
    )
    events: list[ev.Event] = [order]
    if objections and command.override:
        names = order.model_dump(include={"order", "line", "point"})
        events.append(ev.SafetyOverridden(**names, objection=in_words(objections), reason=command.override))
    warnings = []
    if skip := shooting.interlock.skip_of_open(point):
        warnings.append(f"point {opened.point} is shot in spite of its skip: {skip.reason}")
    return events, {"order": command.id, "count": 1, "sweeps": point.missing, "warnings": warnings}


def _check_record(point: Point, shooting: Shooting) -> None:
    if point.is_open:
        raise Refused(f"{point} is still open")
    if reason := not_as_ordered(point):
        raise Refused(reason)
    if not point.missing:
        raise Refused(f"{point} has all its sweeps")
    if point.is_void:
        raise Refused(f"{point} is void: restore it first, or shoot the point again")
    if any(order.completes == point.record for order in shooting.open_items.each(ev.PointOrdered)):
        raise Refused(f"{point} is waiting to be completed already")

    fleet = point.opened.fleet
    if fleet not in shooting.truck.starter.fleets:
        raise Refused(f"{point} was shot by fleet {fleet}, which the crew no longer has: shoot it again")
    if too_hard := shooting.interlock.too_hard_to_complete(point, shooting.service.settings()):
        raise Refused(f"{too_hard}: raise that, or shoot the point again")


async def _check_place(point: Point, shooting: Shooting) -> None:
    """The fleet goes back to where it stood, and the observer would expect it at the peg as that stands now."""
    moves = await shooting.service.link.history(topics=[ev.PegsMoved.topic], after=point.opened.seq)
    if any(move["line"] == point.opened.line for move in moves):
        raise Refused(f"the pegs of line {point.opened.line} have been moved since {point}: shoot it again")
