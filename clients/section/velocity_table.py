"""The table of stacking velocities that `--sheets` writes, people edit, and `--velocity` reads."""

import re
from dataclasses import dataclass
from pathlib import Path

from clients.section.velocity_field import VelocityField
from daemon.errors import BadInput
from daemon.formats import tables
from daemon.formats.units import FOOT_M

# The words by which a heading names its column. The first that fits decides.
_HEADINGS = {
    "interval": re.compile(r"\b(interval|v ?int)\b"),
    "velocity": re.compile(r"\b(v|vel\w*|speeds?|v ?rms|v ?nmo|v ?stack|v ?stk)\b"),
    "time": re.compile(r"\b(t|t0|times?|twt|twtt)\b"),
    "cdp": re.compile(r"\b(cdp|cmp)s?\b"),
    "place": re.compile(r"\b(x|y|easting|northing|station|distance|position|location|point|shot|sp|vp|trace)\b"),
}
_MILLISECONDS = re.compile(r"\b(ms|msecs?|milliseconds?)\b")
_UNITS_M = {
    re.compile(r"\bkm\b"): 1000.0,
    re.compile(r"\bkft\b"): 1000 * FOOT_M,
    re.compile(r"\b(ft|feet|fps)\b"): FOOT_M,
    re.compile(r"\b(m|ms|mps|metres?|meters?)\b"): 1.0,
}
_THOUSANDS = re.compile(r"[1-9]\d?[,.']\d{3}")
_LATEST_S = 30  # no section has its first pick later
_SLOWEST = 30  # in metres or feet a second


@dataclass(frozen=True)
class VelocityTable:
    """What a file holds. Its velocities are in metres or feet a second, if its heading says which."""

    field: VelocityField
    unit_m: float | None = None

    def in_unit(self, feet: bool) -> VelocityField:
        """For records in feet or in metres. A table that names no unit is in theirs."""
        wanted_m = FOOT_M if feet else 1
        if self.unit_m in (None, wanted_m):
            return self.field
        return self.field.scaled(self.unit_m / wanted_m)


@dataclass(frozen=True)
class _Row:
    """The cells of one pick, as they were typed."""

    line: int
    time: str
    velocity: str
    cdp: str = ""


def rows_for(field: VelocityField) -> list[list[object]]:
    """With the headings first."""
    rows: list[list[object]] = [["time", "velocity", "cdp"]]
    for cdp, function in field.functions.items():
        rows += [[time_s, speed, cdp] for time_s, speed in function]
    return rows


def read(path: Path) -> VelocityTable:
    """Columns go by their headings. Without any, each row holds a time in seconds and then a velocity."""
    try:
        lines, _ = tables.read(path)
        return _table(lines)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _table(lines: tables.NumberedRows) -> VelocityTable:
    headings, rows = _rows(lines)
    if not rows:
        raise BadInput("it needs a time and a velocity on each row")
    per_second = 1000 if _MILLISECONDS.search(headings.get("time", "")) else 1
    unit_m = next((size for words, size in _UNITS_M.items() if words.search(headings.get("velocity", ""))), None)
    in_thousands = unit_m is not None and unit_m > 1
    decimal_points = any("." in row.time for row in rows)
    decimal_commas = any("," in row.time for row in rows)
    marks = ",'." if decimal_commas else ",'"  # that may stand between thousands

    places: dict[int, dict[float, float]] = {}
    cdp = 0
    for row in rows:
        if row.cdp:  # a blank one means the same as above
            cdp = _cdp(row, marks)
        elif not places and any(other.cdp for other in rows):
            raise BadInput(f"line {row.line} has no CDP, though later lines have: give it one")
        time = _without_thousands(row.time, ",") if per_second > 1 and not decimal_points else row.time
        velocity = row.velocity if in_thousands else _without_thousands(row.velocity, marks)
        time_s = _number(time, "time", row.line) / per_second
        function = places.setdefault(cdp, {})
        if time_s in function:
            raise BadInput(f"line {row.line} repeats the time {row.time}: keep one row, or give each its own CDP")
        function[time_s] = _number(velocity, "velocity", row.line) * (1000 if in_thousands else 1)
        _check_sizes(row, time_s, function[time_s])

    field = VelocityField({cdp: [list(pick) for pick in sorted(places[cdp].items())] for cdp in sorted(places)})
    first_s = min((time_s for time_s in field.times_s if time_s > 0), default=0)
    if first_s > _LATEST_S:
        raise BadInput(f"its times begin at {first_s:g} s: if they are milliseconds, head their column time_ms")
    return VelocityTable(field, unit_m / 1000 if unit_m and in_thousands else unit_m)


