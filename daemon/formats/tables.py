"""Tables as people save them: any of the usual separators, decimal commas, a title above, blank rows."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Self, TypeAlias

from daemon.errors import BadInput
from daemon.formats.text import decode
from daemon.formats.units import split as split_unit

NumberedRows: TypeAlias = list[tuple[int, list[str]]]  # each with its line's number

WKT = re.compile(r'[ "]*(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)[ ZM]*\(', re.IGNORECASE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_GROUPED = re.compile(r"[+-]?\d{1,3}(?=([,. ']))(?:(?:\1\d{3})+(?!\1)[.,]\d+|(?:\1\d{3}){2,}|(?: \d{3})+)")
_UNIT = re.compile(r"|-|\(.*\)|\[.*\]|[mµu]?s|sec|hz|deg|degrees|°|utc|gps|no", re.IGNORECASE)
_VALUE = re.compile(r'[ "]*[+-]?\d[\d\s.,:/+\-TZEe]*"?\s*')  # a number or a time
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")


def read(path: Path) -> tuple[NumberedRows, list[str]]:
    """The rows of a text file, or of a workbook's first sheet that has any; and a text file's lines."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BadInput(error.strerror) from None
    if is_workbook(data):
        return next(iter(sheets(data).values()), []), []
    return rows_of(text := decode(data)), text.split("\n")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", _OLD_EXCEL))


def sheets(data: bytes) -> dict[str, NumberedRows]:
    """The rows of each sheet that has any, by its title. Hidden sheets count too."""
    import openpyxl

    if data.startswith(_OLD_EXCEL):
        raise BadInput("this is an old Excel workbook: save it as xlsx or CSV")
    found = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about formatting that it cannot keep
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
                sheet.reset_dimensions()  # which some programs state wrongly
                rows = [
                    (n, [_as_text(cell) for cell in row]) for n, row in enumerate(sheet.iter_rows(values_only=True), 1)
                ]
                if rows := [(n, row) for n, row in rows if any(row)]:
                    width = max(len(row) for _, row in rows)
                    found[sheet.title] = [(n, row + [""] * (width - len(row))) for n, row in rows]
    except Exception as error:  # a damaged workbook raises whatever the zip or XML reader does
        raise BadInput(f"this workbook cannot be read: {error}") from None
    return found


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, int | float) and abs(cell) >= 2**53:
        return f"{cell:e}"  # its last digits are lost, and must not be believed
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else cell.isoformat() if isinstance(cell, date | time) else str(cell).strip()


def plain(name: str) -> str:
    """A heading without its case, punctuation, or unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name).lower()


@dataclass(frozen=True)
class Table:
    """Rows under their headings, and what stood around them."""

    names: list[str]
    rows: NumberedRows  # each as long as `names`
    units: list[str]  # the row of units under the headings, or as many blanks
    above: NumberedRows
    comments: NumberedRows

    @classmethod
    def headed_by(cls, rows: NumberedRows, words: Sequence[str], remedy: str = "") -> Self:
        """The heading is the first row of several cells with one of these names. Titles may come before it."""
        for index, (_, names) in enumerate(rows[:60]):
            if sum(map(bool, names)) > 1 and set(map(plain, names)) & set(map(plain, words)):
                below = [(n, row) for n, row in rows[index + 1 :] if row != names]
                comments = [(n, row) for n, row in below if _is_comment(row)]
                body = [(n, row) for n, row in below if not _is_comment(row)]
                units = body.pop(0)[1] if body and all(map(_is_unit, body[0][1])) else []
                if longer := [n for n, row in body if any(row[len(names) :])]:
                    raise BadInput(
                        f"row {longer[0]} has more cells than there are headings: "
                        "put quotes around a cell that holds the separator"
                    )
                body = [(n, _as_long(row, names)) for n, row in body]
                return cls(names, body, _as_long(units, names), rows[:index], comments)
        raise BadInput(f"no column is headed {' or '.join(words[:4])}" + f": give {remedy}" * bool(remedy))

    def first_of(self, words: Sequence[str]) -> int | None:
        names = list(map(plain, self.names))
        return next((names.index(plain(word)) for word in words if plain(word) in names), None)

    def containing(self, word: str) -> int | None:
        return next((index for index, name in enumerate(self.names) if word in plain(name)), None)

    def refuse_doubtful_numbers(self, columns: Sequence[int]) -> None:
        """10,324 has decimals only if other cells have decimal commas, and 10.324 only if none has."""
        cells = [(n, row[column]) for n, row in self.rows for column in columns]
        commas = any(re.search(r",\d+$", cell) and not _THOUSANDS.fullmatch(cell) for _, cell in cells)
        for n, cell in cells:
            if _THOUSANDS.fullmatch(cell) and cell.count("." if commas else ",") == 1:
                raise BadInput(f"row {n}: the mark in {cell} could stand for thousands or decimals")

    def column(self, name: str) -> int:
        if (index := self.names.index(name) if name in self.names else self.first_of([name])) is None:
            raise BadInput(f"there is no column {name!r}, only {', '.join(filter(None, self.names))}")
        return index


def _as_long(row: list[str], names: list[str]) -> list[str]:
    return (row + [""] * len(names))[: len(names)]


def _is_unit(cell: str) -> bool:
    other_words, length = split_unit(cell)
    return bool(_UNIT.fullmatch(cell) or (length and not other_words))


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell) or WKT.match(cell))


def _is_comment(row: list[str]) -> bool:
    """`#12 Main Street,gas,10500,0` is not one."""
    return row[0] == "#" or (row[0].startswith("#") and not any(map(_is_value, row[1:])))


def rows_of(text: str) -> NumberedRows:
    """Each row that holds anything, with its line number and its cells trimmed."""
    lines = text.split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)  # as Excel writes it
    if stated:
        lines[0] = ""
    telling = [line for n, line in enumerate(lines) if line.strip() and (n <= 20 or line.lstrip()[0] != "#")]
    separator = (stated[1] if stated else _separator(telling)) or " "
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # one cell may hold a whole pipeline as WKT
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, start = [], 1
    try:
        for row in reader:
            # A cell may run over several lines, but not over lines that look like rows.
            inside = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
            if any(len(cells) > 1 and any(map(_is_value, cells)) for cells in inside):
                raise BadInput(f"line {start} opens a quote that takes in the rows after it")
            rows.append((start, [cell.strip().removeprefix("'") for cell in row]))
            start = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"line {start} cannot be read: {error}") from None
    return [(number, row) for number, row in rows if any(row)]


def _separator(lines: list[str]) -> str | None:
    """The first that splits most lines alike. A comma comes late, since it may be a decimal one."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:60] + lines[-20:]]
    for separator in "\t;|,":
        counts = Counter(line.count(separator) for line in sample)
        if counts[0] < len(sample) / 2:
            # "0,5 1,25" is two numbers with decimal commas, and "0,5, 1,25" is nobody's.
            spaced = sum(bool(re.search(r"\d +[+-]?\d*,\d", line)) and ":" not in line for line in sample)
            return None if separator == "," and spaced > len(sample) / 2 else separator
    return None


def number(cell: str) -> float | None:
    """The cell's value, or None if it is not a plain number. A lone comma or point is a decimal one."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return float(cell.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(cell) else None
