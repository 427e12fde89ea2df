"""Hazards in CSV or on a workbook's sheets: one a row, placed by two columns or by WKT."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daemon.errors import BadInput
from daemon.formats import tables, units
from daemon.formats.headings import Table, plain
from daemon.formats.tables import NumberedRows
from daemon.survey.hazard_files.drawing import Drawing, Feature, unread_distances
from daemon.survey.projection import DEGREES


@dataclass(frozen=True)
class _Form:
    """One way to give a place: the headings that each of its columns may have."""

    headings: tuple[tuple[str, ...], ...]
    crs: str = ""
    may_be_degrees: bool = False


# A row that fills in several is placed by the first.
_FORMS = (
    _Form((("wkt", "wktgeom", "geometry", "geom", "thegeom"),), may_be_degrees=True),
    _Form((("easting", "eastings", "east", "e"), ("northing", "northings", "north", "n"))),
    _Form((("x", "pointx", "xcoord"), ("y", "pointy", "ycoord")), may_be_degrees=True),
    _Form((("longitude", "lon", "long", "lng"), ("latitude", "lat")), crs=DEGREES),
)
_AXIS = "(easting|northing|east|north|[enxy]|longitude|latitude|lon|lat)"
_END = "([0-9]+|b|end|to|stop|finish)"
_SECOND_PLACE = re.compile(f"({_AXIS}{_END}|{_END}{_AXIS})(m|ft)?")  # the heading of a line's other end


@dataclass(frozen=True)
class _Columns:
    """Those of one form that a table has."""

    form: _Form
    indexes: list[int]
    unit: units.Unit | None


def read(rows: NumberedRows) -> Drawing:
    drawing = Drawing()
    _add(drawing, rows)
    return drawing


def read_sheets(sheets: Mapping[str, NumberedRows]) -> Drawing:
    """A sheet of notes is passed over with a warning. One that may hold places must be read."""
    drawing = Drawing()
    for title, rows in sheets.items():
        try:
            _add(drawing, rows, title)
        except BadInput as error:
            if any(_may_be_a_place(row) or "kind" in map(plain, row) for _, row in rows):
                raise BadInput(f"sheet {title!r}: {error}") from None
            drawing.warnings.append(f"sheet {title!r} is not a table of hazards, and is passed over: remove it")
    if not drawing.layers:
        raise BadInput("no sheet has a column headed kind")
    return drawing


def _add(drawing: Drawing, rows: NumberedRows, sheet: str = "") -> None:
    table = _table(rows, sheet)
    on_sheet = f"sheet {sheet!r}, " if sheet else ""
    places = []
    for form in _FORMS:
        if columns := _columns(table, form):
            places.append(columns)
    if not places:
        raise BadInput(
            "no columns give the place: head them easting and northing, X and Y, longitude and latitude, or WKT"
        )
    kind = table.first_of(["kind"])
    name = table.first_of(["name", "label", "description"])
    features = []
    for number, row in sorted(table.rows + _not_comments(table, kind)):
        feature = Feature(f"{on_sheet}row {number}", name="" if name is None else row[name])
        feature = replace(feature, folders=(sheet,)) if kind is None else replace(feature, kind=row[kind])
        features.append(_placed(feature, row, places))
    drawing.layers.append(features)
    drawing.has_plain_feet |= any(columns.unit == units.ANY_FOOT for columns in places)
    drawing.warnings += [f"{on_sheet}{words}" for words in _passed_over(table, places)]


def _table(rows: NumberedRows, sheet: str) -> Table:
    """A sheet that is named for a kind needs no column of them."""
    if sheet and not any("kind" in map(plain, row) for _, row in rows):
        words = ["kind"]
        for form in _FORMS:
            words += form.headings[0]
        return Table.headed_by(rows, words)
    return Table.headed_by(rows, ["kind"])


def _headed(table: Table, headings: Sequence[str]) -> list[int]:
    """The columns with one of these headings, with or without a unit, the plainest heading first."""
    bare = []
    for name in table.names:
        without_unit, _ = units.split(name)
        bare.append((plain(name), plain(without_unit)))
    indexes = []
    for heading in headings:
        indexes += [index for index, spellings in enumerate(bare) if heading in spellings]
    return indexes


def _columns(table: Table, form: _Form) -> _Columns | None:
    found = [_headed(table, headings) for headings in form.headings]
    if not all(found):
        return None
    indexes = [candidates[0] for candidates in found]
    stated = set()
    for index in indexes:
        for label in (table.names[index], table.units[index]):
            _, unit = units.split(label)
            if unit:
                stated.add(unit)
    if len(stated) > 1:
        raise BadInput(f"the columns {' and '.join(table.names[index] for index in indexes)} differ in their unit")
    table.refuse_doubtful_numbers(indexes)
    return _Columns(form, indexes, stated.pop() if stated else None)


def _not_comments(table: Table, kind: int | None) -> NumberedRows:
    """`#12 Main Street,gas,,` is a hazard that lacks its place."""
    return [(number, row) for number, row in table.comments if kind and len(row) == len(table.names) and row[kind]]


def _placed(feature: Feature, row: list[str], places: list[_Columns]) -> Feature:
    import shapely

    filled = [columns for columns in places if any(row[index] for index in columns.indexes)]
    if not filled:
        return feature
    columns = filled[0]
    cells = [row[index] for index in columns.indexes]
    if columns.unit:
        feature = replace(feature, unit_m=columns.unit.metres)
    else:
        feature = replace(feature, crs=columns.form.crs, may_be_degrees=columns.form.may_be_degrees)
    if len(cells) == 1:
        return _from_wkt(feature, cells[0])
    east = tables.number(cells[0].removesuffix("°"))
    north = tables.number(cells[1].removesuffix("°"))
    if east is None or north is None:
        return replace(feature, fault=f"{cells[0]!r:.30}, {cells[1]!r:.30} is not two numbers, so it has no place")
    return replace(feature, shape=shapely.Point(east, north))


def _from_wkt(feature: Feature, text: str) -> Feature:
    import shapely

    if extended := re.match(r"SRID=([0-9]+);", text, re.IGNORECASE):
        feature = replace(feature, crs=f"EPSG:{extended[1]}", may_be_degrees=False)
        text = text[extended.end() :]
    try:
        with np.errstate(all="ignore"):
            return replace(feature, shape=shapely.from_wkt(text))
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError):
        return replace(feature, fault=f"{text!r:.40} is not a whole point, line or polygon in WKT, so it has no place")


def _may_be_a_place(row: list[str]) -> bool:
    numbers = [cell for cell in row if tables.number(cell) is not None]
    return len(numbers) > 1 or any(map(tables.WKT.match, row))


def _passed_over(table: Table, places: list[_Columns]) -> list[str]:
    """What looks like a place, and is not read as one."""
    found = []
    for number, row in table.above:
        if _may_be_a_place(row):
            found.append(f"row {number} stands above the headings, and is not read")
    for columns in places:
        for index in _headed(table, columns.form.headings[0])[1:]:
            found.append(
                f"only {table.names[columns.indexes[0]]!r} is read, and not {table.names[index]!r}: "
                "a row is one point, unless it has a WKT line or polygon"
            )
    read = {index for columns in places for index in columns.indexes}
    seconds = [
        name for index, name in enumerate(table.names) if _SECOND_PLACE.fullmatch(plain(name)) and index not in read
    ]
    if seconds and not found:
        found.append(f"{seconds[0]!r} is not read: a row is one point, unless it has a WKT line or polygon")
    return found + unread_distances(table.names)
