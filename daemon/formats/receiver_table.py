"""Reads a table of receivers' places: CSV, TSV or xlsx, with a row for each channel or stream."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

from daemon.errors import BadInput
from daemon.formats import tables, units
from daemon.formats.headings import NoHeading, Table
from daemon.formats.place_columns import PlaceColumns, headed
from daemon.formats.tables import NO_VALUE, NumberedRows
from daemon.formats.time_breaks import TimingLog, rows_in_words

# The headings that each column may have, the likeliest first.
_STREAM = ("stream", "streamid", "streamname", "seedid", "nslc")
_CHANNEL = ("channel", "channelnumber", "channelno", "chan", "ch")
_STATION = ("station", "stationcode", "node", "receiver")
_LINE = ("receiverline", "line")
_ELEVATION = ("elevation", "elev", "receiverelevation", "z", "height", "altitude")
_DEPTH = ("depth", "tvd", "receiverdepth")

_NO_DATA = (-999, -999.25, -9999)
_FARTHEST_M = 20_000  # up or down
_MOST_STEPS = 2  # times the longest step between other rows
_NEAR_ORIGIN_M = 10_000  # a survey that is all farther out has no receiver at 0, 0


@dataclass(frozen=True)
class ListedReceiver:
    """A receiver as a file lists it, in metres."""

    row: int
    name: str  # its stream's, or its channel's number
    place: complex  # east + i·north
    elevation_m: float = 0  # of the ground, or the well's head
    depth_m: float = 0  # below that
    line: str = ""
    station: float | None = None
    static_ms: float = 0


@dataclass
class ReceiverTable:
    """The rows that have a place, and what there is to say about how they were read."""

    receivers: list[ListedReceiver]
    by_channel: bool  # and otherwise by stream
    in_degrees: bool  # then the places are longitude + i·latitude
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Height:
    """A column of elevations or depths, which the table may lack."""

    column: int | None
    factor: float  # to metres

    @classmethod
    def of(cls, table: Table, headings: tuple[str, ...], usual_factor: float) -> Self:
        column = headed(table, headings)
        if column is None:
            return cls(None, usual_factor)
        table.refuse_doubtful_numbers([column])
        _, unit = units.split(f"{table.names[column]} {table.units[column]}")
        return cls(column, unit.metres if unit else usual_factor)

    def is_blank_in(self, row: list[str]) -> bool:
        return self.column is None or not row[self.column] or tables.number(row[self.column]) in _NO_DATA

    def metres_in(self, row: list[str]) -> float:
        if self.column is None or self.is_blank_in(row):
            return 0
        value = tables.number(row[self.column])
        if value is None or not abs(value * self.factor) < _FARTHEST_M:
            raise BadInput(f"{row[self.column]!r:.30} is not an elevation or a depth: correct it, or leave it blank")
        return value * self.factor


def recognises(rows: NumberedRows) -> bool:
    """Whether it has the heading of such a table."""
    try:
        Table.headed_by(rows, _STREAM + _CHANNEL + _STATION)
    except BadInput as error:
        return not isinstance(error, NoHeading)
    return True


def decode(rows: NumberedRows, unit_m: float = 1) -> ReceiverTable:
    """`unit_m` is the survey's unit, which serves where a heading names none."""
    table = _tidied(Table.headed_by(rows, _STREAM + _CHANNEL + _STATION))
    key, by_channel = _key_column(table)
    doubts = TimingLog()
    grid, degrees = PlaceColumns.on_grid_and_in_degrees(table, key, doubts)
    if grid:
        table.refuse_doubtful_numbers([grid.east, grid.north])
        grid = replace(grid, factor=grid.factor if grid.states_its_unit else unit_m, zero_is_blank=False)
    place = grid or degrees
    if place is None:
        raise BadInput("it needs columns of numbers that are headed easting and northing")
    height_factor = place.factor if units.is_foot(place.factor) else 1
    elevation = _Height.of(table, _ELEVATION, height_factor)
    depth = _Height.of(table, _DEPTH, height_factor)
    line = table.first_of(_LINE)
    station = table.first_of(_STATION)

    receivers = []
    for number, row in table.rows:
        try:
            places = place.place_in(row)
            if not places:
                continue
            receiver = ListedReceiver(
                row=number,
                name=_name(row[key], by_channel),
                place=places[0],
                elevation_m=elevation.metres_in(row),
                depth_m=depth.metres_in(row),
                line="" if line is None else row[line],
                station=None if station is None else _finite(row[station]),
            )
        except BadInput as error:
            raise BadInput(f"row {number}: {error}") from None
        receivers.append(receiver)

    result = ReceiverTable(_without_zeros(receivers), by_channel, in_degrees=not grid, warnings=doubts.warnings)
    _check(result.receivers)
    result.warnings += _doubts(table, key, elevation, result)
    result.remarks.append(_in_words(table, key, place, result.in_degrees, {"elevation": elevation, "depth": depth}))
    placed = {receiver.row for receiver in result.receivers}
    if unplaced := [number for number, _ in table.rows if number not in placed]:
        result.remarks.append(f"no place, but blanks or zeros: {rows_in_words(unplaced)}")
    return result


