"""The spread that lies on the ground between sweeps, which the instrument tests and the noise monitor hear."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daemon.bus import events as ev
from daemon.errors import DoghouseError
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.geometry import receivers_of
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER, SourcePoint
from daemon.survey.station_runs import StationRun, runs_of

Laying = ev.PointOpened | ev.InstrumentsOrdered  # the events for which the line crew lays out a spread
LAYING_TOPICS = [ev.PointOpened.topic, ev.InstrumentsOrdered.topic]


@dataclass(frozen=True)
class LaidOutSpread:
    """The receivers of one source point."""

    recipe: Recipe
    source: SourcePoint | None  # None if no point is known
    receivers: Array  # a `RECEIVER` for each channel; all blank where the stations are not known

    @cached_property
    def runs(self) -> list[StationRun]:
        return runs_of(self.receivers)


def laid_out(project: Project, settings: Settings, latest: Laying | None) -> LaidOutSpread:
    """That of the latest such event, and before there is any, that of the first planned point."""
    with suppress(DoghouseError):  # the channels can be heard without their names
        return _surveyed(project, settings, latest)
    recipe = latest.recipe if latest else settings.recipe()
    return _nameless(recipe)


def _surveyed(project: Project, settings: Settings, latest: Laying | None) -> LaidOutSpread:
    if isinstance(latest, ev.PointOpened) and latest.receivers:
        return LaidOutSpread(latest.recipe, latest.vp, receivers_of(project, latest))
    site = Site(project.root, settings)
    if latest is None:
        source = site.survey.sources(None)[0]
        receivers = site.receivers(source)
        return LaidOutSpread(settings.recipe(channels=len(receivers)), source, receivers)
    if latest.vp:
        receivers = site.receivers(latest.vp)
        if len(receivers) == latest.recipe.spread.channels:
            return LaidOutSpread(latest.recipe, latest.vp, receivers)
    return _nameless(latest.recipe)


def _nameless(recipe: Recipe) -> LaidOutSpread:
    return LaidOutSpread(recipe, None, np.zeros(recipe.spread.channels, RECEIVER))
