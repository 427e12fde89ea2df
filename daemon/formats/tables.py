"""The rows and cells of tables as people save them: any of the usual separators, decimal commas, blank rows."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import TypeAlias

from daemon.errors import BadInput
from daemon.formats import workbook
from daemon.formats.text import decode

NumberedRows: TypeAlias = list[tuple[int, list[str]]]  # each with its line's number

TOP_LINES = 21  # within which a line that starts with # may be the heading, and not a comment
_SEPARATORS = "\t;|,"  # a comma comes last, since it may be a decimal one
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)  # a first line, as Excel writes it
_QUOTED = re.compile(r'"[^"]*"')
_SPACE_THEN_DECIMAL_COMMA = re.compile(r"\d +[+-]?\d*,\d")

WKT = re.compile(r'[ "]*(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)[ ZM]*\(', re.IGNORECASE)
NO_VALUE = re.compile(r"|nan|-?inf|n/a|null|#[A-Z/0]+[!?]", re.IGNORECASE)  # as a spreadsheet leaves them
_NUMBER_OR_TIME = re.compile(r'[ "]*[+-]?\d[\d\s.,:/+\-TZEe]*"?\s*')
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
# A number whose mark can only stand between thousands.
_GROUPED = re.compile(
    r"""
    [+-]? \d{1,3} (?=(?P<mark>[,. ']))
    (?: (?:(?P=mark)\d{3})+ (?!(?P=mark)) [.,]\d+  # 1,234.5 has another mark for its decimals
      | (?:(?P=mark)\d{3}){2,}                     # 1,234,567 has it twice
      | (?:[ ]\d{3})+                              # 1 234 has a space
    )
    """,
    re.VERBOSE,
)


class BadRow(BadInput):
    """One row keeps a whole table from being read."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def read(path: Path) -> tuple[NumberedRows, list[str]]:
    """The rows of a text file, or of a workbook's first sheet that has any; and a text file's lines."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BadInput(error.strerror) from None
    if workbook.is_workbook(data):
        sheets = list(workbook.sheets(data).values())
        rows = sheets[0] if sheets else []
        return rows, []
    text = decode(data)
    return rows_of(text), text.split("\n")


def rows_of(text: str) -> NumberedRows:
    """Each row that holds anything, with its line number and its cells trimmed."""
    lines = text.split("\n")
    if stated := _STATED_SEPARATOR.fullmatch(lines[0].strip(" ")):
        separator = stated[1]
        lines[0] = ""
    else:
        separator = _likely_separator(lines)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # one cell may hold a whole pipeline as WKT
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    line_number = 1
    try:
        for cells in reader:
            if _takes_in_rows(cells, separator):
                raise BadRow(line_number, f"line {line_number} opens a quote that takes in the rows after it")
            row = [cell.strip().removeprefix("'") for cell in cells]
            if any(row):
                rows.append((line_number, row))
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise BadRow(line_number, f"line {line_number} cannot be read: {error}") from None
    return rows


def _likely_separator(lines: list[str]) -> str:
    """The first that most lines have, or else a space."""
    sample = _sample(lines)
    half = len(sample) / 2
    for separator in _SEPARATORS:
        without = [line for line in sample if separator not in line]
        if len(without) >= half:
            continue
        if separator == ",":
            # "0,5 1,25" is two numbers with decimal commas, and "0,5, 1,25" is nobody's.
            spaced = [line for line in sample if _SPACE_THEN_DECIMAL_COMMA.search(line) and ":" not in line]
            if len(spaced) > half:
                return " "
        return separator
    return " "


def _sample(lines: list[str]) -> list[str]:
    """Some lines from each end, without comments, and without what is in quotes."""
    telling = []
    for line_number, line in enumerate(lines, 1):
        is_comment = line_number > TOP_LINES and line.lstrip().startswith("#")
        if line.strip() and not is_comment:
            telling.append(line)
    return [_QUOTED.sub("", line) for line in telling[:60] + telling[-20:]]


def _takes_in_rows(cells: list[str], separator: str) -> bool:
    """A cell may run over several lines, but not over lines that look like rows."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            parts = line.split(separator)
            if len(parts) > 1 and any(map(is_value, parts)):
                return True
    return False


def is_value(cell: str) -> bool:
    """Whether it looks like a number, a time or a shape, and not like words."""
    return bool(_NUMBER_OR_TIME.fullmatch(cell) or WKT.match(cell))


def number(cell: str) -> float | None:
    """The cell's value, or None if it is not a plain number. A lone comma or point is a decimal one."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    if not _NUMBER.fullmatch(cell):
        return None
    return float(cell.lower().replace(",", ".").replace("d", "e"))  # Fortran writes 1D3 for 1E3
