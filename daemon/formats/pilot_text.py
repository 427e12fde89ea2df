"""A pilot as text: one sample a line, alone or after its time."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput
from daemon.formats import tables
from daemon.formats.tables import NumberedRows
from daemon.lazy import Array

_UNITS_S = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "s": 1, "sec": 1, "seconds": 1, "us": 1e-6, "µs": 1e-6}
_POSSIBLE_UNITS_S = (1, 1e-3, 1e-6)
_CLOCK_TOLERANCE = 2e-4  # a pilot's own clock may be this far off, and its times are printed to a few digits
_STEP_TOLERANCE = 0.6  # of a step: rounding stays within it, and a missing row does not
_FEWEST_SAMPLES = 8
_TOP_ROWS = 50  # of those with numbers, within which the samples must begin

_NO_VALUE = re.compile(r"-?(nan|inf)|#?n/a|#[\w/]+[!?]", re.IGNORECASE)
_PILOT_HEADING = re.compile("pilot|ref|sweep|amp")
_WITH_DECIMAL_COMMA = re.compile(r"-?\d+(,\d+([eE][+-]?\d+)?)?")
_NEGATIVE_WITH_COMMA = re.compile(r"^-\d+,\d", re.MULTILINE)


@dataclass(frozen=True)
class TextPilot:
    """A pilot's samples, and what its file says of their interval."""

    signal: Array
    step: float | None  # between the times in the file, if it has them
    unit_s: float | None  # of those times, if the heading says

    def interval_s(self, expected_s: float) -> float:
        """The file's interval. Where it does not say, or does not give the unit, the one that agrees is taken."""
        if self.step is None:
            return expected_s
        units_s = [self.unit_s] if self.unit_s else _POSSIBLE_UNITS_S
        candidates_s = [self.step * unit_s for unit_s in units_s]
        nearest_s = min(candidates_s, key=lambda interval_s: abs(np.log(interval_s / expected_s)))
        if abs(nearest_s / expected_s - 1) < _CLOCK_TOLERANCE:
            return expected_s
        return float(f"{nearest_s:.4g}")


@dataclass(frozen=True)
class _NumberColumn:
    """A column of the file, which may be the pilot, its times, or neither."""

    heading: str  # in lower case
    values: Array

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) > 0)

    @property
    def rises(self) -> bool:
        return bool((np.diff(self.values) >= 0).all()) and self.varies

    @property
    def unit_s(self) -> float | None:
        for word in re.split(r"[\W_]+", self.heading):
            if word in _UNITS_S:
                return _UNITS_S[word]
        return None

    @property
    def is_time(self) -> bool:
        """A column that counts 0, 1, 2 is a time only if it says so."""
        if not self.rises:
            return False
        if "time" in self.heading or self.unit_s:
            return True
        return not (np.diff(self.values) == 1).all()


def decode(text: str) -> TextPilot:
    rows = [(line, row) for line, row in tables.rows_of(text) if not _is_comment(line, row)]
    used = _columns_of_numbers(rows)
    heading, body = _heading_and_body(rows, used)
    if _is_cut_at_decimal_commas(text, heading, body):
        return TextPilot(np.array([float(".".join(row)) for _, row in body]), None, None)
    columns = _read_columns(heading, body, used)
    signal = _pilot_among(columns).values
    time_columns = [column for column in columns if column.is_time]
    if not time_columns:
        return TextPilot(signal, None, None)
    times = time_columns[-1]
    return TextPilot(signal, _even_step(times.values, body), times.unit_s)


def _is_comment(line: int, row: list[str]) -> bool:
    """Near the top, what looks like one may be the heading."""
    return line > tables.TOP_LINES and row[0].startswith("#") and not _is_value(row[0])


def _is_value(cell: str) -> bool:
    """A number, or what a program or a spreadsheet has written in place of one."""
    return tables.number(cell) is not None or bool(_NO_VALUE.fullmatch(cell))


def _columns_of_numbers(rows: NumberedRows) -> list[int]:
    """Those in which at least half of the rows have one."""
    counts: Counter[int] = Counter()
    for _, row in rows:
        for column, cell in enumerate(row):
            if tables.number(cell) is not None:
                counts[column] += 1
    enough = max(_FEWEST_SAMPLES, len(rows) / 2)
    used = sorted(column for column, count in counts.items() if count >= enough)
    if not used:
        raise BadInput("this is neither a seismic file nor a list of a pilot's samples")
    return used


def _heading_and_body(rows: NumberedRows, used: list[int]) -> tuple[list[str], NumberedRows]:
    """The row before the samples, if there is one, and the rows from the first sample to the last."""
    # A row with any number in these columns is a sample. Taking a faulty one for a title would shift the pilot.
    with_values = []
    for index, (_, row) in enumerate(rows):
        if any(_is_value(row[column]) for column in used if column < len(row)):
            with_values.append(index)
    first = _first_sample(with_values)
    body = rows[first : with_values[-1] + 1]
    if first == 0:
        return [], body
    _, heading = rows[first - 1]
    return heading, body


def _first_sample(with_values: list[int]) -> int:
    """A title may have a number in it, so the samples begin where two such rows come together."""
    top = with_values[:_TOP_ROWS]
    for index in top:
        if index + 1 in top:
            return index
    return with_values[-1]


def _is_cut_at_decimal_commas(text: str, heading: list[str], body: NumberedRows) -> bool:
    """One column of `-0,25`, which a comma as the separator has cut in two."""
    if len(heading) > 1:
        return False
    for _, row in body:
        if len(row) > 2 or not _WITH_DECIMAL_COMMA.fullmatch(",".join(row)):
            return False
    return bool(_NEGATIVE_WITH_COMMA.search(text))  # which a column of times would not have


def _read_columns(heading: list[str], body: NumberedRows, used: list[int]) -> list[_NumberColumn]:
    table = np.array([_numbers_in(line, row, used) for line, row in body], float)
    if not np.isfinite(table).all():
        raise BadInput("a value is too large")
    columns = []
    for column, values in zip(used, table.T, strict=True):
        name = heading[column].lower() if column < len(heading) else ""
        columns.append(_NumberColumn(name, values))
    return columns


def _numbers_in(line: int, row: list[str], used: list[int]) -> list[float]:
    numbers = []
    for column in used:
        number = tables.number(row[column]) if column < len(row) else None
        if number is None:
            raise BadInput(f"line {line} is not a row of numbers: {' '.join(row)!r:.60}")
        numbers.append(number)
    return numbers


def _pilot_among(columns: list[_NumberColumn]) -> _NumberColumn:
    signals = [column for column in columns if column.varies and not column.rises]
    if len(signals) == 1:
        return signals[0]
    named = [column for column in signals if _PILOT_HEADING.search(column.heading)]
    if len(named) == 1:
        return named[0]
    raise BadInput(f"{len(signals)} columns could be the pilot: keep one, or head it `pilot`")


def _even_step(times: Array, body: NumberedRows) -> float:
    step = float(np.ptp(times) / (len(times) - 1))
    uneven = np.abs(np.diff(times) - step) > _STEP_TOLERANCE * step
    if uneven.any():
        line, _ = body[int(uneven.argmax()) + 1]
        raise BadInput(f"line {line}: the times are not evenly spaced")
    return step


def encode(signal: Array, interval_s: float) -> bytes:
    rows = (f"{index * interval_s * 1e3:.10g},{value:.9g}\n" for index, value in enumerate(signal))
    return ("time_ms,pilot\n" + "".join(rows)).encode()
