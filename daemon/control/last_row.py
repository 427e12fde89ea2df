"""Whether a log's last row, which has no line break after it, is finished or still being written.

A time that is cut short often reads as another time, so the row is judged by those before it.
"""

import re
from collections.abc import Callable

from daemon.errors import BadInput
from daemon.formats.time_breaks import TimingLog

_SEPARATORS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')
_ENDS_A_TIME = re.compile(r'(Z|UTC|:\d\d(\.\d+)? ?[+-]\d\d:\d\d)"?$')
_TOP_LINES = 30  # which hold the heading
_ROWS_COMPARED = 20


def finished_part(content: str, decode: Callable[[str], TimingLog], is_quiet: bool) -> tuple[str, str | None]:
    """The text without a last row that may be unfinished, and then what to say of that row.

    `is_quiet` says that the file has stood still for long, which decides where the rows before cannot.
    """
    before, line_break, last = content.rpartition("\n")
    if not last.strip() or _is_finished(before.split("\n"), last, decode, is_quiet):
        return content, None
    number = content.count("\n") + 1
    return before + line_break, f"row {number} seems to be cut short: finish it, or end it with a line break"


def _is_finished(lines: list[str], last: str, decode: Callable[[str], TimingLog], is_quiet: bool) -> bool:
    lines = lines[:_TOP_LINES] + lines[_TOP_LINES:][-_ROWS_COMPARED:]
    rows = _rows_of_sweeps(lines, decode)[-_ROWS_COMPARED:]
    if last.count('"') % 2:
        return False
    if not rows:
        return is_quiet or bool(_ENDS_A_TIME.search(last))
    separator = next((mark for mark in _SEPARATORS if all(mark in _QUOTED.sub("", row) for row in rows)), None)
    if separator is None:  # columns of a fixed width
        return len(last) >= min(len(row.rstrip()) for row in rows)

    cells = _count_cells(last, separator)
    endings = [row.rpartition(separator)[2].strip() for row in rows if _count_cells(row, separator) == cells]
    if not endings:
        return cells > max(_count_cells(row, separator) for row in rows)
    start, _, ending = last.rpartition(separator)
    length = len(ending.strip())
    lengths = {len(other) for other in endings}
    if _ENDS_A_TIME.search(ending) or lengths == {length}:
        return True
    # Its last cell differs in length from some. That is of no account unless it holds the time or the point.
    with_blank = _times_and_points([*lines, start + separator], decode)
    with_other_ending = _times_and_points([*lines, start + separator + max(endings, key=len)], decode)
    if with_blank and with_blank == with_other_ending == _times_and_points([*lines, last], decode):
        return True
    return is_quiet and len(lengths) > 1 and length >= min(lengths)


def _count_cells(line: str, separator: str) -> int:
    return _QUOTED.sub("", line).count(separator) + 1


def _rows_of_sweeps(lines: list[str], decode: Callable[[str], TimingLog]) -> list[str]:
    try:
        log = decode("\n".join(lines))
    except BadInput:
        return []
    return [lines[row - 1] for row in sorted(sweep.row for sweep in log.sweeps + log.voided)]


def _times_and_points(lines: list[str], decode: Callable[[str], TimingLog]) -> set[tuple[object, ...]]:
    try:
        log = decode("\n".join(lines))
    except BadInput:
        return set()
    return {(sweep.name, sweep.time_ns) for sweep in log.sweeps + log.voided}
