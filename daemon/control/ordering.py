"""From `shoot` to the orders that it means."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from daemon import settings
from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Message, Refused
from daemon.control import choosing
from daemon.control.opening import Layout, lay_out
from daemon.control.shooting import Shooting
from daemon.errors import counted
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.survey.objections import Objection, in_words
from daemon.survey.plan import SourcePoint
from daemon.survey.points import label_key, looks_like_several, peg


@dataclass(frozen=True)
class Proposal:
    """A `shoot` that has passed its checks, and is not yet journaled."""

    site: Site
    sources: Sequence[SourcePoint]
    orders: list[ev.PointOrdered]
    warnings: list[str]
    doubts: list[str]  # what a person should hear before anything shakes, since it may be a slip of the finger
    overridden: list[Objection]
    recipe: Recipe  # of the first point, in its last pass

    @property
    def places(self) -> Sequence[SourcePoint]:
        """Where its sources would stand."""
        offset_m = self.orders[0].offset_m
        if not offset_m:
            return self.sources
        return [source.moved(*offset_m) for source in self.sources]


async def preview(command: commands.Preview, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    proposal = await _propose(command, shooting)
    points = [source.point for source in proposal.sources]
    lines = [source.line for source in proposal.sources]
    overridden = in_words(proposal.overridden) or None
    unsafe = await asyncio.to_thread(_to_be_passed_over, proposal)
    return [], {"points": points, "lines": lines, "doubts": proposal.doubts, "overridden": overridden, "unsafe": unsafe}


def _to_be_passed_over(proposal: Proposal) -> list[Message]:
    """The points of a series that are too near a hazard. One that is ordered alone is refused or overridden."""
    if len(proposal.sources) == 1:
        return []
    too_close = proposal.site.too_close_of(proposal.places, proposal.recipe)
    return [{"line": source.line, "point": source.point, "reason": reason} for source, reason in too_close.items()]


async def shoot(command: commands.Shoot, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    proposal = await _propose(command, shooting)
    events: list[ev.Event] = []
    first_of_line = {source.line: source for source in reversed(proposal.sources)}
    for source in first_of_line.values():
        if placed := shooting.interlock.pegs.to_place(proposal.site.survey, source):
            events.append(placed)
    if proposal.warnings:
        events.append(ev.DesignWarned(order=command.id, warnings=proposal.warnings))
    events += proposal.orders
    return events, {"order": command.id, "count": len(proposal.orders), "warnings": proposal.warnings}


async def _propose(command: commands.Shoot, shooting: Shooting) -> Proposal:
    project = shooting.service.project
    now = await asyncio.to_thread(settings.load, project.settings)
    now.check_machine()
    site = await asyncio.to_thread(Site, project.root, now)
    overrules_skips_to = _overrules_skips_to(command, shooting)
    sources, warnings = choosing.points(command, site.survey, shooting, overrules_skips_to)
    passes = _passes(command, now)
    fleets = _fleets(command, shooting)
    if shooting.open_items.count(ev.PointOrdered) + len(sources) * len(passes) * len(fleets) > commands.MAX_PENDING:
        raise Refused(f"at most {commands.MAX_PENDING} points can wait to be shot")
    if command.override and len(sources) > 1 and site.hazards:
        raise Refused("an override is for one point at a time")

    overridden: list[Objection] = []
    first_orders = []  # the first point speaks for all
    for changes in passes:
        order = _order(command, sources[0], changes, overrules_skips_to)
        layout = await asyncio.to_thread(lay_out, project, now, order)
        objections = _objections(command, layout, len(sources))
        overridden += [objection for objection in objections if objection not in overridden]
        overrides = [objection.rule for objection in objections]
        first_orders += [order.model_copy(update={"overrides": overrides, "fleet": fleet}) for fleet in fleets]
        warnings += now.warnings(layout.recipe)
    orders = _for_every_point(first_orders, sources)

    doubts = []
    if command.purpose == "production":
        slips = _off_the_plan(sources, now) + _several_in_one(sources)
        warnings += slips
        doubts = slips + _done_already(sources, shooting)
    return Proposal(site, sources, orders, warnings, doubts, overridden, layout.recipe)


def _passes(command: commands.Shoot, now: Settings) -> Sequence[Message]:
    """For each record that is shot at a point, its changes to the settings."""
    if command.purpose == "production" and not command.changes and now.survey.passes:
        return now.survey.passes
    return [command.changes]


def _fleets(command: commands.Shoot, shooting: Shooting) -> Sequence[int | None]:
    """Those that each shoot a record at every point. None is the first that is free."""
    numbers = shooting.truck.starter.fleets
    if command.fleet == "each":
        return numbers
    if command.fleet and command.fleet not in numbers:
        raise Refused(f"there is no fleet {command.fleet}: the crew has {counted(len(numbers), 'fleet')}")
    return [command.fleet]


def _for_every_point(first_orders: list[ev.PointOrdered], sources: Sequence[SourcePoint]) -> list[ev.PointOrdered]:
    """The first point's orders, repeated at each point in turn."""
    orders: list[ev.PointOrdered] = []
    for source in sources:
        for order in first_orders:
            where = {"position": len(orders) + 1, "line": source.line, "point": source.point}
            orders.append(order.model_copy(update=where))
    return orders


