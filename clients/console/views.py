"""What the console's views ask for, read from the project. Each call runs in a thread."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from clients.console import first_breaks, fk_view, fleets, reduce, spreads, stages
from clients.console.logbook import Logbook
from clients.console.query import Query, ViewTable, number_in
from clients.console.results import Results, tests_under_way
from clients.section import live
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.quality.channels import from_ranges
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.store.project import Project
from daemon.survey.station_runs import StationRun

_MOST_FLAGGED_CHANNELS = 4000
_CHANGES_A_STAGE = [
    kind.topic for kind in (ev.SweepAcquired, ev.SweepRejected, ev.SweepRestored, ev.RecordVoided, ev.RecordArchived)
]


class Views:
    """One method for each view under `/api/`."""

    def __init__(self, project: Project, settings: Callable[[], Settings], heard: Mapping[str, Message]) -> None:
        """`heard` holds the last message on each topic."""
        self._project = project
        self._settings = settings
        self._heard = heard
        self._results = Results(project)
        self._logbook = Logbook(project)
        self._cached_stage = lru_cache(maxsize=2)(self._make_stage)

    def table(self) -> ViewTable:
        return {
            "traces": self._traces,
            "spectrum": self._spectrum,
            "fk": self._fk,
            "stations": self._stations,
            "first_breaks": self._first_breaks,
            "section": self._section,
            "noise": self._noise,
            "fleet": self._fleet,
            "tests": self._tests,
            "records": self._records,
            "log": self._log,
            "paper": self._paper,
        }

    def _traces(self, query: Query) -> bytes:
        shown = self._stage(query)
        flagged = {}
        snr_db = None
        if shown.assessment:
            snr_db = shown.assessment.snr_db
            for fault, channels in shown.assessment.channels.items():
                flagged[fault] = from_ranges(channels)[:_MOST_FLAGGED_CHANNELS]
        facts = {"caption": shown.caption, "delay_s": shown.record.delay_s, "flagged": flagged, "snr_db": snr_db}
        window = reduce.Viewport.parse(query)
        return reduce.picture(shown.record.traces, shown.channels, shown.record.interval_s, window, facts)

    def _spectrum(self, query: Query) -> Message:
        shown = self._stage(query)
        window = reduce.Viewport.parse(query)
        return reduce.spectrum(shown.record.traces, shown.channels, shown.record.interval_s, window)

    def _fk(self, query: Query) -> Message:
        return fk_view.of_window(self._stage(query).record, query)

    def _stations(self, query: Query) -> Message:
        """What names a record and its traces."""
        opened = self._point(number_in(query, "record")).opened
        title = f"Line {opened.line} point {opened.point}" if opened.is_3d else f"Point {opened.point}"
        return {"title": title, "spread": spreads.of_record(self._project, opened), "changed": _listed(self._changed())}

    def _first_breaks(self, query: Query) -> Message:
        return first_breaks.of_record(self._project, self._point(number_in(query, "record")))

    def _section(self, query: Query) -> bytes:
        one_channel = query.get("kind") == "channel"
        image, _, _ = live.load(self._project.root / "section", one_channel)
        if one_channel:
            caption = f"points {image.cdps[0]} to {image.cdps[-1]}"
            axis = {"label": "Record", "origin": 1}
        else:
            caption = f"fold up to {image.counts.max()}"
            axis = {"label": "CDP", "origin": int(image.cdps[0])}
        facts = {"caption": caption, "delay_s": 0, "flagged": {}, **axis}
        return reduce.picture(image.traces, len(image.traces), image.interval_s, reduce.Viewport.parse(query), facts)

    def _noise(self, _: Query) -> Message:
        settings = self._settings()
        changes = self._changed()
        monitor = _monitor_state(settings)
        heard = self._heard.get("noise.measured")
        reading = _reading(heard, settings, changes) if heard and monitor == "on" else None
        return {"monitor": monitor, "changed": _listed(changes), "reading": reading}

    def _fleet(self, _: Query) -> Message:
        settings = self._settings()
        with self._journal() as journal:
            vibrators = fleets.vibrators(journal, settings)
        return {
            "vibrators": vibrators,
            "limits": settings.limits.model_dump(),
            "sweep": fleets.sweep_in_use(settings),
            "commands_vibrators": settings.starter_in_use.chooses_sweep,
            "card_level_pct": settings.soundcard.level_pct if settings.plays_on_sound_card else None,
        }

    def _tests(self, _: Query) -> Message:
        settings = self._settings()
        recorder = settings.recorder.row
        with self._journal() as journal:
            return {
                "can_test_instruments": recorder.tests_instruments,
                "can_test_vibrators": recorder.takes_orders and recorder.records_ground_force,
                "has_sound_card": settings.plays_on_sound_card,
                "under_way": tests_under_way(journal),
                "instruments": self._results.instruments(journal, settings),
                "similarities": self._results.similarities(journal, settings),
                "changed": _listed(spreads.changed_stations(journal)),
            }

    def _records(self, query: Query) -> Message:
        report = self._settings().report
        return self._logbook.records(query.get("words", ""), report.zone) | {"report": report.model_dump()}

    def _log(self, query: Query) -> Message:
        report = self._settings().report
        record = number_in(query, "record") or None
        return self._logbook.events(query.get("words", ""), record, report.zone) | {"report": report.model_dump()}

    def _paper(self, query: Query) -> bytes:
        return self._logbook.paper(query.get("name", ""), query.get("day", ""), self._settings().report.zone)

    def _journal(self) -> Journal:
        return Journal.reading(self._project.journal)

    def _changed(self) -> list[ev.StationChanged]:
        with self._journal() as journal:
            return spreads.changed_stations(journal)

    def _point(self, record: int) -> Point:
        with self._journal() as journal:
            messages = list(journal.messages(record=record))
        if not messages:
            raise BadInput(f"there is no record {record}")
        return Point.of(messages)

    def _stage(self, query: Query) -> stages.ShownStage:
        record = number_in(query, "record")
        stage = query.get("stage", "record")
        # Without a sweep, the cache knows a stack again, whichever sweep the page has chosen.
        sweep = number_in(query, "sweep") if stage == "raw" else 0
        with self._journal() as journal:
            last_change = journal.page(record=record, topics=_CHANGES_A_STAGE, newest_first=True, limit=1)
        return self._cached_stage(record, stage, sweep, tuple(last_change))

    def _make_stage(self, record: int, stage: str, sweep: int, last_change: tuple[bytes, ...]) -> stages.ShownStage:
        """`last_change` serves only the cache, which then misses once the point has changed."""
        return stages.make(self._project, self._point(record), stage, sweep)


def _listed(changes: list[ev.StationChanged]) -> list[Message]:
    return [changed.body() for changed in changes]


def _monitor_state(settings: Settings) -> str:
    if not settings.recorder.row.measures_noise:
        return "unable"
    return "on" if settings.noise.monitor or settings.noise.hold_above_uv else "off"


def _reading(heard: Message, settings: Settings, changes: list[ev.StationChanged]) -> Message:
    """A `noise.measured`, with a level for every channel."""
    levels_uv = np.nan_to_num(heard["levels_uv"]).repeat(heard["channels_each"])
    runs = [StationRun.parse(run) for run in heard["spread"]]
    return {
        "levels_uv": levels_uv.tolist(),
        "median_uv": float(np.nan_to_num(heard["median_uv"])),
        "spread": spreads.of_runs(runs, len(levels_uv), settings.spread, changes),
    }
