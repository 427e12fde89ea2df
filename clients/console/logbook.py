"""What the Log view shows: a row for each record, the events, and the papers."""

from collections.abc import Sequence
from datetime import date, tzinfo
from functools import lru_cache

from clients.console.wording import in_console_words
from clients.paperwork import handover, log, records
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.store.project import Project

_MOST_ROWS = 300


class Logbook:
    """Its rows come newest first, and only those that hold every word of a search."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._cached_records = lru_cache(maxsize=1)(self._read_records)

    def records(self, words: str, zone: tzinfo) -> Message:
        with Journal.reading(self._project.journal) as journal:
            head = journal.head()
        rows = [row for row in reversed(self._cached_records(zone, head)) if _holds_all(row, words)]
        return _first_of(rows, records.COLUMNS)

    def _read_records(self, zone: tzinfo, head: int) -> list[list[object]]:
        """`head` serves only the cache, so that a search does not read the journal again for each letter."""
        return records.rows(self._project, zone=zone)

    def events(self, words: str, record: int | None, zone: tzinfo) -> Message:
        """Of one record, or all."""
        rows: list[list[object]] = []
        until = None
        with Journal.reading(self._project.journal) as journal:
            while len(rows) <= _MOST_ROWS:
                page = [unpack(data) for data in journal.page(until=until, record=record, newest_first=True)]
                if not page:
                    break
                worded = [[*facts, in_console_words(str(text))] for *facts, text in log.rows(page, zone)]
                rows += [row for row in worded if _holds_all(row, words)]
                until = page[-1]["seq"] - 1
        return _first_of(rows, log.HEADING)

    def paper(self, name: str, day: str, zone: tzinfo) -> bytes:
        """Of one local day or, with none, of the whole project."""
        try:
            on = date.fromisoformat(day) if day else None
        except ValueError:
            raise BadInput(f"{day!r:.40} is not a day, as 2025-06-30 is") from None
        return handover.paper(self._project, name, on, zone)


def _holds_all(row: Sequence[object], words: str) -> bool:
    text = " ".join(str(cell) for cell in row).lower()
    return all(word in text for word in words.lower().split())


def _first_of(rows: Sequence[Sequence[object]], columns: Sequence[str]) -> Message:
    named = [dict(zip(columns, row, strict=True)) for row in rows[:_MOST_ROWS]]
    return {"rows": named, "more": len(rows) > _MOST_ROWS}
