"""SPS's header records of the datum, the projection and the unit: H12 to H25."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats import units
from daemon.formats.units import Unit
from daemon.survey import projection
from daemon.survey.grid import Grid

_OF_THE_GRID = re.compile(r"H(1[2-9]|2[0-5])")
_NOT_STATED = ("", "n a", "na", "none", "unknown")
_FINEST_M = 5e-8  # a factor's eighth decimal may be cut off instead of rounded
_DATA = 32  # the columns before it hold the record's code and description


@dataclass(frozen=True)
class _Statement:
    """One header's word on the unit."""

    unit: Unit
    where: str


def grid_of(texts: Mapping[Path, str], crs: str) -> Grid:
    """What a set of SPS files says of its grid. One file may speak for all, and `survey.crs` fills the gaps."""
    headers: dict[str, list[str]] = {}
    statements: list[_Statement] = []
    for path, text in texts.items():
        own = _by_code(text)
        statements += _statements(path, own)
        for code, lines in own.items():
            if not _says_anything(headers.get(code, [])):
                headers[code] = lines
    unit_m = _agreed_unit_m(statements, crs)
    for code, line in _described(crs, unit_m).items():
        if not _says_anything(headers.get(code, [])):
            headers[code] = [line]
    return Grid(unit_m=unit_m, headers="\n".join(line for code in sorted(headers) for line in headers[code]))


def has_any(text: str) -> bool:
    return bool(_by_code(text))


def in_brief(grid: Grid) -> list[str]:
    """The datums, the projection and its zone, for a text header."""
    headers = _by_code(grid.headers)
    named = [headers[code] for code in ("H120", "H170", "H180", "H190") if _says_anything(headers.get(code, []))]
    return [" ".join(lines[0][4:].split()).rstrip(";") for lines in named]


def _by_code(text: str) -> dict[str, list[str]]:
    """H20 may be spelt H200, which is how every code is given here."""
    found: dict[str, list[str]] = {}
    for line in text.split("\n"):
        if _OF_THE_GRID.match(line):
            code = line[:4] if line[3:4].isdigit() else f"{line[:3]}0"
            found.setdefault(code, []).append(line.rstrip())
    return found


def _says_anything(lines: list[str]) -> bool:
    return any(units.split(line[_DATA:]) not in [(words, None) for words in _NOT_STATED] for line in lines)


def _statements(path: Path, headers: Mapping[str, list[str]]) -> Iterator[_Statement]:
    factors = [_Statement(unit, _quoted(path, line)) for line in headers.get("H201", []) if (unit := _factor(line))]
    yield from factors
    for line in headers.get("H200", []):
        # Not every writer keeps to column 33, so the description is told by its last word.
        value = re.sub(r"^.*?\bunits?\b(\s*\(.*?\))?", "", line[3:], flags=re.IGNORECASE).removeprefix("0")
        words, unit = units.split(value)
        if unit:
            yield _Statement(unit, _quoted(path, line))
        elif words not in _NOT_STATED and not factors:
            raise BadInput(f"{_quoted(path, line)}, which is not a known unit: add H201, with its factor to metres")


def _factor(line: str) -> Unit | None:
    """It is as exact as its last digit. A form that was never filled in has nothing here, or 0."""
    found = re.search(r"[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]{1,2}\b)?", line[4:80])
    if not found:
        return None
    factor = Decimal(found[0].replace(",", "."))
    last_digit = 10 ** int(factor.as_tuple().exponent)
    return Unit(float(factor), max(last_digit / 2, _FINEST_M)) if factor else None


def _quoted(path: Path, line: str) -> str:
    return f"{path} says {' '.join(line.split())!r:.90}"


def _agreed_unit_m(statements: list[_Statement], crs: str) -> float:
    for one, other in itertools.combinations(statements, 2):
        if not one.unit.agrees_with(other.unit):
            raise BadInput(f"the SPS headers disagree on the unit: {one.where}, but {other.where}. Correct one")
    stated = [statement.unit for statement in statements]
    if crs:
        of_crs = Unit(projection.unit_m(projection.survey_system(crs)))
        if all(map(of_crs.agrees_with, stated)):
            return of_crs.metres
    return min(stated, key=lambda unit: unit.doubt_m, default=Unit(1)).metres


def _described(crs: str, unit_m: float) -> dict[str, str]:
    """Headers for what is known without any. Plain metres need none."""
    described = {}
    if crs:
        system = projection.survey_system(crs)
        described["H120"] = _record("H12 Geodetic datum,-spheroid", system.datum.name if system.datum else "")
        described["H180"] = _record("H18 Projection type", system.name)
        described["H190"] = _record("H19 Projection zone", system.to_string())
    if crs or unit_m != 1:
        described["H200"] = _record("H20 Description of grid units", units.name_of(unit_m))
        described["H201"] = _record("H201Factor to metre", f"{unit_m:.10f}")
    return described


def _record(description: str, value: str) -> str:
    return f"{description:{_DATA}}{' '.join(value.split()):.47};"
