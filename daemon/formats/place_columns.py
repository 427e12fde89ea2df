"""Finds where a log's table says that each vibrator stood."""

import re
from dataclasses import dataclass
from typing import Self

from daemon.formats import tables, units
from daemon.formats.headings import Table, plain
from daemon.formats.time_breaks import TimingLog, place_of

_EASTINGS = ("east", "x", "sourcex", "shotx", "sx", "utmx")
_NORTHINGS = ("north", "y", "sourcey", "shoty", "sy", "utmy")
_LONGITUDES = ("longitude", "lon", "long", "lng")
_LATITUDES = ("latitude", "lat")
_MOST_DEGREES = 360
_MOST_LATITUDE = 90
_DEGREES = re.compile(r"deg(rees?)?(?![a-z])|°", re.IGNORECASE)
_FINER_THAN_A_MILLIMETRE = re.compile(r"[.,]\d{3,}[1-9]")
_WIDEST_SURVEY_DEG = 2
_CLOSEST_POINTS_M = 0.2
_FAR_FROM_ORIGIN = 100_000  # in a survey that lies this far out, 0, 0 means that there was no fix


@dataclass(frozen=True)
class PlaceColumns:
    """A pair of columns, for the east and the north."""

    east: int
    north: int
    factor: float = 1  # to metres
    zero_is_blank: bool = True
    states_its_unit: bool = False

    @classmethod
    def on_grid_and_in_degrees(cls, table: Table, point: int, log: TimingLog) -> tuple[Self | None, Self | None]:
        """Columns such as X and Y may hold either."""
        degrees = cls._in_degrees(table)
        pair = _east_and_north(table)
        if pair is None:
            return None, degrees
        east, north = pair
        heading = f"{table.names[east]} {table.units[east]}"
        largest = _largest(table, east, north)
        _, unit = units.split(heading)
        grid = cls(
            east,
            north,
            unit.metres if unit else 1,
            zero_is_blank=largest > _FAR_FROM_ORIGIN,
            states_its_unit=bool(unit),
        )
        if unit or largest > _MOST_DEGREES or not _hold_numbers(table, east, north):
            return grid, degrees
        if degrees:
            return None, degrees  # they only repeat the degrees
        if not _DEGREES.search(heading):
            if not _seem_degrees(table, cls(east, north), point):
                return grid, None
            log.warnings.append(
                f"{grid.headings(table)} seem to hold degrees, and so stay out of the trace headers: "
                f"if they are metres, head the first '{table.names[east]} (m)'"
            )
        if _largest(table, north) > _MOST_LATITUDE:
            return None, cls(north, east)
        return None, cls(east, north)

    @classmethod
    def _in_degrees(cls, table: Table) -> Self | None:
        east = table.first_of(_LONGITUDES)
        north = table.first_of(_LATITUDES)
        if east is None or north is None or not _hold_numbers(table, east, north):
            return None
        if _largest(table, east, north) > _MOST_DEGREES:
            return None
        return cls(east, north)

    def place_in(self, row: list[str]) -> tuple[complex, ...]:
        """One, or none."""
        places = place_of(row[self.east], row[self.north])
        return tuple(place * self.factor for place in places if place or not self.zero_is_blank)

    def headings(self, table: Table) -> str:
        return f"{table.names[self.east]} + {table.names[self.north]}"


def _east_and_north(table: Table) -> tuple[int, int] | None:
    east = table.containing("easting")
    north = table.containing("northing")
    if east is not None and north is not None:
        return east, north
    east = headed(table, _EASTINGS)
    north = headed(table, _NORTHINGS)
    if east is None or north is None or not _hold_numbers(table, east, north):
        return None
    return east, north


def headed(table: Table, words: tuple[str, ...]) -> int | None:
    """As `Table.first_of`, but a unit needs no brackets."""
    names = []
    for name in table.names:
        without_length, _ = units.split(_DEGREES.sub("", name))
        names.append(plain(without_length))
    return next((names.index(word) for word in words if word in names), table.first_of(words))


def _seem_degrees(table: Table, columns: PlaceColumns, point: int) -> bool:
    """Small numbers may be metres along a line. But those are not so fine, nor are their points all in one spot."""
    placed = [row for _, row in table.rows if columns.place_in(row)]
    places = [place for row in placed for place in columns.place_in(row)]
    if not places or min(_largest(table, columns.east), _largest(table, columns.north)) > _MOST_LATITUDE:
        return False
    if not all(place.real and place.imag for place in places):
        return False
    reach = max(abs(place - places[0]) for place in places)
    if any(map(_FINER_THAN_A_MILLIMETRE.search, _cells(table, columns.east, columns.north))):
        return reach < _WIDEST_SURVEY_DEG
    has_several_points = len({row[point] for row in placed}) > 1
    return has_several_points and 0 < reach < _CLOSEST_POINTS_M


def _hold_numbers(table: Table, *columns: int) -> bool:
    return all(tables.number(cell) is not None for cell in _cells(table, *columns))


def _largest(table: Table, *columns: int) -> float:
    return max((abs(tables.number(cell) or 0) for cell in _cells(table, *columns)), default=0)


def _cells(table: Table, *columns: int) -> list[str]:
    return [row[column] for _, row in table.rows for column in columns if row[column]]
