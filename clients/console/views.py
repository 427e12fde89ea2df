"""What the console's pages ask for, read from the project. Each call runs in a thread."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from clients.console import field_map, reduce, stages
from clients.console.record_list import RecordList
from clients.paperwork import handover, log, vibrators
from clients.section import live
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.quality.channels import from_ranges
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project

_MOST_FLAGGED_CHANNELS = 4000
_MOST_LOG_ROWS = 300
_REPORTS_FOR_TRENDS = 200
_REPORTS_FOR_MAP = 16
_CHANGES_A_STAGE = [ev.SweepAcquired.topic, ev.SweepRejected.topic, ev.RecordArchived.topic]


class Views:
    """One method for each view under `/api/`."""

    def __init__(self, project: Project, settings: Callable[[], Settings]) -> None:
        self._project = project
        self._settings = settings
        self._record_list = RecordList(project)
        self._cached_stage = lru_cache(maxsize=2)(self._make_stage)

    def points(self) -> Message:
        settings = self._settings()
        records = [
            {
                "record": listed.record,
                "line": listed.line,
                "point": listed.point,
                "state": listed.state,
                "followed": listed.followed,
            }
            for listed in self._record_list.records()
        ]
        library = {name: str(sweep) for name, sweep in settings.library.items()}
        return {"records": records, "library": library, "planned": _has_plan(settings)}

    def point(self, record: int) -> Message:
        """Each of its sweeps that was acquired, and what became of it."""
        point = self._point(record)
        checked = point.latest(ev.RecordChecked)
        flags = {flag.sweep: flag.fault for flag in checked.found.flags} if checked else {}
        sweeps = []
        for number in sorted({take.sweep for take in point.acquired.values()}):
            if number in point.stack:
                sweeps.append({"sweep": number, "state": "stacked", "flag": flags.get(number)})
            else:
                sweeps.append({"sweep": number, "state": "rejected", "flag": None})
        return {"sweeps": sweeps}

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

    def map(self) -> Message:
        settings = self._settings()
        records = [listed for listed in self._record_list.records() if listed.vp]
        site = Site(self._project.root, settings)
        planned = site.survey.sources(None) if _has_plan(settings) else []
        too_close = site.too_close_of(planned, settings.usual_recipe)
        return {
            "points": field_map.source_points(planned, records, self._record_list.skipped(), too_close),
            "receivers": field_map.planned_receivers(site, planned),
            "live": self._spread_of(records[-1].record) if records else [],
            "fleets": field_map.vibrators(self._latest_reports(_REPORTS_FOR_MAP)),
            "hazards": field_map.hazards(site),
        }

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

    def _spread_of(self, record: int) -> list[list[float]]:
        return field_map.live_receivers(receivers_of(self._project, self._point(record).opened))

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


def _has_plan(settings: Settings) -> bool:
    """Whether the survey says which points are to be shot."""
    return bool(settings.survey.sps or settings.survey.last_point)


def _holds_all(row: Sequence[object], words: Sequence[str]) -> bool:
    text = " ".join(str(cell) for cell in row).lower()
    return all(word in text for word in words)
