"""Names and places the points of a watched folder, when they open and when the observer corrects them."""

import asyncio
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.folder_layout import FileLayout, FileSite, LineSoFar
from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats.field_files import parted_by_place
from daemon.lazy import Array
from daemon.records import geometry
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings import Settings
from daemon.survey.from_headers import STATED, Shot
from daemon.survey.points import line_key, peg_key

_LONGEST_LINE_NAME = 24  # as for `survey.line`
_FOLLOWED = (ev.PointOpened, ev.PointCorrected, ev.PointSkipped, ev.RecordVoided, ev.SweepRestored)


@dataclass(frozen=True)
class FilePoint:
    """The point that a file opens."""

    line: str
    point: str
    layout: FileLayout | None
    doubt: str | None  # about its geometry, or why it has none


class FolderPoints:
    """Knows every point so far as it now stands, since the next is named and numbered on from them."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._opened: dict[int, ev.PointOpened] = {}  # by record, with their corrections
        self._void: set[int] = set()  # records
        self._skipped: set[tuple[str, float]] = set()  # pegs
        self._seen = 0

    async def catch_up(self) -> None:
        topics = [kind.topic for kind in _FOLLOWED]
        for message in await self._service.link.history(after=self._seen, topics=topics, skip_damaged=True):
            event = ev.parse(message)
            self._seen = event.seq
            if isinstance(event, ev.PointOpened):
                self._opened[event.record] = event
            elif isinstance(event, ev.PointCorrected) and event.record in self._opened:
                self._opened[event.record] = event.applied_to(self._opened[event.record])
            elif isinstance(event, ev.PointSkipped):
                self._skipped.add(peg_key(event.line, event.point))
            elif isinstance(event, ev.RecordVoided):
                self._void.add(event.record)
            elif isinstance(event, ev.SweepRestored):
                self._void.discard(event.record)

    def geometry_alarm_cleared(self, point: Point) -> list[ev.Event]:
        name = alarm_names.of_geometry(point.record)
        return [ev.AlarmCleared(alarm=name)] if self._service.open_items.alarm(name) else []

    def next_index(self, line: str, point: str, record: int) -> int:
        """The lowest that no other record of this point has."""
        taken = {opened.index for opened in self._others_at(line, point, record)}
        return min(set(range(1, len(taken) + 2)) - taken)

    def is_taken(self, line: str, point: str, record: int) -> bool:
        """By another record than this, which is not void."""
        return any(opened.record not in self._void for opened in self._others_at(line, point, record))

    def _others_at(self, line: str, point: str, record: int) -> list[ev.PointOpened]:
        others = [opened for opened in self._opened.values() if opened.record != record]
        return [opened for opened in others if opened.line == line and opened.point == point]

    def point_for(self, file: ev.FileFound, record: int, settings: Settings) -> FilePoint:
        """A file is taken even if no geometry can be had for it. This reads files."""
        line = _line_of(file)
        point = _point_of(file)
        if not file.channels:  # an earlier release found it
            return FilePoint(line or settings.survey.line, point or str(record), None, None)
        try:
            site = FileSite(self._service.project.root, settings, self._stated_of(file))
            planned = None if point else site.planned_point(line, self._last_shot, self._is_skipped)
            if planned:
                line = line or planned.line
                point = planned.point
            if not point and site.is_placed_by_plan_alone:
                raise BadInput("it names no point, and the plan has none left for it")
            point = point or str(record)
            line = line or site.line_of(point)
            layout = site.lay_out(line, point, self.line_so_far(line, record))
        except (DoghouseError, OSError) as error:
            doubt = f"it has no geometry, since {explain(error)}"
            return FilePoint(line or settings.survey.line, point or str(record), None, doubt)
        return FilePoint(line, point, layout, layout.doubt)

    def ordered_point_for(self, file: ev.FileFound, opened: ev.PointOpened, settings: Settings) -> FilePoint:
        """It keeps its name, and any offset from its peg unless the file says where it stood. This reads files."""
        assert opened.vp
        try:
            site = FileSite(self._service.project.root, settings, self._stated_of(file))
            so_far = self.line_so_far(opened.line, opened.record)
            layout = site.lay_out(opened.line, opened.point, so_far)
            if not site.states_source and layout.shot.source.place != opened.vp.place:
                layout = site.lay_out(opened.line, opened.point, so_far, moved_to=opened.vp.place)
        except (DoghouseError, OSError) as error:
            return FilePoint(opened.line, opened.point, None, f"it has no geometry, since {explain(error)}")
        return FilePoint(opened.line, opened.point, layout, layout.doubt)

    def namesake_warning(self, file: ev.FileFound) -> str | None:
        """If the last point with this file's line and number is another only because it stood elsewhere."""
        origin = file.origin
        if origin is None:
            return None
        for opened in reversed(self._opened.values()):
            earlier = opened.origin
            if earlier and (earlier.line, earlier.point) == (origin.line, origin.point):
                is_renamed = opened.point != _point_of(file)
                return None if is_renamed else parted_by_place(origin, earlier)
        return None

    def layout_for(self, file: ev.FileFound, opened: ev.PointOpened, settings: Settings) -> FileLayout | None:
        """Of an open point, by one of its later files. This reads files."""
        try:
            site = FileSite(self._service.project.root, settings, self._stated_of(file))
            return site.lay_out(opened.line, opened.point, self.line_so_far(opened.line, opened.record))
        except (DoghouseError, OSError):
            return None

    def line_so_far(self, line: str, record: int) -> LineSoFar:
        """For this record, which keeps its stations if it is on the line already. This reads files."""
        on_line = [opened for opened in self._opened.values() if line_key(opened.line) == line_key(line)]
        placed = [opened for opened in on_line if opened.vp and not opened.awaits_first_file]
        if not placed:
            return LineSoFar()
        last = next((opened for opened in placed if opened.record == record), placed[-1])
        return LineSoFar(self._shot_of(placed[0]), self._shot_of(last))

    async def frozen(self, layout: FileLayout | None, name: str) -> dict[str, Any]:
        """The fields that hold this geometry in an event, once its receivers are on the disk under this name."""
        if layout is None:
            return {}
        receivers = layout.shot.receivers
        stored = await asyncio.to_thread(geometry.store_table, self._service.project, name, receivers)
        return {
            "vp": layout.shot.source,
            "receivers": stored,
            "is_3d": bool(receivers["inline"].any()),
            "keeps_coordinates": layout.keeps_coordinates,
        }

    @property
    def _last_shot(self) -> tuple[str, str] | None:
        """A void record does not count, so that its point is the next again."""
        records = self._opened.keys() - self._void
        if not records:
            return None
        last = self._opened[max(records)]
        return last.line, last.point

    def _is_skipped(self, line: str, point: str) -> bool:
        return peg_key(line, point) in self._skipped

    def _stated_of(self, file: ev.FileFound) -> Array:
        if file.places is None:
            return np.zeros(file.channels, STATED)
        return geometry.table_in(self._service.project, file.places)

    def _shot_of(self, opened: ev.PointOpened) -> Shot:
        assert opened.vp
        return Shot(opened.vp, geometry.receivers_of(self._service.project, opened))


def request_for(file: ev.FileFound, point: Point) -> ev.SweepRequested:
    """The take that makes this file the point's next sweep."""
    return ev.SweepRequested(**point.next_take, of=point.recipe.stack.sweeps, file=file)


def geometry_news(file: ev.FileFound, opened: ev.PointOpened, doubt: str | None) -> list[ev.Event]:
    if doubt is None:
        return []
    message = f"{file.name}, point {opened.point} (record {opened.record}): {doubt}. Correct the point, or the survey"
    return [ev.AlarmRaised(alarm=alarm_names.of_geometry(opened.record), message=message)]


def _line_of(file: ev.FileFound) -> str:
    """Empty if its headers name none."""
    if file.origin is None:
        return ""
    printable = "".join(filter(str.isprintable, file.origin.line))
    return printable[:_LONGEST_LINE_NAME].strip()


def _point_of(file: ev.FileFound) -> str:
    """With its fraction. Empty if its headers name none."""
    if file.point is None:
        return ""
    if file.origin is None:
        return str(file.point)
    return f"{file.origin.point:.4f}".rstrip("0").removesuffix(".")
