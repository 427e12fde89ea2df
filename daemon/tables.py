"""Tables as people save them: any of the usual separators, decimal commas, a title above, blank rows."""

import csv
import re
from collections import Counter

from daemon.errors import BadInput

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")


def rows_of(text: str) -> list[tuple[int, list[str]]]:
    """Each row that holds anything, with its line number and its cells trimmed."""
    lines = text.split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)  # as Excel writes it
    if stated:
        lines[0] = ""
    lines = ["" if line.lstrip().startswith("#") and number > 20 else line for number, line in enumerate(lines)]
    separator = stated[1] if stated else _separator([line for line in lines if line.strip()])
    try:
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator or " ", skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip().removeprefix("'") for cell in row]) for row in reader]
    except csv.Error as error:
        raise BadInput(f"line {reader.line_num} cannot be read: {error}") from None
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
    """The cell's value, or None if it is not a plain number."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(cell) else None
