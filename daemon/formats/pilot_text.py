"""A pilot as text: one sample a line, alone or after its time."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput
from daemon.formats import tables
from daemon.lazy import Array

_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "s": 1, "sec": 1, "seconds": 1, "us": 1e-6, "µs": 1e-6}
_NO_VALUE = re.compile(r"-?(nan|inf)|#?n/a|#[\w/]+[!?]", re.IGNORECASE)
_CLOCK = 2e-4  # a pilot's own clock may be this far off, and its times are printed to a few digits


@dataclass(frozen=True)
class TextPilot:
    signal: Array
    step: float | None  # between the times in the file, if it has them
    unit_s: float | None  # of those times, if the heading says

    def interval_s(self, expected_s: float) -> float:
        """The file's interval. Where it does not say, or does not give the unit, the one that agrees is taken."""
        if self.step is None:
            return expected_s
        candidates = [self.step * unit for unit in ([self.unit_s] if self.unit_s else [1, 1e-3, 1e-6])]
        best = min(candidates, key=lambda interval: abs(np.log(interval / expected_s)))
        return expected_s if abs(best / expected_s - 1) < _CLOCK else float(f"{best:.4g}")


def decode(text: str) -> TextPilot:
    # Near the top, a comment may be the heading.
    rows = [(line, row) for line, row in tables.rows_of(text) if line <= 21 or row[0][:1] != "#" or _is_value(row[0])]
    filled = Counter(column for _, row in rows for column, cell in enumerate(row) if tables.number(cell) is not None)
    used = sorted(column for column, count in filled.items() if count >= max(8, len(rows) / 2))
    if not used:
        raise BadInput("this is neither a seismic file nor a list of a pilot's samples")
    # A row with any number in these columns is a sample. Taking a faulty one for a title would shift the pilot.
    samples = [i for i, (_, row) in enumerate(rows) if any(_is_value(row[c]) for c in used if c < len(row))]
    first = next(i for i in samples if i + 1 in samples[:50] or i == samples[-1])
    heading, body = rows[first - 1][1] if first else [], rows[first : samples[-1] + 1]
    if _decimal_commas(text, heading, body):
        return TextPilot(np.array([float(".".join(row)) for _, row in body]), None, None)
    for line, row in body:
        if len(row) <= used[-1] or any(tables.number(row[column]) is None for column in used):
            raise BadInput(f"line {line} is not a row of numbers: {' '.join(row)!r:.60}")
    columns = np.array([[tables.number(row[column]) for column in used] for _, row in body], float).T
    if not np.isfinite(columns).all():
        raise BadInput("a value is too large")
    names = [heading[column].lower() if column < len(heading) else "" for column in used]
    rising = [index for index, column in enumerate(columns) if (np.diff(column) >= 0).all() and np.ptp(column) > 0]
    signals = [index for index, column in enumerate(columns) if index not in rising and np.ptp(column) > 0]
    named = [index for index in signals if re.search("pilot|ref|sweep|amp", names[index])]
    if len(signals) != 1 and len(named) != 1:
        raise BadInput(f"{len(signals)} columns could be the pilot: keep one, or head it `pilot`")
    signal = columns[(signals if len(signals) == 1 else named)[0]]
    # A column that counts 0, 1, 2 is a time only if it says so.
    clocks = [i for i in rising if "time" in names[i] or _unit(names[i]) or not (np.diff(columns[i]) == 1).all()]
    if not clocks:
        return TextPilot(signal, None, None)
    times = columns[clocks[-1]]
    step = float(np.ptp(times) / (len(times) - 1))
    if (uneven := np.abs(np.diff(times) - step) > 0.6 * step).any():
        raise BadInput(f"line {body[int(uneven.argmax()) + 1][0]}: the times are not evenly spaced")
    return TextPilot(signal, step, _unit(names[clocks[-1]]))


def _is_value(cell: str) -> bool:
    """Or what a program or a spreadsheet has written in place of one."""
    return tables.number(cell) is not None or bool(_NO_VALUE.fullmatch(cell))


def _decimal_commas(text: str, heading: list[str], body: list[tuple[int, list[str]]]) -> bool:
    """One column of `-0,25`, which a comma as the separator has cut in two."""
    rows = [row for _, row in body]
    if len(heading) > 1 or not all(
        len(row) <= 2 and re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(row)) for row in rows
    ):
        return False
    return bool(re.search(r"^-\d+,\d", text, re.MULTILINE))


def _unit(name: str) -> float | None:
    return next((_UNITS[word] for word in re.split(r"[\W_]+", name) if word in _UNITS), None)


def encode(signal: Array, interval_s: float) -> bytes:
    rows = (f"{index * interval_s * 1e3:.10g},{value:.9g}\n" for index, value in enumerate(signal))
    return ("time_ms,pilot\n" + "".join(rows)).encode()
