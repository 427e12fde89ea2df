"""SPS's header records. Of these, Doghouse reads H12 to H25: the datum, the projection and the unit."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats import units
from daemon.formats.text import lines_of
from daemon.formats.units import Unit
from daemon.survey import projection
from daemon.survey.grid import Grid
from daemon.survey.sps_columns import WIDTH

_OF_THE_GRID = re.compile(r"H(1[2-9]|2[0-5])")
_NOT_STATED = ("", "n a", "na", "none", "unknown")
_FINEST_M = 5e-8  # a factor's eighth decimal may be cut off instead of rounded
_DATA = 32  # the columns before it hold the record's code and description
_CODE_WIDTH = 4

_DATUM = "H120"
_VERTICAL_DATUM = "H170"
_PROJECTION = "H180"
_ZONE = "H190"
_UNIT = "H200"
_FACTOR = "H201"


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
    in_order = []
    for code in sorted(headers):
        in_order += headers[code]
    return Grid(unit_m=unit_m, headers="\n".join(in_order))


def has_any(text: str) -> bool:
    return bool(_by_code(text))


def in_brief(grid: Grid) -> list[str]:
    """The datums, the projection and its zone, for a text header."""
    headers = _by_code(grid.headers)
    brief = []
    for code in (_DATUM, _VERTICAL_DATUM, _PROJECTION, _ZONE):
        lines = headers.get(code, [])
        if _says_anything(lines):
            words = lines[0][_CODE_WIDTH:].split()
            brief.append(" ".join(words).rstrip(";"))
    return brief


def _by_code(text: str) -> dict[str, list[str]]:
    """H20 may be spelt H200, which is how every code is given here."""
    found: dict[str, list[str]] = {}
    for line in lines_of(text):
        if line.startswith("H") and _OF_THE_GRID.match(line):
            code = line[:4] if line[3:4].isdigit() else f"{line[:3]}0"
            found.setdefault(code, []).append(line.rstrip())
    return found


def _says_anything(lines: list[str]) -> bool:
    for line in lines:
        words, unit = units.split(line[_DATA:])
        if unit or words not in _NOT_STATED:
            return True
    return False


def _statements(path: Path, headers: Mapping[str, list[str]]) -> Iterator[_Statement]:
    """Each unit that the file's headers give: first by their factor to metres, then by its name."""
    factors = []
    for line in headers.get(_FACTOR, []):
        if unit := _factor(line):
            factors.append(_Statement(unit, _quoted(path, line)))
    yield from factors
    for line in headers.get(_UNIT, []):
        # Not every writer keeps to column 33, so the description is told by its last word.
        after_code = line[len("H20") :]
        value = re.sub(r"^.*?\bunits?\b(\s*\(.*?\))?", "", after_code, flags=re.IGNORECASE)
        value = value.removeprefix("0")  # the code may be spelt H200
        words, unit = units.split(value)
        if unit:
            yield _Statement(unit, _quoted(path, line))
        elif words not in _NOT_STATED and not factors:
            raise BadInput(f"{_quoted(path, line)}, which is not a known unit: add H201, with its factor to metres")


def _factor(line: str) -> Unit | None:
    """It is as exact as its last digit. A form that was never filled in has nothing here, or 0."""
    found = re.search(r"[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]{1,2}\b)?", line[_CODE_WIDTH:WIDTH])
    if not found:
        return None
    factor = Decimal(found[0].replace(",", "."))
    if not factor:
        return None
    last_digit = 10 ** int(factor.as_tuple().exponent)
    return Unit(float(factor), doubt_m=max(last_digit / 2, _FINEST_M))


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
        described[_DATUM] = record("H12 Geodetic datum,-spheroid", system.datum.name if system.datum else "")
        described[_PROJECTION] = record("H18 Projection type", system.name)
        described[_ZONE] = record("H19 Projection zone", system.to_string())
    if crs or unit_m != 1:
        described |= _of_unit(unit_m)
    return described


def _of_unit(unit_m: float) -> dict[str, str]:
    return {
        _UNIT: record("H20 Description of grid units", units.name_of(unit_m)),
        _FACTOR: record("H201Factor to metre", f"{unit_m:.10f}"),
    }


def with_unit(grid: Grid) -> list[str]:
    """The grid's headers for a file that is handed over, which states its unit even if that is the metre."""
    headers = _by_code(grid.headers)
    for code, line in _of_unit(grid.unit_m).items():
        if not _says_anything(headers.get(code, [])):
            headers[code] = [line]
    return [line for code in sorted(headers) for line in headers[code]]


def record(description: str, value: str) -> str:
    """The description starts with the code. A semicolon ends the value, so it can hold none."""
    without_accents = [letter for letter in unicodedata.normalize("NFKD", value) if not unicodedata.combining(letter)]
    text = _on_one_line("".join(without_accents)).replace(";", ",")
    return f"{description:{_DATA}}{text:.47};"


def comment(text: str) -> list[str]:
    """As many H26 records as it takes."""
    return textwrap.wrap(
        _on_one_line(text), WIDTH, initial_indent="H26 ", subsequent_indent="H26   ", break_on_hyphens=False
    )


def _on_one_line(text: str) -> str:
    """In ASCII, with any other letter as its code, so that two names stay different."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split()).encode("ascii", "backslashreplace").decode()
