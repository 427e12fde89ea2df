"""The survey and the hazards that a project's settings name."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from daemon.errors import BadInput, explain
from daemon.recipe import Recipe
from daemon.rows import Array
from daemon.settings import Settings
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.hazards import Hazards
from daemon.survey.plan import Source, Survey
from daemon.survey.spread import StraightLine


class Site:
    def __init__(self, root: Path, settings: Settings) -> None:
        self._settings, plan = settings, settings.survey
        self.survey: Survey
        if plan.sps:
            self.survey = _sps(*_stamped([root / name for name in plan.sps]))
        else:
            step = 1 if plan.last_point >= plan.first_point else -1
            planned = range(plan.first_point, plan.last_point + step, step) if plan.last_point else range(0)
            origin = complex(plan.origin_easting_m, plan.origin_northing_m)
            self.survey = StraightLine(settings.spread, plan.line, planned, origin, plan.azimuth_deg)
        self.hazards = (
            _hazards(*_stamped([root / plan.hazards]), tuple(plan.distances_m.items())) if plan.hazards else None
        )

    def too_low(self, recipe: Recipe) -> str | None:
        lowest_hz, allowed_hz = min(sweep.band_hz[0] for sweep in recipe.cycle), self._settings.survey.min_hz
        if lowest_hz < allowed_hz:
            return f"the sweep reaches {lowest_hz:g} Hz, but survey.min_hz allows nothing below {allowed_hz:g} Hz"
        return None

    def too_close(self, source: Source, recipe: Recipe) -> str | None:
        """For any vibrator, at any position of the array."""
        return self.hazards.breaches(_array(source, recipe)) if self.hazards else None

    def too_close_of(self, sources: Sequence[Source], recipe: Recipe) -> dict[Source, str]:
        """For a whole survey at once: only those with a hazard within reach of the array are looked at."""
        if not (self.hazards and sources):
            return {}
        reach_m = np.abs(_array(sources[0], recipe) - sources[0].place).max()
        near = self.hazards.near(np.array([each.place for each in sources]), reach_m)
        return {sources[index]: why for index in np.unique(near[0]) if (why := self.too_close(sources[index], recipe))}

    def objection(self, source: Source, recipe: Recipe) -> str | None:
        """All that speaks against it, so that an override never covers what it has not named."""
        return "; ".join(filter(None, (self.too_low(recipe), self.too_close(source, recipe)))) or None

    def receivers(self, source: Source) -> Array:
        return self.survey.receivers(source)


def _array(source: Source, recipe: Recipe) -> Array:
    return np.array([recipe.fleet.places(source, position) for position in range(recipe.fleet.positions)])


def _stamped(paths: list[Path]) -> tuple[tuple[Path, ...], object]:
    """The files, and what shows that one has changed."""
    try:
        return tuple(paths), tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    except OSError as error:
        raise BadInput(explain(error)) from None


@lru_cache(maxsize=1)
def _sps(paths: tuple[Path, ...], _: object) -> SpsSurvey:
    return SpsSurvey(paths)


@lru_cache(maxsize=1)
def _hazards(paths: tuple[Path, ...], _: object, distances_m: tuple[tuple[str, float], ...]) -> Hazards:
    return Hazards(paths[0], dict(distances_m))
