"""Finds a table's headings among its titles, units and comments, and its columns by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from daemon.errors import BadInput
from daemon.formats.tables import BadRow, NumberedRows, is_value
from daemon.formats.units import split as split_unit

_TOP_ROWS = 60  # within which the headings must be
_MOST_NAMED = 4  # of the headings that were looked for, in a message
_OTHER_UNIT = re.compile(r"|-|\(.*\)|\[.*\]|[mµu]?s|sec|hz|deg|degrees|°|utc|gps|no", re.IGNORECASE)  # than a length
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


class NoHeading(BadInput):
    """No row has any of the headings that were looked for."""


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
        heading_at = _find_heading(rows, words, remedy)
        _, names = rows[heading_at]
        body = []
        comments = []
        for number, row in rows[heading_at + 1 :]:
            if row == names:  # as where files were joined
                continue
            if _is_comment(row):
                comments.append((number, row))
            else:
                body.append((number, row))
        units, body = _without_units(body)
        _refuse_long_rows(body, len(names))
        return cls(
            names=names,
            rows=[(number, _as_long(row, names)) for number, row in body],
            units=_as_long(units, names),
            above=rows[:heading_at],
            comments=comments,
        )

    def first_of(self, words: Sequence[str]) -> int | None:
        """The column that is headed by the first of these words to head any."""
        names = [plain(name) for name in self.names]
        for word in words:
            if plain(word) in names:
                return names.index(plain(word))
        return None

    def containing(self, word: str) -> int | None:
        """The first column with this word anywhere in its heading."""
        for column, name in enumerate(self.names):
            if word in plain(name):
                return column
        return None

    def column(self, name: str) -> int:
        """The one that the user has named, exactly or nearly."""
        if name in self.names:
            return self.names.index(name)
        column = self.first_of([name])
        if column is None:
            raise BadInput(f"there is no column {name!r}, only {', '.join(filter(None, self.names))}")
        return column

    def refuse_doubtful_numbers(self, columns: Sequence[int]) -> None:
        """10,324 has decimals only if other cells have decimal commas, and 10.324 only if none has."""
        cells = []
        for number, row in self.rows:
            cells += [(number, row[column]) for column in columns]
        has_decimal_commas = any(_has_decimal_comma(cell) for _, cell in cells)
        doubtful_mark = "." if has_decimal_commas else ","
        for number, cell in cells:
            if _MAY_BE_THOUSANDS.fullmatch(cell) and cell.count(doubtful_mark) == 1:
                raise BadRow(number, f"row {number}: the mark in {cell} could stand for thousands or decimals")


def _find_heading(rows: NumberedRows, words: Sequence[str], remedy: str) -> int:
    wanted = {plain(word) for word in words}
    for index, (_, row) in enumerate(rows[:_TOP_ROWS]):
        filled = [cell for cell in row if cell]
        if len(filled) > 1 and any(plain(cell) in wanted for cell in row):
            return index
    message = f"no column is headed {' or '.join(words[:_MOST_NAMED])}"
    if remedy:
        message += f": give {remedy}"
    raise NoHeading(message)


def _is_comment(row: list[str]) -> bool:
    """`#12 Main Street,gas,10500,0` is not one."""
    first, *others = row
    if first == "#":
        return True
    return first.startswith("#") and not any(map(is_value, others))


def _without_units(body: NumberedRows) -> tuple[list[str], NumberedRows]:
    """The row of units, if the first row is one, and the rest."""
    if body:
        _, first_row = body[0]
        if all(map(_is_unit, first_row)):
            return first_row, body[1:]
    return [], body


def _is_unit(cell: str) -> bool:
    if _OTHER_UNIT.fullmatch(cell):
        return True
    other_words, length = split_unit(cell)
    return length is not None and not other_words


def _refuse_long_rows(body: NumberedRows, width: int) -> None:
    for number, row in body:
        if any(row[width:]):
            raise BadRow(
                number,
                f"row {number} has more cells than there are headings: "
                "put quotes around a cell that holds the separator",
            )


def _as_long(row: list[str], names: list[str]) -> list[str]:
    padded = row + [""] * len(names)
    return padded[: len(names)]


def _has_decimal_comma(cell: str) -> bool:
    """One that cannot stand for thousands."""
    return bool(re.search(r",\d+$", cell)) and not _MAY_BE_THOUSANDS.fullmatch(cell)
