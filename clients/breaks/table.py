"""The picks of many shots, and the CSV file in which people edit them."""

import codecs
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from clients.breaks.picks import PICK, offsets
from clients.paperwork import sheets
from daemon.errors import BadInput
from daemon.formats import tables, units
from daemon.lazy import Array

ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")  # of files that hold picks, and not records

_NEEDED = ("record", "channel", "source_x", "receiver_x", "time_s")
_OTHER_PLACES = ("source_y", "receiver_y", "source_elevation", "receiver_elevation")
COLUMNS = (
    "file",
    *_NEEDED,
    "trust",
    "polarity",
    "picked_s",
    *_OTHER_PLACES,
    "station",
    "receiver_line",
    "unit",
    "kind",
)
_KINDS = {"impulsive": True, "vibroseis": False}

_TIME_DECIMALS = 6
_LENGTH_DECIMALS = 3
_FEWEST_ROUNDED = 10  # so many times are not all round by chance
# No first break is later than a wave of this speed, with this delay. A time that is, is in milliseconds.
_SLOWEST_M_PER_S = 50
_LONGEST_DELAY_S = 1
_LATEST_S = 10  # where there is no offset to go by
_LARGEST_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class PickTable:
    """The `PICK` rows of many shots, and where they came from."""

    picks: Array  # each shot has a `record` of its own: its label or, if the labels repeat, its place from 1
    files: Array  # each row's
    labels: Array  # each row's record number in its file
    unit_m: float  # of the lengths
    impulsive: bool | None  # None if a table does not say
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, picks: Array, files: Array, unit_m: float, impulsive: bool | None, warnings: Sequence[str]) -> Self:
        """From rows whose `record` is that in their file."""
        labels = picks["record"].copy()
        shots = list(zip(files.tolist(), labels.tolist(), strict=True))
        places = {shot: place for place, shot in enumerate(dict.fromkeys(shots), 1)}
        if len(places) > len(np.unique(labels)):
            picks = picks.copy()
            picks["record"] = [places[shot] for shot in shots]
            warnings = [*warnings, "the files' record numbers repeat, so messages count the shots in order, from 1"]
        return cls(picks, files, labels, unit_m, impulsive, tuple(warnings))

    def only(self, wanted: Array) -> Self:
        """With only the rows for which `wanted` is true."""
        return replace(self, picks=self.picks[wanted], files=self.files[wanted], labels=self.labels[wanted])


def as_csv(table: PickTable) -> bytes:
    """With no byte-order mark, which scripts would take for part of the first column's name."""
    return sheets.as_csv([COLUMNS, *_rows(table)]).removeprefix(codecs.BOM_UTF8)


def _rows(table: PickTable) -> Iterator[list[object]]:
    kind = {impulsive: name for name, impulsive in _KINDS.items()}
    for pick, file, label in zip(table.picks, table.files.tolist(), table.labels.tolist(), strict=True):
        cells = {name: _cell(pick[name], _LENGTH_DECIMALS) for name in ("source_x", "receiver_x", *_OTHER_PLACES)}
        cells |= {
            "file": file,
            "record": label,
            "channel": int(pick["channel"]),
            "time_s": _cell(pick["time_s"], _TIME_DECIMALS),
            "trust": math.floor(100 * pick["trust"] + 1e-6) / 100,  # rounding must not make a pick trusted
            "polarity": int(pick["polarity"]),
            "picked_s": _cell(pick["time_s"], _TIME_DECIMALS),
            "station": _cell(pick["station"], 2),
            "receiver_line": str(pick["receiver_line"]),
            "unit": "ft" if units.is_foot(table.unit_m) else "m",
            "kind": "" if table.impulsive is None else kind[table.impulsive],
        }
        yield [cells[name] for name in COLUMNS]


def _cell(value: float, decimals: int) -> object:
    return round(float(value), decimals) if math.isfinite(value) else ""


def read(path: Path) -> PickTable:
    """A table as `as_csv` wrote it, or as a spreadsheet saved it again.

    A time that differs from `picked_s` is a person's, and so is trusted. So are all in a table with no `trust`.
    """
    try:
        return _table_in(tables.read(path)[0])
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Row:
    """One row's cells, by the names of their columns."""

    line: int
    cells: dict[str, str]

    def text(self, name: str) -> str:
        return self.cells.get(name, "")

    def number(self, name: str, missing: float = math.nan) -> float:
        if tables.NO_VALUE.fullmatch(self.text(name)):
            return missing
        value = tables.number(self.text(name))
        if value is None or not math.isfinite(value):
            raise self.wrong(name, "a number, or nothing")
        return value

    def whole(self, name: str) -> int:
        value = self.number(name)
        if not abs(value) <= _LARGEST_NUMBER or value % 1:
            raise self.wrong(name, "a whole number")
        return int(value)

    def wrong(self, name: str, wanted: str) -> BadInput:
        return BadInput(f"line {self.line} has {self.text(name)!r:.40} for {name}, which should be {wanted}")


