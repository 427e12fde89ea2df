"""The points in a timing log: its sweeps of one line, point number and place."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from daemon.formats import units
from daemon.formats.time_breaks import rows_in_words
from daemon.formats.timing_log import LoggedTimeBreak, TimingLog
from daemon.survey import projection
from daemon.survey.points import number_in

_SAME_PLACE_M = 5  # a fix wanders, and a vibrator comes back to its peg, by less
_LONGEST_MOVE_UP_M = 25  # a sweep that is farther from all of a record's others is not of its source array
_METRES_A_DEGREE = 111_200

_Position = TypeVar("_Position", float, complex)


@dataclass(eq=False)
class LoggedPoint:
    """The sweeps that make one record."""

    sweeps: list[LoggedTimeBreak]

    @property
    def line(self) -> str:
        return self.sweeps[0].line

    @property
    def point(self) -> str:
        return self.sweeps[0].point

    @property
    def part(self) -> tuple[str, ...]:
        return self.sweeps[0].part

    @property
    def number(self) -> float:
        """For the trace headers. It is 0 if the point's name has none."""
        return number_in(self.point)

    @property
    def spread_m(self) -> float:
        """How far the farthest sweep is from the first that has a place."""
        placed = self._placed()
        return max((_distance_m(placed[0], sweep) for sweep in placed), default=0)

    @property
    def source(self) -> complex | None:
        return self._centre([sweep.places for sweep in self.sweeps])

    @property
    def elevation_m(self) -> float | None:
        return self._centre([sweep.elevations_m for sweep in self.sweeps])

    def is_near(self, sweep: LoggedTimeBreak) -> bool:
        """True too where the log does not say."""
        placed = self._placed()
        return not placed or any(_distance_m(other, sweep) <= _LONGEST_MOVE_UP_M for other in placed)

    def warnings(self) -> list[str]:
        if self.spread_m <= _SAME_PLACE_M:
            return []
        return [f"its sweeps were up to {self.spread_m:.0f} m from the first, and are stacked as one source array"]

    def __str__(self) -> str:
        if self.line:
            return f"line {self.line}, point {self.point}"
        return f"point {self.point}"

    def _centre(self, fleets: list[tuple[_Position, ...]]) -> _Position | None:
        """That of the fullest fleet or, if it moved between sweeps, of all its positions."""
        positions = max(fleets, key=len)
        if self.spread_m > _SAME_PLACE_M:
            positions = tuple(position for fleet in fleets for position in fleet)
        return sum(positions) / len(positions) if positions else None

    def _placed(self) -> list[LoggedTimeBreak]:
        return [sweep for sweep in self.sweeps if sweep.places or sweep.fixes]


def points_in(sweeps: Sequence[LoggedTimeBreak]) -> tuple[list[LoggedPoint], list[str]]:
    """In the order in which the log begins them. Also a warning for each that is parted from another by its place."""
    points = []
    warnings = []
    by_name: dict[tuple[str, ...], list[LoggedPoint]] = {}  # the last to be shaken comes first
    for sweep in sweeps:
        namesakes = by_name.setdefault((sweep.line, sweep.point, *sweep.part), [])
        point = next((point for point in namesakes if point.is_near(sweep)), None)
        if point:
            namesakes.remove(point)
            point.sweeps.append(sweep)
        else:
            point = LoggedPoint([sweep])
            points.append(point)
            if namesakes:
                warnings.append(_moved_in_words(point, namesakes[0]))
        namesakes.insert(0, point)
    return points, warnings


def on_several_lines(points: Sequence[LoggedPoint]) -> set[str]:
    """The point numbers that more than one line has."""
    stations = {(point.line, point.point) for point in points}
    counts = Counter(number for _, number in stations)
    return {number for number, count in counts.items() if count > 1}


def on_grid(log: TimingLog, crs: str, setting: str = "survey.crs") -> TimingLog:
    """The log with its places in metres on this grid. With none, degrees stay so, and a warning names `setting`."""
    in_degrees = [sweep for sweep in log.sweeps + log.voided if sweep.fixes and not sweep.places]
    log = replace(log, remarks=list(log.remarks), warnings=list(log.warnings))
    if not crs:
        if in_degrees:
            log.warnings.append(
                f"the log's places are in degrees, and are not used: name the survey's grid with {setting}"
            )
        return log

    system = projection.survey_system(crs, setting)
    unit_m = 1 if log.states_its_unit else projection.unit_m(system)
    if unit_m != 1 and any(sweep.places for sweep in log.sweeps):
        log.remarks.append(f"the places name no unit, and are taken in that of {crs} instead: {units.name_of(unit_m)}")
    fixes = list({fix for sweep in in_degrees for fix in sweep.fixes})
    converted = dict(zip(fixes, projection.from_degrees(np.array(fixes, complex), crs).tolist(), strict=True))
    places = {fix: place for fix, place in converted.items() if np.isfinite(place)}
    if places:
        log.remarks.append(f"latitude and longitude are taken as WGS 84, and converted to {crs}")
    if lost := [sweep.row for sweep in in_degrees if not places.keys() >= set(sweep.fixes)]:
        log.warnings.append(f"the place is left out, since it lies nowhere on {crs}: {rows_in_words(lost)}")
    log.sweeps = [_sweep_on_grid(sweep, places, unit_m) for sweep in log.sweeps]
    log.voided = [_sweep_on_grid(sweep, places, unit_m) for sweep in log.voided]
    return log


def _sweep_on_grid(sweep: LoggedTimeBreak, places: dict[complex, complex], unit_m: float) -> LoggedTimeBreak:
    """`places` has the place of each fix. They serve only where the log gives no place itself."""
    figures = []
    for vibrator in sweep.figures:
        if vibrator.place is not None:
            figures.append(replace(vibrator, place=vibrator.place * unit_m))
        elif vibrator.fix is not None:
            figures.append(replace(vibrator, place=places.get(vibrator.fix)))
        else:
            figures.append(vibrator)
    stated = tuple(place * unit_m for place in sweep.places)
    converted = tuple(places[fix] for fix in sweep.fixes if fix in places)
    return replace(sweep, places=stated or converted, figures=tuple(figures))


def _moved_in_words(point: LoggedPoint, earlier: LoggedPoint) -> str:
    [sweep] = point.sweeps
    other = max(earlier.sweeps, key=lambda other: _distance_m(other, sweep))
    return (
        f"{point} is {_distance_m(other, sweep):.0f} m away in {sweep.where} from its place in {other.where}: "
        "each place makes its own record"
    )


def _distance_m(one: LoggedTimeBreak, other: LoggedTimeBreak) -> float:
    """Between their nearest vibrators, so that a fleet has not moved when one drops out. 0 where it is not known."""
    if one.places and other.places:
        return min(abs(here - there) for here in one.places for there in other.places)
    return min((_metres_between(here, there) for here in one.fixes for there in other.fixes), default=0)


def _metres_between(fix: complex, other: complex) -> float:
    step = other - fix
    return _METRES_A_DEGREE * math.hypot(step.real * math.cos(math.radians(fix.imag)), step.imag)
