"""A line's records as one SEG-Y."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from clients.project.points import production
from daemon import formats
from daemon.errors import BadInput
from daemon.formats.headers import copied
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy
from daemon.records import orphans, versions
from daemon.store import files
from daemon.store.project import Project


def merged(project: Project, line: str | None) -> tuple[Record, int]:
    """The line's current production records, one after another, and how many they are."""
    with orphans.whole_journal(project) as journal:
        shot = [
            each for point in production(journal) if (each := versions.current(point)) and line in (None, each.line)
        ]
    if not shot or len(lines := sorted({each.line for each in shot})) > 1:
        raise BadInput(f"give --line, one of {', '.join(lines)}" if shot else "there is no record to merge")
    if odd := [each for each in shot if (each.samples, each.interval_s) != (shot[0].samples, shot[0].interval_s)]:
        raise BadInput(f"records {shot[0].record} and {odd[0].record} differ in length or sample interval")
    ends = np.cumsum([0, *(each.traces for each in shot)])

    @lru_cache(maxsize=8)
    def opened(index: int) -> Record:
        files.check(project.root / shot[index].file.path, shot[index].file)
        return formats.read(project.root / shot[index].file.path)

    def spanning(first: int, stop: int) -> Iterator[tuple[Record, slice]]:
        for index in range(np.searchsorted(ends, first, "right") - 1, np.searchsorted(ends, stop)):
            yield opened(index), slice(max(0, first - ends[index]), stop - ends[index])

    def headers(first: int, stop: int) -> Array:
        parts = [copied(record.headers[rows]) for record, rows in spanning(first, stop)]
        return np.concatenate(parts, dtype=parts[0].dtype)

    traces = Lazy(
        (int(ends[-1]), shot[0].samples), lambda a, b: np.concatenate([r.traces[rows] for r, rows in spanning(a, b)])
    )
    heading = f"LINE {lines[0]}: {len(shot)} RECORDS, {shot[0].record} TO {shot[-1].record}. OF THE FIRST:"
    return replace(
        opened(0), traces=traces, headers=Lazy(traces.shape[:1], headers), notes=(heading, *opened(0).notes)
    ), len(shot)
