"""What the console's table, map and side panel ask for. Each call runs in a thread."""

import threading
from collections.abc import Callable

import numpy as np

from clients.console import field_map
from clients.console.field_map import Receiver
from clients.console.fleets import whole_reports
from clients.console.point_board import PointBoard
from clients.console.query import Query, ViewTable, number_in
from clients.console.record_list import RecordList
from clients.project.point_table import planned_points
from clients.project.spread import states_of
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, unpack
from daemon.lazy import Array
from daemon.records.geometry import receivers_if_known
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER

_REPORTS_FOR_MAP = 16


class SurveyViews:
    """One method for each view under `/api/`."""

    def __init__(self, project: Project, settings: Callable[[], Settings]) -> None:
        self._project = project
        self._settings = settings
        self._lock = threading.Lock()  # over the board and the list
        self._board = PointBoard()
        self._record_list = RecordList()
        self._planned_receivers: tuple[object, list[Receiver]] = (None, [])  # with their survey

    def table(self) -> ViewTable:
        return {
            "points": self.points,
            "edition": self.edition,
            "record-list": self.record_list,
            "ground": self.ground,
            "live-spread": self.live_spread,
            "vibrator-places": self.vibrator_places,
        }

    def points(self, query: Query) -> Message:
        settings = self._settings()
        with self._lock, self._journal() as journal:
            self._board.read(journal)
            site = Site(self._project.root, settings)
            news = self._board.since(query.get("edition", ""), number_in(query, "revision"), site, settings)
        return news | {"library": {name: str(sweep) for name, sweep in settings.library.items()}}

    def edition(self, query: Query) -> Message:
        settings = self._settings()
        with self._lock:
            return {"edition": self._board.edition(Site(self._project.root, settings), settings)}

    def record_list(self, query: Query) -> Message:
        with self._lock, self._journal() as journal:
            self._board.read(journal)
            self._record_list.read(journal)
            listed = self._record_list.listed(self._board.table.records, number_in(query, "record"))
        shown = listed["shown"]
        return listed | {"sweeps": _sweeps_of(self._point(shown["record"])) if shown else []}

    def ground(self, query: Query) -> Message:
        site = Site(self._project.root, self._settings())
        return {"receivers": self._receivers_of(site), "hazards": field_map.hazards(site)}

    def live_spread(self, query: Query) -> Message:
        """That of the last point, and the stations that are killed or reversed anywhere in the survey."""
        settings = self._settings()
        with self._journal() as journal:
            changes = list(OpenItems(map(ev.parse, journal.open_items())).each(ev.StationChanged))
        spread = self._last_spread()
        states = states_of(spread, settings.spread, changes)
        planned = self._receivers_of(Site(self._project.root, settings)) if changes else []
        marks = {"live": field_map.receivers_in(spread)}
        for state in ("killed", "reversed"):
            rows = [channel - 1 for channel, its in states.items() if its == state and channel <= len(spread)]
            named = [changed for changed in changes if changed.state == state]
            marks[state] = field_map.receivers_in(spread[rows]) + field_map.changed_receivers(planned, named)
        return marks

    def vibrator_places(self, query: Query) -> Message:
        with self._journal() as journal:
            page = journal.page(topics=[ev.FleetReported.topic], newest_first=True, limit=_REPORTS_FOR_MAP)
        reports = whole_reports(ev.FleetReported.parse(unpack(data)) for data in reversed(page))
        return {"vibrators": field_map.vibrators(reports)}

    def _journal(self) -> Journal:
        return Journal.reading(self._project.journal)

    def _point(self, record: int) -> Point:
        with self._journal() as journal:
            return Point.of(list(journal.messages(record=record)))

    def _receivers_of(self, site: Site) -> list[Receiver]:
        settings = self._settings()
        if settings.follows_log and settings.survey.receivers:  # which lie where their table says, and do not roll
            return []
        survey, receivers = self._planned_receivers
        if survey != site.survey:
            receivers = field_map.planned_receivers(site, planned_points(site, settings))
            self._planned_receivers = (site.survey, receivers)
        return receivers

    def _last_spread(self) -> Array:
        """Empty before the first point, and for files that have no geometry."""
        with self._journal() as journal:
            newest = journal.page(topics=[ev.PointOpened.topic], newest_first=True, limit=1)
        spread = None
        if newest:
            spread = receivers_if_known(self._project, self._point(unpack(newest[0])["record"]).opened)
        return np.zeros(0, RECEIVER) if spread is None else spread


def _sweeps_of(point: Point) -> list[Message]:
    """Each that was acquired, and what became of it."""
    checked = point.latest(ev.RecordChecked)
    flags = {flag.sweep: flag.fault for flag in checked.found.flags} if checked else {}
    last_takes = {take.sweep: take for take in point.acquired.values()}
    sweeps = []
    for number, take in sorted(last_takes.items()):
        is_stacked = number in point.stack
        sweeps.append(
            {
                "sweep": number,
                "state": "stacked" if is_stacked else "rejected",
                "flag": flags.get(number) if is_stacked else None,
                "file": take.recorder if take.original else None,
            }
        )
    return sweeps
