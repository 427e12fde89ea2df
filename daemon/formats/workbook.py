"""Excel workbooks, with each cell as the text that a CSV file would have."""

import io
import warnings
from datetime import date, datetime, time
from typing import Any

from daemon.errors import BadInput

_ZIP_MARK = b"PK\3\4"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_FIRST_INEXACT = 2**53  # from here on, a cell cannot hold every whole number


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_MARK, _OLD_EXCEL_MARK))


def sheets(data: bytes) -> dict[str, list[tuple[int, list[str]]]]:
    """The numbered rows of each sheet that has any, by its title. Hidden sheets count too."""
    import openpyxl

    if data.startswith(_OLD_EXCEL_MARK):
        raise BadInput("this is an old Excel workbook: save it as xlsx or CSV")
    found = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about formatting that it cannot keep
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
                if rows := _filled_rows(sheet):
                    found[sheet.title] = rows
    except Exception as error:  # a damaged workbook raises whatever the zip or XML reader does
        raise BadInput(f"this workbook cannot be read: {error}") from None
    return found


def _filled_rows(sheet: Any) -> list[tuple[int, list[str]]]:
    """Those that hold anything, all made as long as the longest."""
    sheet.reset_dimensions()  # which some programs state wrongly
    rows = []
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        row = [_as_text(cell) for cell in cells]
        if any(row):
            rows.append((number, row))
    width = max((len(row) for _, row in rows), default=0)
    return [(number, row + [""] * (width - len(row))) for number, row in rows]


def _as_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime) and cell.time() == time.min:
        return cell.date().isoformat()
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, int | float) and abs(cell) >= _FIRST_INEXACT:
        return f"{cell:e}"  # its last digits are lost, and must not be believed
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
