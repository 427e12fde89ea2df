"""Reads a table of formation tops: a name and a measured depth in each row."""

import re
from dataclasses import dataclass
from pathlib import Path

from clients.rock.well import Well
from daemon.errors import BadInput, first_few
from daemon.formats import tables, units

_DEPTH_HEADING = re.compile(r"(top )?(md|measured depth|depth)( (top|md|r?kb))?")
_NAME_HEADING = re.compile(
    r"((top|formation|marker|horizon|surface|pick) )?name|formation|tops?|marker|horizon|surface"
)
_WELL_HEADING = re.compile(r"well( name)?|uwi")
_PERHAPS_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_CURE = "head the columns `name` and `MD (m)` or `MD (ft)`"


@dataclass(frozen=True)
class Top:
    """Where the well enters a formation."""

    name: str
    depth_m: float


def read(path: Path, well: Well) -> tuple[list[Top], list[str]]:
    """The tops within the log, downwards, and warnings. Depths are in the log's unit, unless the heading has one."""
    try:
        rows, _ = tables.read(path)
        tops, warnings = _tops(rows, well.depth_unit_m)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    logged = [top for top in tops if well.depth_m[0] <= top.depth_m <= well.depth_m[-1]]
    if outside := [top.name for top in tops if top not in logged]:
        span = f"{well.depth_m[0]:.0f} to {well.depth_m[-1]:.0f} m"
        warnings.append(f"these tops lie outside the log, {span}, and are left out: {first_few(outside, 5)}")
    return sorted(logged, key=lambda top: top.depth_m), warnings


def _tops(rows: tables.NumberedRows, log_unit_m: float) -> tuple[list[Top], list[str]]:
    headings, rows = _split_at_heading(rows)
    rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
    if not rows:
        raise BadInput("it holds no tops: give a name and a depth in each row")
    if not headings:
        return [_unheaded(line, cells, log_unit_m) for line, cells in rows], []

    depth_column = _column(headings, _DEPTH_HEADING)
    name_column = _column(headings, _NAME_HEADING)
    well_column = _column(headings, _WELL_HEADING)
    if depth_column is None or name_column is None:
        raise BadInput(f"it has no column of names: {_CURE}")
    _, unit = units.split(headings[depth_column])
    tops = []
    wells = set()
    without_depth = []
    for line, cells in rows:
        cells = _fitted(cells, len(headings), name_column)
        if cells[name_column].lower() == "total":  # a spreadsheet's sum
            continue
        depth = _depth(line, cells[depth_column])
        words, unit_in_row = units.split(cells[depth_column])
        if unit_in_row and not words:  # a row of units, under the headings
            unit = unit_in_row
        elif depth is not None:
            tops.append(Top(_name([cells[name_column]]), depth * (unit.metres if unit else log_unit_m)))
            wells.add("" if well_column is None else cells[well_column])
        elif cells[depth_column] != headings[depth_column]:
            without_depth.append(str(line))
    if not tops:
        raise BadInput(f"its column {headings[depth_column]} holds no plain numbers: {_CURE}")
    if len(wells - {""}) > 1:
        raise BadInput("it holds the tops of several wells: keep only this well's rows")
    if without_depth:
        return tops, [f"these lines of the tops have no depth, and are left out: {first_few(without_depth, 5)}"]
    return tops, []


def _split_at_heading(rows: tables.NumberedRows) -> tuple[list[str], tables.NumberedRows]:
    """The headings, which may be behind a #, and the rows after them. Without any, all the rows."""
    for index, (_, cells) in enumerate(rows[: tables.TOP_LINES]):
        headings: list[str] = []
        for cell in cells[1:] if cells[0] == "#" else cells:
            words, unit = units.split(cell)
            if unit and not words and headings:  # where spaces part the columns, they part `MD (m)` too
                headings[-1] += f" {cell}"
            else:
                headings.append(cell)
        while headings and not headings[-1]:
            headings.pop()
        if len(headings) > 1 and _column(headings, _DEPTH_HEADING) is not None:
            return headings, rows[index + 1 :]
    return [], rows


def _column(headings: list[str], pattern: re.Pattern[str]) -> int | None:
    for column, heading in enumerate(headings):
        words, _ = units.split(heading)
        if pattern.fullmatch(" ".join(words.split())):
            return column
    return None


def _fitted(cells: list[str], count: int, name_column: int) -> list[str]:
    """One cell a column. Spare cells are the words of a name that has spaces."""
    cells = list(cells)
    while len(cells) > count and not cells[-1]:
        cells.pop()
    name = slice(name_column, name_column + max(len(cells) - count, 0) + 1)
    cells[name] = [" ".join(cells[name])]
    return cells + [""] * (count - len(cells))


def _unheaded(line: int, cells: list[str], unit_m: float) -> Top:
    depths = [depth for cell in cells if (depth := _depth(line, cell)) is not None]
    words = [cell for cell in cells if cell and tables.number(cell) is None]
    if len(depths) != 1 or not words:
        raise BadInput(f"line {line} is not one name and one measured depth: {_CURE}")
    return Top(_name(words), depths[0] * unit_m)


def _depth(line: int, cell: str) -> float | None:
    if _PERHAPS_THOUSANDS.fullmatch(cell):
        raise BadInput(f"on line {line}, {cell} may be thousands or decimals: write 1500, or 1.5")
    return tables.number(cell)


def _name(words: list[str]) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in " ".join(words))
    return " ".join(printable.split()) or "unnamed"
