"""Whether a log's last row, which has no line break after it, is finished or still being written.

A time that is cut short often reads as another time, so the row is judged by those before it.
"""

import re
from collections.abc import Callable

from daemon.errors import BadInput
from daemon.formats.time_breaks import TimingLog

Decode = Callable[[str], TimingLog]

_SEPARATORS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')
_ENDS_IN_A_ZONE = re.compile(r'(Z|UTC|:\d\d(\.\d+)? ?[+-]\d\d:\d\d)"?$')
_ENDS_IN_MICROSECONDS = re.compile(r':\d\d[.,]\d{6,}"?$')
_VAPS_WIDTH = 150  # to the end of its time break
_TOP_LINES = 30  # which hold the heading
_ROWS_COMPARED = 20


def finished_part(content: str, decode: Decode, is_quiet: bool) -> tuple[str, str | None]:
    """The text without a last row that may be unfinished, and then what to say of that row.

    `is_quiet` says that the file has stood still for long, which decides where the rows before cannot.
    """
    before, line_break, last = content.rpartition("\n")
    if not last.strip() or _is_finished(before.split("\n"), last, decode, is_quiet):
        return content, None
    number = content.count("\n") + 1
    return before + line_break, f"row {number} seems to be cut short: finish it, or end it with a line break"


def _is_finished(lines: list[str], last: str, decode: Decode, is_quiet: bool) -> bool:
    if last.count('"') % 2:
        return False
    lines = lines[:_TOP_LINES] + lines[_TOP_LINES:][-_ROWS_COMPARED:]
    every_row = _rows_of_sweeps(lines, decode)
    rows = every_row[-_ROWS_COMPARED:]
    models = rows or lines[-1:]  # the first row has only the heading to go by
    separator = next((mark for mark in _SEPARATORS if all(mark in _QUOTED.sub("", row) for row in models)), None)
    if separator is None:  # columns of a fixed width, or the heading itself
        if rows:
            return len(last) >= min(len(row.rstrip()) for row in rows)
        is_heading = not any(lines) and any(mark in last for mark in _SEPARATORS)
        return is_quiet and (is_heading or len(last) >= _VAPS_WIDTH)

    cells = _count_cells(last, separator)
    if cells < min(_count_cells(row, separator) for row in models):
        return False
    start, _, ending = last.rpartition(separator)
    length = len(ending.strip())
    lengths = {len(row.rpartition(separator)[2].strip()) for row in rows if _count_cells(row, separator) == cells}
    if _ENDS_IN_A_ZONE.search(ending) or lengths == {length}:
        return True
    heading = lines[: lines.index(every_row[0])] if every_row else lines
    if _ends_in_neither_time_nor_point(heading, start + separator, decode):
        return True
    if not lengths:
        return is_quiet and bool(_ENDS_IN_MICROSECONDS.search(ending))
    return is_quiet and (length in lengths or length > max(lengths))


def _ends_in_neither_time_nor_point(heading: list[str], start: str, decode: Decode) -> bool:
    """Whether the row tells of the same sweep with its last cell blank as with a digit in it."""
    with_blank = _times_and_points([*heading, start], decode)
    return bool(with_blank) and with_blank == _times_and_points([*heading, f"{start}1"], decode)


def _count_cells(line: str, separator: str) -> int:
    return _QUOTED.sub("", line).count(separator) + 1


def _rows_of_sweeps(lines: list[str], decode: Decode) -> list[str]:
    try:
        log = decode("\n".join(lines))
    except BadInput:
        return []
    return [lines[row - 1] for row in sorted(sweep.row for sweep in log.sweeps + log.voided)]


def _times_and_points(lines: list[str], decode: Decode) -> set[tuple[object, ...]]:
    """Of the last line alone."""
    try:
        log = decode("\n".join(lines))
    except BadInput:
        return set()
    return {(sweep.name, sweep.time_ns) for sweep in log.sweeps + log.voided if sweep.row == len(lines)}
