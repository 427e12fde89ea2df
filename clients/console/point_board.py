"""The table of source points as the pages get it: the plan once, and after that only the rows that have changed."""

import secrets
from collections import defaultdict
from collections.abc import Mapping

from clients.console.wording import in_console_words
from clients.paperwork.remarks import offset_in_words
from clients.project import point_table
from clients.project.point_table import PointRow, PointTable, RecordRow
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.survey.points import LabelKey, label_key

_QUEUE_NAMED = 12
_MOST_HAZARD_SKIPS = 200


class PointBoard:
    """A page names the edition and the revision that it has, and is told what has changed since.

    The plan is worked out again only when the survey or its settings change, and a sweep touches only its own row.
    """

    def __init__(self) -> None:
        self.table = PointTable()
        self._made_of: tuple[object, ...] = ()  # all that the plan depends on
        self._usual_sweeps = 0
        self._usual_line = ""
        self._planned: dict[LabelKey, PointRow] = {}
        self._rows: dict[LabelKey, PointRow] = {}  # those that are more than merely planned
        self._records: dict[LabelKey, list[RecordRow]] = {}
        self._next: PointRow | None = None
        self._hazard_skips: dict[LabelKey, ev.PointSkipped] = {}
        self._ordered_offsets: dict[tuple[str, int], str] = {}  # in words, by the order and the position in it
        self._offsets: dict[int, str] = {}  # by record
        self._news: list[ev.Event] = []  # which the table has, and the rows have not
        self._edition = ""  # a page that has another must begin again
        self._revision = 0
        self._sent: dict[LabelKey, tuple[int, Message]] = {}  # each row's last change, with its revision

    def read(self, journal: Journal) -> None:
        """Bring `table` up to date."""
        for message in journal.messages(self.table.seen, topics=point_table.TOPICS):
            event = ev.parse(message)
            self.table.apply(event)
            self._news.append(event)
            self._note_offset(event)
            if isinstance(event, ev.PointSkipped) and event.unsafe:
                self._hazard_skips[label_key(event.line, event.point)] = event
            elif isinstance(event, ev.PointSkipped | ev.PointOrdered):  # so the observer has seen to it
                self._hazard_skips.pop(label_key(event.line, event.point), None)

    def edition(self, site: Site, settings: Settings) -> str:
        """No event tells of an edit to the survey's files, so a page asks for this now and then."""
        self._update(site, settings)
        return self._edition

    def since(self, edition: str, revision: int, site: Site, settings: Settings) -> Message:
        self._update(site, settings)
        is_known = edition == self._edition
        queue = self.table.queue
        skips = sorted(self._hazard_skips.values(), key=lambda skip: skip.seq)
        return {
            "edition": self._edition,
            "revision": self._revision,
            "plan": None if is_known else self._plan(),
            "rows": [row for changed_in, row in self._sent.values() if changed_in > revision or not is_known],
            "next": _name_of(self._next) if self._next else None,
            "queue": {"count": len(queue), "first": [_name_of(order) for order in queue[:_QUEUE_NAMED]]},
            "hazard_skips": [_skip_facts(skip) for skip in skips[-_MOST_HAZARD_SKIPS:]],
        }

    def _note_offset(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOrdered) and event.offset_m:
            self._ordered_offsets[event.order, event.position] = offset_in_words(*event.offset_m)
        elif isinstance(event, ev.PointOpened) and (event.order, event.position) in self._ordered_offsets:
            self._offsets[event.record] = self._ordered_offsets[event.order, event.position]

    def _update(self, site: Site, settings: Settings) -> None:
        self._revision += 1
        made_of = (site.survey, site.hazards, settings.fleet, settings.sweeps_a_record)
        if made_of != self._made_of:
            self._planned = point_table.planned_rows(site, settings)
            self._usual_sweeps = settings.sweeps_a_record
            self._usual_line = settings.survey.line
            self._made_of = made_of
            self._begin_edition()
            self._make_rows()
        elif not settings.follows_log and (sweeps := _if_only_sweeps(self._news)):
            for sweep in sweeps:
                self._count_sweep(self.table.records[sweep.record])
        elif self._news:
            self._make_rows()
        self._news.clear()

    def _begin_edition(self) -> None:
        self._edition = secrets.token_hex(8)
        self._sent.clear()

    def _make_rows(self) -> None:
        unsafe = {key: row for key, row in self._planned.items() if row.state == "unsafe"}
        self._rows = unsafe | self.table.changed_rows(self._planned, self._usual_sweeps, self._usual_line)
        self._next = self.table.next_of(list(self._planned.values()))
        self._records = defaultdict(list)
        for record in self.table.records.values():
            if record.purpose == "production":
                self._records[label_key(record.line, record.point)].append(record)

        undone = self._sent.keys() - self._rows.keys()  # as when an abort empties the queue
        if undone - self._planned.keys():
            self._begin_edition()  # since a page cannot be told that a row has gone
        else:
            for key in undone:
                self._note(key, self._planned[key])
        for key, row in self._rows.items():
            self._note(key, row)

    def _count_sweep(self, record: RecordRow) -> None:
        if record.purpose != "production":
            return
        key = label_key(record.line, record.point)
        row = self._rows[key]
        if row.record == record.record:
            row.sweeps = record.sweeps
        self._note(key, row)

    def _note(self, key: LabelKey, row: PointRow) -> None:
        """A row keeps the spelling in which the pages first got it, since they know it by that."""
        facts = _row_facts(row, self._records.get(key, []), self._offsets)
        if key in self._sent:
            _, before = self._sent[key]
            facts |= {"line": before["line"], "point": before["point"]}
            if facts == before:
                return
        self._sent[key] = (self._revision, facts)

    def _plan(self) -> Message:
        points = [[row.line, row.point, _place_of(row)] for row in self._planned.values()]
        return {"sweeps": self._usual_sweeps, "points": points}


def _if_only_sweeps(news: list[ev.Event]) -> list[ev.SweepAcquired]:
    """None of them if anything else has happened too."""
    sweeps = [event for event in news if isinstance(event, ev.SweepAcquired)]
    return sweeps if len(sweeps) == len(news) else []


def _name_of(point: PointRow | ev.PointOrdered | ev.PointSkipped) -> Message:
    return {"line": point.line, "point": point.point}


def _place_of(row: PointRow) -> list[float] | None:
    if not row.source:
        return None
    return [round(row.source.easting_m, 2), round(row.source.northing_m, 2)]


def _skip_facts(skip: ev.PointSkipped) -> Message:
    return _name_of(skip) | {"reason": in_console_words(skip.reason), "time_ms": skip.time // 10**6}


def _row_facts(row: PointRow, records: list[RecordRow], offsets: Mapping[int, str]) -> Message:
    return row.facts() | {
        "at": _place_of(row),
        "offset": offsets.get(row.record) if row.record and row.shot_at else None,
        "records": [_record_facts(record) for record in records],
    }


def _record_facts(record: RecordRow) -> Message:
    return {
        "record": record.record,
        "state": record.state,
        "sweeps": record.sweeps,
        "planned_sweeps": record.planned_sweeps,
    }