def _rows(lines: tables.NumberedRows) -> tuple[dict[str, str], list[_Row]]:
    """The words of the heading of each column that has a use, and the picks."""
    for index, (_, cells) in enumerate(lines):
        if any(tables.is_value(cell) for cell in cells):
            continue
        columns = _columns(cells)
        if "time" in columns and "velocity" in columns:
            _check_places(lines[index + 1 :], columns, cells)
            headings = {name: _words(cells[column]) for name, column in columns.items()}
            return headings, _by_headings(lines[index + 1 :], columns, cells)
        if "time" in columns and "interval" in columns:
            raise BadInput("it holds interval velocities: give stacking velocities, in a column headed velocity")
    return {}, _by_position(lines)


def _check_places(lines: tables.NumberedRows, columns: dict[str, int], heading: list[str]) -> None:
    """Functions for several places must not be mixed into one."""
    if "cdp" in columns or "place" not in columns:
        return
    column = columns["place"]
    places = {cell for _, cells in lines for cell in cells[column : column + 1] if tables.is_value(cell)}
    if len(places) > 1:
        raise BadInput(f"its places are under {heading[column]!r}: give the section's CDPs, in a column headed cdp")


def _words(heading: str) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[a-z0-9]+", parted.lower()))


def _columns(cells: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(cells):
        name = next((name for name, words in _HEADINGS.items() if words.search(_words(cell))), None)
        if name:
            columns.setdefault(name, column)
    return columns


def _by_headings(lines: tables.NumberedRows, columns: dict[str, int], heading: list[str]) -> list[_Row]:
    rows = []
    for line, cells in lines:
        if _is_comment(cells) or not any(tables.is_value(cell) for cell in cells):
            continue
        if any(tables.is_value(cell) for cell in cells[len(heading) :]):
            raise BadInput(
                f"line {line} has more numbers than there are headings: write 1900 for 1,900, and 0.5 for 0,5"
            )
        padded = cells + [""] * len(heading)
        cdp = padded[columns["cdp"]] if "cdp" in columns else ""
        rows.append(_Row(line, padded[columns["time"]], padded[columns["velocity"]], cdp))
    return rows


def _by_position(lines: tables.NumberedRows) -> list[_Row]:
    """Cells that hold no number are left out, and so are rows that hold none."""
    rows = []
    for line, cells in lines:
        numbers = [cell for cell in cells if tables.number(cell) is not None]
        if not numbers or _is_comment(cells):
            continue
        if len(numbers) != 2:
            raise BadInput(
                f"it needs a time and a velocity on each row, which line {line} is not: "
                "for other columns, put headings above them, such as time,velocity,cdp"
            )
        rows.append(_Row(line, *numbers))
    return rows


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #N/A is none."""
    return cells[0].startswith("#") and not tables.NO_VALUE.fullmatch(cells[0]) and cells[0] != "#N/A"


def _without_thousands(cell: str, marks: str) -> str:
    """Where one of these marks comes before just three digits, since as a decimal one it would leave too little."""
    if _THOUSANDS.fullmatch(cell) and cell[-4] in marks:
        return cell[:-4] + cell[-3:]
    return cell


def _number(cell: str, name: str, line: int) -> float:
    value = tables.number(cell)
    if value is None or not 0 <= value <= 1e6:
        raise BadInput(f"line {line} has {cell!r} for its {name}: give a plain number, from 0 to a million")
    return value


def _cdp(row: _Row, marks: str) -> int:
    cdp = _number(_without_thousands(row.cdp, marks), "CDP", row.line)
    if not cdp.is_integer():
        raise BadInput(f"line {row.line} has {row.cdp!r} for its CDP: give a whole number")
    return int(cdp)


def _check_sizes(row: _Row, time_s: float, speed: float) -> None:
    if speed >= _SLOWEST:
        return
    if time_s > _LATEST_S:
        raise BadInput(f"line {row.line} seems to have its velocity first: head the columns velocity and time")
    raise BadInput(
        f"line {row.line} has a velocity of {row.velocity}: give metres or feet a second, "
        "or head the column velocity (km/s)"
    )
