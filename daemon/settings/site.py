"""The survey and the hazards that a project's settings name."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from daemon.errors import BadInput, explain
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings
from daemon.survey import sps_headers
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.grid import Grid
from daemon.survey.hazards import Hazards
from daemon.survey.objections import Objection, in_words
from daemon.survey.placing import Ground
from daemon.survey.plan import SourcePoint, Survey
from daemon.survey.points import MAX_STATION
from daemon.survey.spread import StraightLine


@dataclass(frozen=True)
class _LineOnGrid(StraightLine):
    """A straight line whose points carry the grid of `survey.crs`."""

    grid: Grid

    @property
    def outline(self) -> tuple[complex, ...]:
        """Its two ends. With no plan any point may be shot, so it runs on from the origin."""
        ends = (self.planned[0], self.planned[-1]) if self.planned else (0, MAX_STATION)
        return tuple(self._source(None, str(point)).place for point in ends)

    def _source(self, line: str | None, label: str) -> SourcePoint:
        return super()._source(line, label).model_copy(update={"grid": self.grid})


class Site:
    """A project's survey and hazards. Their files are read again only when they have changed."""

    def __init__(self, root: Path, settings: Settings) -> None:
        plan = settings.survey
        survey = _sps(*_stamped([root / name for name in plan.sps]), plan.crs) if plan.sps else _line(settings)
        self._settings = settings
        self.survey: Survey = survey
        self.grid = survey.grid
        self.hazards: Hazards | None = None
        if plan.hazards:
            ground = Ground(survey.outline, plan.crs, self.grid.unit_m)
            distances_m = tuple(plan.distances_m.items())
            self.hazards = _hazards(*_stamped([root / plan.hazards]), distances_m, ground, plan.encoding)

    def too_low(self, recipe: Recipe) -> list[Objection]:
        lowest_hz = min(sweep.band_hz[0] for sweep in recipe.cycle)
        allowed_hz = self._settings.survey.min_hz
        if lowest_hz >= allowed_hz:
            return []
        words = f"the sweep reaches {lowest_hz:g} Hz, but survey.min_hz allows nothing below {allowed_hz:g} Hz"
        return [Objection(f"min_hz {allowed_hz:g}, reached {lowest_hz:g}", words, is_hazard=False)]

    def too_close(self, places: Array) -> list[Objection]:
        return self.hazards.breaches(places) if self.hazards else []

    def too_close_of(self, sources: Sequence[SourcePoint], recipe: Recipe) -> dict[SourcePoint, str]:
        """For a whole survey at once: only those with a hazard within reach of the array are looked at."""
        if not (self.hazards and sources):
            return {}
        reach_m = np.abs(_array(sources[0], recipe) - sources[0].place).max()
        near = self.hazards.near(np.array([source.place for source in sources]), reach_m)
        blocked = {}
        for index in np.unique(near[0]):
            if objections := self.too_close(_array(sources[index], recipe)):
                blocked[sources[index]] = in_words(objections)
        return blocked

    def objections(self, source: SourcePoint, recipe: Recipe) -> list[Objection]:
        """All that speaks against the point as planned: for any vibrator, at any position of the array."""
        if source.grid is None and self._settings.survey.sps:  # the first release opened it, in the files' own unit
            place = source.place * self.grid.unit_m
            source = source.model_copy(update={"easting_m": place.real, "northing_m": place.imag})
        return self.too_low(recipe) + self.too_close(_array(source, recipe))

    def objection(self, source: SourcePoint, recipe: Recipe) -> str | None:
        return in_words(self.objections(source, recipe)) or None

    def receivers(self, source: SourcePoint) -> Array:
        return self.survey.receivers(source)


def _line(settings: Settings) -> _LineOnGrid:
    plan = settings.survey
    step = 1 if plan.last_point >= plan.first_point else -1
    planned = range(plan.first_point, plan.last_point + step, step) if plan.last_point else range(0)
    origin = complex(plan.origin_easting_m, plan.origin_northing_m)
    grid = _grid(plan.crs)
    return _LineOnGrid(settings.spread, plan.line, planned, origin, plan.azimuth_deg, settings.point_interval_m, grid)


def _array(source: SourcePoint, recipe: Recipe) -> Array:
    return np.array([recipe.fleet.places(source, position) for position in range(recipe.fleet.positions)])


def _stamped(paths: list[Path]) -> tuple[tuple[Path, ...], object]:
    """The files, and what shows that one has changed."""
    try:
        return tuple(paths), tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    except OSError as error:
        raise BadInput(explain(error)) from None


@lru_cache(maxsize=1)
def _grid(crs: str) -> Grid:
    return sps_headers.grid_of({}, crs)


@lru_cache(maxsize=1)
def _sps(paths: tuple[Path, ...], _: object, crs: str) -> SpsSurvey:
    return SpsSurvey(paths, crs)


@lru_cache(maxsize=1)
def _hazards(
    paths: tuple[Path, ...], _: object, distances_m: tuple[tuple[str, float], ...], ground: Ground, encoding: str
) -> Hazards:
    return Hazards(paths[0], dict(distances_m), ground, encoding)
