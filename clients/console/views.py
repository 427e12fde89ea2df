"""What the console's pages ask for, read from the project. Each call runs in a thread."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from clients.console import reduce, stages
from clients.console.query import Query, ViewTable, number_in
from clients.paperwork import handover, log, vibrators
from clients.section import live
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.quality.channels import from_ranges
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.store.project import Project

_MOST_FLAGGED_CHANNELS = 4000
_MOST_LOG_ROWS = 300
_REPORTS_FOR_TRENDS = 200
_CHANGES_A_STAGE = [ev.SweepAcquired.topic, ev.SweepRejected.topic, ev.RecordArchived.topic]


class Views:
    """One method for each view under `/api/`."""

    def __init__(self, project: Project, settings: Callable[[], Settings]) -> None:
        self._project = project
        self._settings = settings
        self._cached_stage = lru_cache(maxsize=2)(self._make_stage)

    def table(self) -> ViewTable:
        window = reduce.Viewport.parse
        return {
            "traces": lambda query: self.traces(*_stage_named(query), window(query)),
            "spectrum": lambda query: self.spectrum(*_stage_named(query), window(query)),
            "section": lambda query: self.section(query.get("kind") == "channel", window(query)),
            "vibrators": lambda query: self.vibrators(),
            "log": lambda query: self.log(query.get("words", "")),
            "paper": lambda query: self.paper(query.get("name", "")),
        }

    def traces(self, record: int, stage: str, sweep: int, window: reduce.Viewport) -> bytes:
        shown = self._stage(record, stage, sweep)
        flagged = {}
        snr_db = None
        if shown.assessment:
            snr_db = shown.assessment.snr_db
            for fault, channels in shown.assessment.channels.items():
                flagged[fault] = from_ranges(channels)[:_MOST_FLAGGED_CHANNELS]
        facts = {
            "caption": shown.caption,
            "delay_s": shown.record.delay_s,
            "flagged": flagged,
            "snr_db": snr_db,
            "label": "Channel",
            "origin": 1,
        }
        return reduce.picture(shown.record.traces, shown.channels, shown.record.interval_s, window, facts)

    def spectrum(self, record: int, stage: str, sweep: int, window: reduce.Viewport) -> Message:
        shown = self._stage(record, stage, sweep)
        return reduce.spectrum(shown.record.traces, shown.channels, shown.record.interval_s, window)

    def section(self, one_channel: bool, window: reduce.Viewport) -> bytes:
        image, _, _ = live.load(self._project.root / "section", one_channel)
        if one_channel:
            caption = f"points {image.cdps[0]} to {image.cdps[-1]}"
            axis = {"label": "Record", "origin": 1}
        else:
            caption = f"fold up to {image.counts.max()}"
            axis = {"label": "CDP", "origin": int(image.cdps[0])}
        facts = {"caption": caption, "delay_s": 0, "flagged": {}, **axis}
        return reduce.picture(image.traces, len(image.traces), image.interval_s, window, facts)

    def vibrators(self) -> Message:
        settings = self._settings()
        reports = {}
        for name, own in vibrators.by_vibrator(self._latest_reports(_REPORTS_FOR_TRENDS)).items():
            reports[name] = [report.model_dump() for report in own]
        return {"vibrators": reports, "limits": settings.limits.model_dump(), "drive_pct": settings.fleet.drive_pct}

    def paper(self, name: str) -> bytes:
        papers, _ = handover.papers(self._project)
        if name not in papers:
            raise BadInput(f"there is no paper {name!r:.40}")
        return papers[name]

    def log(self, words: str) -> Message:
        """The newest rows that hold every word."""
        wanted = words.lower().split()
        rows: list[list[object]] = []
        until = None
        with self._journal() as journal:
            while len(rows) < _MOST_LOG_ROWS:
                page = [unpack(data) for data in journal.page(until=until, newest_first=True)]
                if not page:
                    break
                rows += [row for row in log.rows(page) if _holds_all(row, wanted)]
                until = page[-1]["seq"] - 1
        return {"rows": rows[:_MOST_LOG_ROWS], "more": len(rows) >= _MOST_LOG_ROWS}

    def _journal(self) -> Journal:
        return Journal.reading(self._project.journal)

    def _point(self, record: int) -> Point:
        with self._journal() as journal:
            messages = list(journal.messages(record=record))
        if not messages:
            raise BadInput(f"there is no record {record}")
        return Point.of(messages)

    def _latest_reports(self, count: int) -> list[ev.FleetReported]:
        """The oldest first."""
        with self._journal() as journal:
            page = journal.page(topics=[ev.FleetReported.topic], newest_first=True, limit=count)
        return [ev.FleetReported.parse(unpack(data)) for data in reversed(page)]

    def _stage(self, record: int, stage: str, sweep: int) -> stages.ShownStage:
        if stage != "raw":
            sweep = 0  # so that the cache knows it again, whichever sweep the page has chosen
        with self._journal() as journal:
            last_change = journal.page(record=record, topics=_CHANGES_A_STAGE, newest_first=True, limit=1)
        return self._cached_stage(record, stage, sweep, tuple(last_change))

    def _make_stage(self, record: int, stage: str, sweep: int, last_change: tuple[bytes, ...]) -> stages.ShownStage:
        """`last_change` serves only the cache, which then misses once the point has changed."""
        return stages.make(self._project, self._point(record), stage, sweep)


def _stage_named(query: Query) -> tuple[int, str, int]:
    return number_in(query, "record"), query.get("stage", "record"), number_in(query, "sweep")


def _holds_all(row: Sequence[object], words: Sequence[str]) -> bool:
    text = " ".join(str(cell) for cell in row).lower()
    return all(word in text for word in words)
