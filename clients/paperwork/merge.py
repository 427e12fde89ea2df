"""A line's records as one SEG-Y."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from clients.project.points import production
from daemon import formats
from daemon.bus import events as ev
from daemon.errors import BadInput
from daemon.formats.headers import copied
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy
from daemon.records import orphans, versions
from daemon.store import files
from daemon.store.project import Project


def merged(project: Project, line: str | None) -> tuple[Record, int]:
    """The line's current production records, one after another, and how many they are."""
    archived = _current_versions(project, line)
    _check_mergeable(archived)
    chain = _RecordChain(project, archived)
    first = chain.record(0)
    heading = (
        f"LINE {archived[0].line}: {len(archived)} RECORDS, {archived[0].record} TO {archived[-1].record}. "
        "OF THE FIRST:"
    )
    record = replace(
        first,
        traces=Lazy((chain.count, archived[0].samples), chain.traces),
        headers=Lazy((chain.count,), chain.headers),
        notes=(heading, *first.notes),
    )
    return record, len(archived)


def _current_versions(project: Project, line: str | None) -> list[ev.RecordArchived]:
    found = []
    with orphans.whole_journal(project) as journal:
        for point in production(journal):
            current = versions.current(point)
            if current and (line is None or current.line == line):
                found.append(current)
    return found


def _check_mergeable(archived: Sequence[ev.RecordArchived]) -> None:
    if not archived:
        raise BadInput("there is no record to merge")
    lines = sorted({version.line for version in archived})
    if len(lines) > 1:
        raise BadInput(f"give --line, one of {', '.join(lines)}")
    first = archived[0]
    for other in archived:
        if other.samples != first.samples or other.interval_s != first.interval_s:
            raise BadInput(f"records {first.record} and {other.record} differ in length or sample interval")


class _RecordChain:
    """Archived records, read as one run of traces. Only a few of their files are open at a time."""

    def __init__(self, project: Project, archived: Sequence[ev.RecordArchived]) -> None:
        self._project = project
        self._archived = archived
        # Where each record's traces start in the run, and then where the run ends.
        self._starts = np.cumsum([0, *(version.traces for version in archived)])
        self.count = int(self._starts[-1])
        self.record = lru_cache(maxsize=8)(self._read)

    def traces(self, first: int, stop: int) -> Array:
        return np.concatenate([record.traces[rows] for record, rows in self._spanning(first, stop)])

    def headers(self, first: int, stop: int) -> Array:
        parts = [copied(record.headers[rows]) for record, rows in self._spanning(first, stop)]
        return np.concatenate(parts, dtype=parts[0].dtype)

    def _spanning(self, first: int, stop: int) -> Iterator[tuple[Record, slice]]:
        """The records that hold these traces of the run, each with its own rows."""
        first_index = np.searchsorted(self._starts, first, "right") - 1
        stop_index = np.searchsorted(self._starts, stop)
        for index in range(first_index, stop_index):
            start = self._starts[index]
            yield self.record(index), slice(max(0, first - start), stop - start)

    def _read(self, index: int) -> Record:
        stored = self._archived[index].file
        path = self._project.root / stored.path
        files.check(path, stored)
        return formats.read(path)