def _table_in(numbered: tables.NumberedRows) -> PickTable:
    rows = _under_heading(numbered)
    if not rows:
        raise BadInput("it has no picks under its heading")
    unit_m = _unit_m(rows)
    rounding_s = _rounding_s(rows)
    picks = np.array([_pick_in(row, rounding_s) for row in rows], PICK)
    latest_s = np.nan_to_num(_LONGEST_DELAY_S + offsets(picks) * unit_m / _SLOWEST_M_PER_S, nan=_LATEST_S)
    too_late = np.flatnonzero(np.abs(picks["time_s"]) > latest_s)
    if len(too_late):
        raise rows[too_late[0]].wrong("time_s", "in seconds: no first break is so late")
    _check_once_each(rows)
    kinds = {_KINDS.get(row.text("kind").lower()) for row in rows} - {None}
    files = np.array([row.text("file") for row in rows], object)
    return PickTable.of(picks, files, unit_m, kinds.pop() if len(kinds) == 1 else None, ())


def _under_heading(numbered: tables.NumberedRows) -> list[_Row]:
    """The rows of picks, without titles, comments and repeats of the heading."""
    heading: list[str] = []
    rows = []
    for line, cells in numbered:
        names = ["_".join(cell.lower().lstrip("#").split()) for cell in cells]
        if set(_NEEDED) <= set(names):
            heading = names
            if twice := [name for name in COLUMNS if names.count(name) > 1]:
                raise BadInput(f"line {line} has two columns named {twice[0]}: rename or delete one")
        elif heading and not _is_remark(cells):
            if any(cells[len(heading) :]):
                raise BadInput(f"line {line} has more cells than the heading: put any decimal comma in quotes")
            rows.append(_Row(line, dict(zip(heading, cells, strict=False))))
    if not heading:
        raise BadInput(f"a table of picks needs a heading with the columns {', '.join(_NEEDED)}")
    return rows


def _is_remark(cells: list[str]) -> bool:
    return not any(map(tables.is_value, cells)) or cells[0].lower().rstrip(":") in ("total", "sum")


def _rounding_s(rows: list[_Row]) -> float:
    """How far saving may have moved a time, since a spreadsheet saves only the decimals that it shows."""
    times_s = np.array([row.number("time_s") for row in rows])
    times_s = times_s[np.isfinite(times_s)]
    if len(times_s) >= _FEWEST_ROUNDED:
        for decimals in range(2, _TIME_DECIMALS):
            if np.allclose(times_s, times_s.round(decimals), rtol=0, atol=1e-9):
                return float(0.51 * 10.0**-decimals)
    return float(0.51 * 10.0**-_TIME_DECIMALS)


def _pick_in(row: _Row, rounding_s: float) -> tuple[object, ...]:
    time_s = row.number("time_s")
    trust = row.number("trust", missing=1)
    polarity = row.number("polarity", missing=0)
    if not 0 <= trust <= 1:
        raise row.wrong("trust", "from 0 to 1")
    if polarity not in (-1, 0, 1):
        raise row.wrong("polarity", "1, -1 or 0")
    if math.isnan(time_s):
        trust = polarity = 0
    elif "picked_s" in row.cells and not abs(time_s - row.number("picked_s")) < rounding_s:
        trust = 1
        polarity = 0  # it was that of another wiggle
    fields: dict[str, object] = {name: row.number(name) for name in ("source_x", "receiver_x", "station")}
    fields |= {name: row.number(name, missing=0) for name in _OTHER_PLACES}
    fields |= {"record": row.whole("record"), "channel": row.whole("channel")}
    fields |= {"receiver_line": row.text("receiver_line"), "time_s": time_s, "trust": trust, "polarity": polarity}
    return tuple(fields[name] for name in PICK.names or ())


def _unit_m(rows: list[_Row]) -> float:
    """Metres, unless the table says otherwise."""
    found = set()
    for row in {row.text("unit"): row for row in rows if row.text("unit")}.values():
        _, unit = units.split(row.text("unit"))
        if unit is None or not (unit.metres == 1 or units.is_foot(unit.metres)):
            raise row.wrong("unit", "m or ft")
        found.add(1.0 if unit.metres == 1 else units.FOOT_M)
    if len(found) > 1:
        raise BadInput("some of its lengths are in metres and some in feet: keep one unit to a table")
    return found.pop() if found else 1.0


def _check_once_each(rows: list[_Row]) -> None:
    lines: dict[tuple[str, int, int], int] = {}
    for row in rows:
        trace = (row.text("file"), row.whole("record"), row.whole("channel"))
        if (first := lines.setdefault(trace, row.line)) != row.line:
            raise BadInput(f"lines {first} and {row.line} both pick record {trace[1]}, channel {trace[2]}: delete one")
