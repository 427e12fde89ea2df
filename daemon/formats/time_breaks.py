"""What every kind of log is read into."""

from dataclasses import dataclass

from daemon.errors import BadInput
from daemon.formats import tables

_FARTHEST = 1e10


@dataclass(frozen=True)
class LoggedTimeBreak:
    """One sweep, as a row of a log gives it."""

    row: int
    point: str
    time_ns: int
    part: tuple[str, ...] = ()  # what else tells its record from the point's others
    line: str = ""
    place: tuple[float, float] | None = None


def place_of(easting: str, northing: str) -> tuple[float, float] | None:
    """None if either is blank."""
    if not (easting and northing):
        return None
    x = tables.number(easting)
    y = tables.number(northing)
    if x is None or y is None or not abs(x) + abs(y) < _FARTHEST:
        raise BadInput(f"{easting!r:.30}, {northing!r:.30} is not an easting and a northing")
    return x, y
