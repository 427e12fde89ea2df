"""An ordered point comes up: it is opened with its geometry and recipe frozen, or skipped for safety's sake."""

import io
from typing import Any

import numpy as np

from daemon.bus import events as ev
from daemon.recipe import Recipe
from daemon.rows import Array
from daemon.settings import Settings
from daemon.store.files import store
from daemon.store.project import Project
from daemon.survey.plan import Source
from daemon.survey.site import Site


def planned(project: Project, settings: Settings, order: ev.PointOrdered) -> tuple[Site, Source, Array, Recipe]:
    settings = settings.changed(order.changes, project.root)
    site = Site(project.root, settings)
    [source] = site.survey.series(order.line, order.point, 1)
    receivers = site.receivers(source)
    recipe = settings.recipe(order.sweeps, order.sequence, order.purpose, len(receivers))
    return site, source.moved(*order.offset_m) if order.offset_m else source, receivers, recipe


def opening(
    project: Project, settings: Settings, order: ev.PointOrdered, record: int
) -> tuple[dict[str, Any], list[ev.Event]]:
    """The fields of its `point.opened`, if it may be shot, and the events to journal before that or instead."""
    site, source, receivers, recipe = planned(project, settings, order)
    names, objection = order.model_dump(include={"order", "position", "line", "point"}), site.objection(source, recipe)
    if objection and not order.override:
        return {}, [ev.PointSkipped(**names, reason=objection, unsafe=True)]
    content = io.BytesIO()
    np.save(content, receivers)
    file = store(project, project.root / "geometry" / f"{record:06d}.npy", [content.getbuffer()])
    events: list[ev.Event] = []
    if objection:
        events.append(ev.SafetyOverridden(**names, objection=objection, reason=order.override or ""))
    return names | {
        "recipe": recipe,
        "vp": source,
        "receivers": file,
        "test": order.test,
        "is_3d": bool(receivers["inline"].any()),
        "overridden": objection,
    }, events
