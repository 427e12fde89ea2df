"""Reads a log of time breaks of any kind, which is told from its content: CSV, TSV, xlsx, or Sercel's VAPS."""

from pathlib import Path

from daemon.errors import BadInput
from daemon.formats import tables, timing_table, vaps
from daemon.formats.time_breaks import LoggedTimeBreak
from daemon.formats.times import Clock
from daemon.formats.timing_table import Columns

__all__ = ["Columns", "LoggedTimeBreak", "read"]


def read(path: Path, columns: Columns, clock: Clock) -> list[LoggedTimeBreak]:
    try:
        logged = _read_any_kind(path, columns, clock)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not logged:
        raise BadInput(f"{path} lists no time break")
    # A log may have a row for each vibrator of one sweep.
    by_sweep = {(entry.point, entry.part, entry.time_ns): entry for entry in logged}
    return list(by_sweep.values())


def _read_any_kind(path: Path, columns: Columns, clock: Clock) -> list[LoggedTimeBreak]:
    """A kind of log with a layout of its own is a module like `vaps`, and is asked before the plain table."""
    rows, lines = tables.read(path)
    if vaps.recognises(lines):
        return vaps.decode(lines)
    return timing_table.decode(rows, columns, clock)