def _overrules_skips_to(command: commands.Shoot, shooting: Shooting) -> int:
    """Only an order for one named point holds against a skip, and only if a person gave it after the skip."""
    if command.point is None or command.count > 1 or command.until is not None or command.rest:
        return 0
    if command.is_step:
        return command.since or 0
    return shooting.service.seen


def _order(command: commands.Shoot, source: SourcePoint, changes: Message, overrules_skips_to: int) -> ev.PointOrdered:
    return ev.PointOrdered(
        **command.model_dump(include={"sweeps", "sequence", "purpose", "offset_m", "override", "test"}),
        order=command.id,
        position=1,
        line=source.line,
        point=source.point,
        changes=changes,
        overrules_skips_to=overrules_skips_to,
    )


def _objections(command: commands.Shoot, layout: Layout, points: int) -> list[Objection]:
    """Those that the command overrides. In a series, a point that is too close is skipped when it comes up."""
    objections = layout.objections if points == 1 else layout.site.too_low(layout.recipe)
    if objections and not command.override:
        raise Refused(
            f"point {layout.source.point} is not shot: {in_words(objections)}. "
            "`shoot --override REASON` would shoot it anyway"
        )
    return objections


def _off_the_plan(sources: Sequence[SourcePoint], now: Settings) -> list[str]:
    """A survey from SPS has no point off its plan, and nor has a line without one."""
    if now.survey.sps or not now.survey.last_point:
        return []
    low, high = sorted((now.survey.first_point, now.survey.last_point))
    outside = [source.point for source in sources if not low <= peg(source.point) <= high]
    if not outside:
        return []
    return [f"point {outside[0]} is outside the planned line, {low} to {high}"]


def _several_in_one(sources: Sequence[SourcePoint]) -> list[str]:
    label = sources[0].point
    if not looks_like_several(label):
        return []
    return [f"{label} is taken as one point, at peg {peg(label):.10g}: --to or --count shoots several"]


def _done_already(sources: Sequence[SourcePoint], shooting: Shooting) -> list[str]:
    doubts = []
    keys_by_state = {"shot": set(shooting.tally.shot), "ordered": set(choosing.under_way(shooting))}
    if len(sources) > 1:  # somebody stopped there for a reason, and a range may hide that
        keys_by_state["aborted"] = set(shooting.tally.aborted) - keys_by_state["shot"]
    for state, known in keys_by_state.items():
        again = [source.point for source in sources if label_key(source.line, source.point) in known]
        if len(again) == 1:
            doubts.append(f"point {again[0]} has been {state} already")
        elif again:
            doubts.append(f"{len(again)} of these points have been {state} already, from {again[0]} on")
    first = label_key(sources[0].line, sources[0].point)
    if len(sources) == 1 and first in keys_by_state["shot"] and first in shooting.tally.aborted:
        doubts.append("it was aborted, and this makes a new record instead of completing that one")
    return doubts
