"""The survey and the hazards that a project's settings name."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from daemon.errors import BadInput, explain
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings
from daemon.settings.tables import SurveySettings
from daemon.survey import sps_headers
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.grid import Grid
from daemon.survey.hazards import Hazards
from daemon.survey.objections import Objection, in_words
from daemon.survey.placing import Ground
from daemon.survey.plan import SourcePoint, Survey
from daemon.survey.points import MAX_STATION
from daemon.survey.spread import StraightLine
from daemon.survey.sps_reader import BadRecord

_READING = threading.Lock()  # a large survey takes seconds, so one thread reads it and the others wait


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
        survey = _survey(root, settings)
        self._settings = settings
        self.survey: Survey = survey
        self.grid = survey.grid
        self.hazards = _hazards(root, settings.survey, survey)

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
        first = sources[0]
        reach_m = np.abs(_source_array(first, recipe) - first.place).max()
        near_hazard = self.hazards.near(np.array([source.place for source in sources]), reach_m)[0]
        blocked = {}
        for index in np.unique(near_hazard):
            source = sources[index]
            if objections := self.too_close(_source_array(source, recipe)):
                blocked[source] = in_words(objections)
        return blocked

    def objections(self, source: SourcePoint, recipe: Recipe) -> list[Objection]:
        """All that speaks against the point as planned: for any vibrator, at any position of the array."""
        if source.grid is None and self._settings.survey.sps:  # the first release opened it, in the files' own unit
            place = source.place * self.grid.unit_m
            source = source.model_copy(update={"easting_m": place.real, "northing_m": place.imag})
        return self.too_low(recipe) + self.too_close(_source_array(source, recipe))

    def objection(self, source: SourcePoint, recipe: Recipe) -> str | None:
        """The objections in words, if there are any."""
        return in_words(self.objections(source, recipe)) or None

    def receivers(self, source: SourcePoint) -> Array:
        return self.survey.receivers(source)


def _source_array(source: SourcePoint, recipe: Recipe) -> Array:
    """The place of every vibrator, at every position."""
    return np.array([recipe.fleet.places(source, position) for position in range(recipe.fleet.positions)])


@dataclass(frozen=True)
class _StampedFile:
    """A file as a cache's key. Once the file has changed, it is another key."""

    path: Path
    modified_ns: int
    size: int


def _stamped(path: Path) -> _StampedFile:
    try:
        status = path.stat()
    except OSError as error:
        raise BadInput(explain(error)) from None
    return _StampedFile(path, status.st_mtime_ns, status.st_size)


def _survey(root: Path, settings: Settings) -> SpsSurvey | _LineOnGrid:
    plan = settings.survey
    if plan.sps:
        with _READING:
            survey = _read_sps(tuple(_stamped(root / name) for name in plan.sps), plan.crs)
        if isinstance(survey, str):
            raise BadInput(survey)
        return survey
    origin = complex(plan.origin_easting_m, plan.origin_northing_m)
    points = _planned_points(plan)
    grid = _grid(plan.crs)
    return _LineOnGrid(settings.spread, plan.line, points, origin, plan.azimuth_deg, settings.point_interval_m, grid)


def _planned_points(plan: SurveySettings) -> range:
    """From the first to the last, up or down. Without a last point, none is planned."""
    if not plan.last_point:
        return range(0)
    step = 1 if plan.last_point >= plan.first_point else -1
    return range(plan.first_point, plan.last_point + step, step)


def _hazards(root: Path, plan: SurveySettings, survey: SpsSurvey | _LineOnGrid) -> Hazards | None:
    if not plan.hazards:
        return None
    ground = Ground(survey.outline, plan.crs, survey.grid.unit_m)
    distances_m = tuple(plan.distances_m.items())
    return _read_hazards(_stamped(root / plan.hazards), distances_m, ground, plan.encoding)


@lru_cache(maxsize=1)
def _grid(crs: str) -> Grid:
    return sps_headers.grid_of({}, crs)


@lru_cache(maxsize=1)
def _read_sps(files: tuple[_StampedFile, ...], crs: str) -> SpsSurvey | str:
    """The survey, or what is wrong with a record of it, which takes as long to find and so is kept too."""
    try:
        return SpsSurvey(tuple(file.path for file in files), crs)
    except BadRecord as error:
        return str(error)


@lru_cache(maxsize=1)
def _read_hazards(
    file: _StampedFile, distances_m: tuple[tuple[str, float], ...], ground: Ground, encoding: str
) -> Hazards:
    return Hazards(file.path, dict(distances_m), ground, encoding)
