"""Finds where a log's table says that each vibrator stood."""

from dataclasses import dataclass
from typing import Self

from daemon.formats import tables, units
from daemon.formats.headings import Table
from daemon.formats.time_breaks import place_of

_EASTINGS = ("east", "x", "sourcex", "shotx", "sx", "utmx")
_NORTHINGS = ("north", "y", "sourcey", "shoty", "sy", "utmy")
_LONGITUDES = ("longitude", "lon", "long", "lng")
_LATITUDES = ("latitude", "lat")
_MOST_DEGREES = 360
_FAR_FROM_ORIGIN = 100_000  # in a survey that lies this far out, 0, 0 means that there was no fix


@dataclass(frozen=True)
class PlaceColumns:
    """A pair of columns, for the east and the north."""

    east: int
    north: int
    factor: float = 1  # to metres
    zero_is_blank: bool = True

    @classmethod
    def on_grid(cls, table: Table) -> Self | None:
        east = table.containing("easting")
        north = table.containing("northing")
        if east is None or north is None:
            east = table.first_of(_EASTINGS)
            north = table.first_of(_NORTHINGS)
            if east is None or north is None or not _hold_numbers(table, east, north):
                return None
            if cls.in_degrees(table) and _largest(table, east, north) <= _MOST_DEGREES:
                return None  # they only repeat the degrees
        _, unit = units.split(f"{table.names[east]} {table.units[east]}")
        factor = unit.metres if unit else 1
        return cls(east, north, factor, zero_is_blank=_largest(table, east, north) > _FAR_FROM_ORIGIN)

    @classmethod
    def in_degrees(cls, table: Table) -> Self | None:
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

    def in_words(self, table: Table) -> str:
        words = f"{table.names[self.east]} + {table.names[self.north]}"
        if self.factor != 1:
            words += f", converted from {units.name_of(self.factor)} to metres"
        return words


def _hold_numbers(table: Table, east: int, north: int) -> bool:
    return all(tables.number(cell) is not None for cell in _cells(table, east, north))


def _largest(table: Table, east: int, north: int) -> float:
    return max((abs(tables.number(cell) or 0) for cell in _cells(table, east, north)), default=0)


def _cells(table: Table, east: int, north: int) -> list[str]:
    return [row[column] for _, row in table.rows for column in (east, north) if row[column]]
