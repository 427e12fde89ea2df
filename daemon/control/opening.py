"""An ordered point comes up: it is opened with its geometry and recipe frozen, or skipped for safety's sake."""

from dataclasses import dataclass

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control import fleets, wiring
from daemon.control.interlock import not_overridden
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.geometry import store_table
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.objections import Objection, in_words
from daemon.survey.plan import SourcePoint


@dataclass(frozen=True)
class Layout:
    """What an order would become, if its point opened now."""

    site: Site
    source: SourcePoint
    receivers: Array
    recipe: Recipe

    @property
    def objections(self) -> list[Objection]:
        return self.site.objections(self.source, self.recipe)


def lay_out(project: Project, settings: Settings, order: ev.PointOrdered) -> Layout:
    settings = settings.changed(order.changes, project.root)
    site = Site(project.root, settings)
    [source] = site.survey.series(order.line, order.point, 1)
    receivers = site.receivers(source)
    recipe = settings.recipe(order.sweeps, order.sequence, order.purpose, len(receivers))
    if order.offset_m:
        source = source.moved(*order.offset_m)
    return Layout(site, source, receivers, recipe)


def take_up(
    project: Project,
    settings: Settings,
    order: ev.PointOrdered,
    changes: OpenItems,
    *,
    record: int,
    index: int,
    fleet: int,
) -> list[ev.Event]:
    """The events that open the point, or the one that skips it. `changes` are those of stations and fleets."""
    layout = lay_out(project, settings, order)
    objections = layout.objections
    names = order.model_dump(include={"order", "position", "line", "point"})
    if standing := not_overridden(objections, order.overrides):
        reason = in_words(standing)
        if order.override:
            reason += ". The override did not name that"
        return [ev.PointSkipped(**names, reason=reason, unsafe=True)]

    recipe = wiring.wired(layout.recipe, layout.receivers, changes)
    if "fleet.drive_pct" not in order.changes:
        recipe = fleets.with_drive(recipe, fleets.standing(fleet, changes))
    opened = ev.PointOpened(
        **names,
        record=record,
        index=index,
        fleet=fleet,
        recipe=recipe,
        vp=layout.source,
        receivers=store_table(project, f"{record:06d}", layout.receivers),
        test=order.test,
        is_3d=bool(layout.receivers["inline"].any()),
        overridden=in_words(objections) or None,
        overrides=order.overrides,
        overrules_skips_to=order.overrules_skips_to,
    )
    if not objections:
        return [opened]
    overridden = ev.SafetyOverridden(**names, objection=in_words(objections), reason=order.override or "")
    return [overridden, opened]


def reopened(order: ev.PointOrdered, point: Point) -> ev.PointReopened:
    """For an order that completes this record."""
    return ev.PointReopened(
        **point.names,
        **order.model_dump(include={"line", "order", "position", "overrides", "overrules_skips_to"}),
        sweeps=point.missing,
        version=point.request().version,
    )


def cancelled(order: ev.PointOrdered) -> ev.PointCancelled:
    return ev.PointCancelled(order=order.order, position=order.position, point=order.point)
