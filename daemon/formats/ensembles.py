"""A file may hold many field records, end to end. This takes them apart, and puts them together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from math import isclose

import numpy as np

from daemon.errors import counted
from daemon.formats import boundaries, delays
from daemon.formats.headers import TRACE, copied
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, Rows

_MOST_NAMED = 5


def split(record: Record) -> list[Record]:
    """Its field records, unless the traces have been sorted in some other way."""
    starts = boundaries.starts_in(record)
    if len(starts) == 1:
        return [record]
    parts: list[Record] = []
    for first, stop in pairwise([*starts, record.count]):
        rows = np.arange(first, stop)
        part = replace(record.reordered(rows), declared=0, warnings=() if parts else record.warnings)
        parts.append(delays.from_headers(part) if record.delays_differ else part)
    return parts


def joined(records: Sequence[Record]) -> Record:
    """As one. Any that differ from the first in length or interval cannot be, and a warning names them."""
    first = records[0]
    alike = [record for record in records if _is_alike(record, first)]
    warnings = _each_once(record.warnings for record in records)
    if len(alike) < len(records):
        pairs = zip(records, labels(records), strict=True)
        others = [label for record, label in pairs if not _is_alike(record, first)]
        warnings += (_left_out(others),)
    if len(alike) == 1:
        return replace(first, warnings=warnings)
    states = {record.correlated for record in alike}
    whole = replace(
        first,
        traces=_end_to_end([record.traces for record in alike]),
        headers=np.concatenate([copied(record.headers[:]) for record in alike], dtype=TRACE),
        correlated=states.pop() if len(states) == 1 else None,
        notes=_each_once(record.notes for record in alike),
        warnings=warnings,
    )
    return delays.given(whole, np.concatenate([delays.of_traces(record) for record in alike]))


def joined_at_shortest(records: Sequence[Record]) -> Record:
    """As one, after each was correlated with its own pilot. Pilots that are cut where they fall silent may differ."""
    lengths = [record.samples for record in records]
    shortest = min(lengths)
    whole = joined([record.cut(0, shortest) for record in records])
    if shortest == max(lengths):
        return whole
    return whole.warning(f"the records have {shortest} to {max(lengths)} samples, and were all cut to the shortest")


def named(records: Sequence[Record], name: str) -> list[Record]:
    """The field records of the file with this name, each with a name for messages."""
    if len(records) == 1:
        return [replace(records[0], name=name)]
    pairs = zip(records, labels(records), strict=True)
    return [replace(record, name=f"{name}, record {label}") for record, label in pairs]


def labels(records: Sequence[Record]) -> list[int]:
    """Their field record numbers or, if those do not tell them apart, their places in the file, from 1."""
    numbers = [number_of(record) for record in records]
    if len(set(numbers)) == len(numbers):
        return numbers
    return list(range(1, len(records) + 1))


def number_of(record: Record) -> int:
    """The field record number of its first trace."""
    return int(record.headers[:1]["record"][0])


def _is_alike(record: Record, first: Record) -> bool:
    return record.samples == first.samples and isclose(record.interval_s, first.interval_s, rel_tol=1e-6)


def _left_out(others: list[int]) -> str:
    numbers = ", ".join(map(str, others[:_MOST_NAMED]))
    if len(others) > _MOST_NAMED:
        numbers += " and more"
    return (
        f"not read: {counted(len(others), 'record')} of another length or sample interval than the first ({numbers}). "
        "`convert --record N` takes any one out"
    )


def _each_once(groups: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(line for lines in groups for line in lines))


def _end_to_end(parts: list[Rows]) -> Rows:
    ends = np.cumsum([part.shape[0] for part in parts])

    def read(first: int, stop: int) -> Array:
        pieces = []
        for index in range(np.searchsorted(ends, first, "right"), np.searchsorted(ends, stop) + 1):
            start = ends[index] - parts[index].shape[0]
            pieces.append(parts[index][max(0, first - start) : stop - start])
        return np.concatenate(pieces, dtype=np.float32)

    return Lazy((int(ends[-1]), parts[0].shape[1]), read)
