"""What the console's table, map and controls ask for. Each call runs in a thread."""

from collections.abc import Callable

from clients.console import field_map
from clients.console.query import ViewTable, number_in
from clients.console.record_list import RecordList
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project

_REPORTS_FOR_MAP = 16


class SurveyViews:
    """One method for each view under `/api/`."""

    def __init__(self, project: Project, settings: Callable[[], Settings]) -> None:
        self._project = project
        self._settings = settings
        self._record_list = RecordList(project)

    def table(self) -> ViewTable:
        return {
            "points": lambda query: self.points(),
            "point": lambda query: self.point(number_in(query, "record")),
            "map": lambda query: self.map(),
        }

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

    def _spread_of(self, record: int) -> list[list[float]]:
        return field_map.live_receivers(receivers_of(self._project, self._point(record).opened))


def _has_plan(settings: Settings) -> bool:
    """Whether the survey says which points are to be shot."""
    return bool(settings.survey.sps or settings.survey.last_point)