def _tidied(table: Table) -> Table:
    """`NaN` and its like become blanks. A first row of words alone, such as `number, UTM [m]`, gives the units."""
    rows = [(number, ["" if NO_VALUE.fullmatch(cell) else cell for cell in row]) for number, row in table.rows]
    if rows:
        _, first = rows[0]
        if not any(map(tables.is_value, first)) and any(units.split(cell)[1] for cell in first):
            return replace(table, units=first, rows=rows[1:])
    return replace(table, rows=rows)


def _key_column(table: Table) -> tuple[int, bool]:
    """The column that says whose each row is, and whether it holds the numbers of channels."""
    stream = table.first_of(_STREAM)
    if stream is not None:
        return stream, False
    channel = table.first_of(_CHANNEL)
    station = table.first_of(_STATION)
    if channel is None:
        assert station is not None
        return station, False
    # A list of nodes may have SEED's channel codes there, such as GPZ.
    if station is not None and not any(tables.is_value(row[channel]) for _, row in table.rows):
        return station, False
    return channel, True


def _name(cell: str, is_channel: bool) -> str:
    if not cell:
        raise BadInput("it has a place, but no channel or stream")
    if not is_channel:
        return cell
    number = _finite(cell)
    if number is None or not number.is_integer():
        raise BadInput(f"{cell!r:.30} is not a channel's number: for names, head the column `stream`")
    return str(int(number))


def _finite(cell: str) -> float | None:
    number = tables.number(cell)
    return number if number is not None and math.isfinite(number) else None


def _without_zeros(receivers: list[ListedReceiver]) -> list[ListedReceiver]:
    """0, 0 means that there is no place. But a local grid may have a well at its origin, or one receiver."""
    elsewhere = [receiver for receiver in receivers if receiver.place]
    at_origin = [position for position, receiver in enumerate(receivers) if not receiver.place]
    if not at_origin or (elsewhere and all(abs(receiver.place) > _NEAR_ORIGIN_M for receiver in elsewhere)):
        return elsewhere
    if any(receivers[position].depth_m for position in at_origin):
        return receivers
    if len(at_origin) == 1 and _is_in_line(receivers, at_origin[0]):
        return receivers
    return elsewhere


def _is_in_line(receivers: list[ListedReceiver], position: int) -> bool:
    """Whether it is about as near to the rows before and after it as the others are to theirs."""
    steps_m = [abs(after.place - before.place) for before, after in pairwise(receivers)]
    own_m = steps_m[max(0, position - 1) : position + 1]
    others_m = steps_m[: max(0, position - 1)] + steps_m[position + 1 :]
    return not others_m or max(own_m) <= _MOST_STEPS * max(others_m)


def _doubts(table: Table, key: int, elevation: _Height, result: ReceiverTable) -> list[str]:
    doubts = []
    numbers = [tables.number(row[key]) for _, row in table.rows]
    lowest = min((number for number in numbers if number is not None), default=1)
    if result.by_channel and lowest < 1:
        doubts.append(
            f"the table's channels begin at {lowest:g}, but the data's count from 1: "
            "if its first row is the data's first channel, renumber it"
        )
    rows = dict(table.rows)
    blank = [receiver.row for receiver in result.receivers if elevation.is_blank_in(rows[receiver.row])]
    if 0 < len(blank) < len(result.receivers):
        doubts.append(f"the table has no elevation, and so 0 is taken, in {rows_in_words(blank)}")
    return doubts


def _check(receivers: list[ListedReceiver]) -> None:
    if not receivers:
        raise BadInput("it gives no receiver a place")
    depths_m = [receiver.depth_m for receiver in receivers]
    if min(depths_m) < 0 and max(depths_m) <= 0:
        raise BadInput("its depths are negative: a depth counts downwards from the ground, so turn their sign")
    by_name: dict[str, ListedReceiver] = {}
    for receiver in receivers:
        first = by_name.setdefault(receiver.name.casefold(), receiver)
        if (first.place, first.depth_m) != (receiver.place, receiver.depth_m):
            raise BadInput(f"rows {first.row} and {receiver.row} give {receiver.name!r:.40} two places: keep one")


def _in_words(table: Table, key: int, place: PlaceColumns, in_degrees: bool, heights: dict[str, _Height]) -> str:
    unit = "degrees" if in_degrees else units.name_of(place.factor)
    parts = [f"receiver from {table.names[key]}", f"place from {place.headings(table)}, in {unit}"]
    for what, height in heights.items():
        if height.column is not None:
            parts.append(f"{what} from {table.names[height.column]}, in {units.name_of(height.factor)}")
    return "; ".join(parts)
