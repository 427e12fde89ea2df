"""Finds where a log's table says how high each vibrator stood."""

import re
from dataclasses import dataclass
from typing import Self

from daemon.formats import tables, units
from daemon.formats.headings import Table

# What a word of the heading may be, the likeliest first. A height above the ellipsoid is not one above the sea.
_WORDS = ("(source|src|shot|s)?elev(ation)?|el", "(source|src|shot|s|utm)?z", "height|msl", "alt(itude)?", "hae")
# Words that make it the height of something else, or no height.
_OTHER_WORDS = re.compile(
    r"receiver|rec|rcv|geophone|datum|geoid|antenna|ant|mask|angle|deg|err(or)?|acc(uracy)?|sd|std|sigma|diff|delta"
    r"|offset|force|accel(eration)?|tilt"
)
_SMALL_UNITS_M = {"cm": 0.01, "mm": 0.001}
_LOWEST_M = -500
_HIGHEST_M = 9000
_NO_DATA = (-999, -999.25, -9999)


@dataclass(frozen=True)
class ElevationColumn:
    """The column of the source's elevations, and their unit."""

    column: int
    factor: float  # to metres
    states_its_unit: bool

    @classmethod
    def of(cls, table: Table, grid_factor: float) -> Self | None:
        """One that names no unit is in feet if the coordinates are, and otherwise in metres."""
        column = _find(table)
        if column is None:
            return None
        if stated := _stated_factor(f"{table.names[column]} {table.units[column]}"):
            return cls(column, stated, states_its_unit=True)
        return cls(column, grid_factor if units.is_foot(grid_factor) else 1, states_its_unit=False)

    def elevation_in(self, row: list[str]) -> tuple[float, ...]:
        return elevation_of(row[self.column], self.factor)

    def unusable_rows(self, table: Table) -> list[int]:
        """Those whose cell is neither blank nor an elevation."""
        return [number for number, row in table.rows if row[self.column] and not self.elevation_in(row)]

    def in_words(self, table: Table) -> str:
        verb = "in" if self.states_its_unit else "taken to be in"
        return f"{table.names[self.column]}, {verb} {units.name_of(self.factor)}"


def elevation_of(cell: str, factor: float = 1) -> tuple[float, ...]:
    """One in metres, or none if the cell holds no height that land has."""
    height = tables.number(cell)
    if height is None or height in _NO_DATA or not _LOWEST_M <= height * factor <= _HIGHEST_M:
        return ()
    return (height * factor,)


def _find(table: Table) -> int | None:
    for spelling in _WORDS:
        for column, name in enumerate(table.names):
            if _is_headed(name, spelling) and any(tables.number(row[column]) is not None for _, row in table.rows):
                return column
    return None


def _is_headed(name: str, spelling: str) -> bool:
    words = _words(name)
    return any(re.fullmatch(spelling, word) for word in words) and not any(map(_OTHER_WORDS.fullmatch, words))


def _stated_factor(heading: str) -> float | None:
    words = _words(heading)
    _, unit = units.split(" ".join(words))
    if unit:
        return unit.metres
    return next((_SMALL_UNITS_M[word] for word in words if word in _SMALL_UNITS_M), None)


def _words(heading: str) -> list[str]:
    """`ShotElevation_ft` has three."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", parted.lower())
