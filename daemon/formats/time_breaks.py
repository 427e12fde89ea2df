"""What every kind of log is read into."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from daemon.errors import BadInput, plural
from daemon.formats import tables
from daemon.formats.makers import MakersWay

_FARTHEST = 1e10
_ROWS_NAMED = 8


@dataclass(frozen=True)
class LoggedVibrator:
    """How one vibrator did in one sweep. A figure that the log does not give is None."""

    number: int  # the crew's own, which need not count from 1 in each fleet. It is 0 if the log gives none
    place: complex | None = None  # on the survey's grid
    fix: complex | None = None  # in degrees of longitude and latitude
    phase_avg_deg: float | None = None
    phase_peak_deg: float | None = None
    distortion_avg_pct: float | None = None
    distortion_peak_pct: float | None = None
    force_avg_pct: float | None = None
    force_peak_pct: float | None = None
    drive_pct: float | None = None


@dataclass(frozen=True)
class LoggedTimeBreak:
    """One sweep, as a log gives it. Places are east + i·north, one for each vibrator that has any."""

    row: int
    point: str
    time_ns: int
    part: tuple[str, ...] = ()  # what else tells its record from the point's others
    line: str = ""
    places: tuple[complex, ...] = ()  # on the survey's grid
    fixes: tuple[complex, ...] = ()  # in degrees of longitude and latitude
    elevations_m: tuple[float, ...] = ()
    sheet: str = ""  # in a workbook that has several
    fleet: int = 0  # 0 if the log gives none
    figures: tuple[LoggedVibrator, ...] = ()
    unreported: tuple[int, ...] = ()  # the vibrators that have a row, but sent no report

    @property
    def name(self) -> tuple[str, ...]:
        """Equal for the sweeps of one point."""
        return (self.line, self.point, *self.part)

    @property
    def where(self) -> str:
        if self.sheet:
            return f"row {self.row} of sheet {self.sheet!r}"
        return f"row {self.row}"


@dataclass
class TimingLog:
    """A log's sweeps, and all that its reader has to say about how it found them."""

    sweeps: list[LoggedTimeBreak] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # what was chosen, and what was left out as the log asks
    warnings: list[str] = field(default_factory=list)  # what may be wrong
    ways: list[MakersWay] = field(default_factory=list)  # those that were applied
    voided: list[LoggedTimeBreak] = field(default_factory=list)  # the sweeps of void rows, where they can be read
    refused: list[str] = field(default_factory=list)  # each row that cannot be read, and why
    states_its_unit: bool = False  # that of its places. If it does not, they were taken as metres


def place_of(easting: str, northing: str) -> tuple[complex, ...]:
    """One place, or none if either is blank."""
    if not (easting and northing):
        return ()
    x = tables.number(easting)
    y = tables.number(northing)
    if x is None or y is None or not abs(x) + abs(y) < _FARTHEST:
        raise BadInput(f"{easting!r:.30}, {northing!r:.30} is not an easting and a northing")
    return (complex(x, y),)


def as_one_sweep(rows: Sequence[LoggedTimeBreak], log: TimingLog) -> LoggedTimeBreak:
    """From the rows of its vibrators. Where their time breaks differ, the commonest counts, and the log is warned."""
    counts = Counter(row.time_ns for row in rows)
    chosen = max(rows, key=lambda row: counts[row.time_ns])
    if len(counts) > 1:
        spread_s = (max(counts) - min(counts)) / 1e9
        log.warnings.append(
            f"{rows_in_words([row.row for row in rows])} are one sweep, but their time breaks differ by "
            f"{spread_s:g} s: that of {chosen.where} is taken"
        )
    places = tuple(place for row in rows for place in row.places)
    fixes = tuple(fix for row in rows for fix in row.fixes)
    elevations_m = tuple(elevation_m for row in rows for elevation_m in row.elevations_m)
    figures = tuple(vibrator for row in rows for vibrator in row.figures)
    return replace(chosen, places=places, fixes=fixes, elevations_m=elevations_m, figures=figures)


def rows_in_words(numbers: Sequence[int]) -> str:
    """As in "rows 3, 8, 9"."""
    words = f"{plural(len(numbers), 'row')} {', '.join(map(str, numbers[:_ROWS_NAMED]))}"
    if len(numbers) > _ROWS_NAMED:
        words += f" and {len(numbers) - _ROWS_NAMED} more"
    return words
