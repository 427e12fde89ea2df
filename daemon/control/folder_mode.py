"""With a watched folder nobody gives orders: the files that arrive open, fill and close the points."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control import folder_recipe, wiring
from daemon.control.folder_points import FolderPoints, geometry_news, request_for
from daemon.control.shooting import Shooting, closing
from daemon.control.truck import Truck
from daemon.errors import DoghouseError, explain
from daemon.formats.field_files import Origin
from daemon.records import imported
from daemon.records.point import Point
from daemon.records.tally import Tally
from daemon.settings import Settings
from daemon.settings.recorders import FolderSettings
from daemon.store.project import Project

_TICK_S = 0.5
_TAKE_PATIENCE_S = 2  # well within a command's lifetime


@dataclass(frozen=True)
class _FirstSweep:
    """What a point's later files must be like."""

    origin: Origin
    shape: str


class FolderSequencer(Shooting):
    """Makes a take of each field record that acquire has found, with one point open at a time."""

    def __init__(self, truck: Truck, tally: Tally) -> None:
        super().__init__(truck, tally)
        self.points = FolderPoints(truck.service)
        self._last_step_at = 0.0  # a point closes when no file has come for long after this
        self._reread: dict[int, _FirstSweep | None] = {}  # by record, of points that the first release opened

    @property
    def _point(self) -> Point | None:
        return next(iter(self.interlock.open_points), None)

    @property
    def has_orders(self) -> bool:
        return False  # nothing here can move a vibrator, so a restart need not pause

    async def run(self) -> None:
        self._last_step_at = time.monotonic()
        self.service.tasks.create_task(self._tick())
        while True:
            await self.service.until(self._has_work)
            async with self.lock:
                if self._has_work():
                    await self._advance()
                    self._last_step_at = time.monotonic()

    async def finish_take(self) -> None:
        """Wait for the file that is being stored, if there is one. The caller holds the lock, so no other follows."""
        with suppress(TimeoutError):
            stored = self.service.until(lambda: not self.open_items.count(ev.SweepRequested))
            await asyncio.wait_for(stored, _TAKE_PATIENCE_S)

    async def _tick(self) -> None:
        """Time alone can end a point, and no event tells of that."""
        while True:
            await asyncio.sleep(_TICK_S)
            if self.service.settings().correlation.pilot == "none":  # which is what the alarms ask for
                await self._emit_any(folder_recipe.pilot_alarms_cleared(self.open_items))
            self.service.changed()

    def _has_work(self) -> bool:
        if self.open_items.count(ev.SweepRequested):
            return False
        point = self._point
        if point and point.held:
            return False
        if point and self._is_over(point):
            return True
        return self.open_items.count(ev.FileFound) > 0 and not self.interlock.paused

    def _is_over(self, point: Point) -> bool:
        """Whether it has all its sweeps, the next file belongs to another point, or no file has come for long."""
        if not point.to_shoot:
            return True
        if self.interlock.paused:
            return False
        if file := self.open_items.first(ev.FileFound):
            return not self._is_repeat(file, point)
        close_after_s = self.service.settings().recorder.of(FolderSettings).close_after_s
        return time.monotonic() - self._last_step_at > close_after_s

    def _is_repeat(self, file: ev.FileFound, point: Point) -> bool:
        if file.origin is None:  # the first release found it, and so opened the point too
            return file.kind == point.opened.kind
        first = self._first_sweep(point)
        return first is not None and file.shape == first.shape and file.origin.is_repeat_of(first.origin)

    def _first_sweep(self, point: Point) -> _FirstSweep | None:
        if point.opened.origin:
            return _FirstSweep(point.opened.origin, point.opened.shape)
        if point.record not in self._reread:
            self._reread[point.record] = _read_first_sweep(self.service.project, point)
        return self._reread[point.record]

    async def _advance(self) -> None:
        """One step: end the open point, give it the next file, or open a point for that file."""
        point = self._point
        file = self.open_items.first(ev.FileFound)
        settings = self.service.settings()
        if point and self._is_over(point):
            await self.service.emit(*_ending(point, settings))
        elif file:
            try:
                if point:
                    fix = await self._first_fix(file, point, settings)
                    await self.service.emit(*fix, request_for(file, point))
                else:
                    await self._open_point_for(file, settings)
                self.service.condition(alarm_names.of_full_disk("control"), None)
            except OSError as error:
                message = f"{file.name} waits until its geometry can be stored: {explain(error)}"
                self.service.condition(alarm_names.of_full_disk("control"), message)
                await asyncio.sleep(_TICK_S)

    async def _open_point_for(self, file: ev.FileFound, settings: Settings) -> None:
        record = self.next_record
        recipe, no_pilot = folder_recipe.fitted(settings.recipe(), file, settings)
        await self.points.catch_up()
        found = await asyncio.to_thread(self.points.point_for, file, record, settings)
        if found.layout:
            recipe = wiring.wired(recipe, found.layout.shot.receivers, self.open_items)
        opened = ev.PointOpened(
            **await self.points.frozen(found.layout, f"{record:06d}"),
            record=record,
            line=found.line,
            point=found.point,
            index=self.points.next_index(found.line, found.point, record),
            order=file.id,
            position=record,  # a part of its key: after an abort, one file may open a second point
            recipe=recipe,
            kind=file.kind,
            origin=file.origin,
            shape=file.shape,
            channel_numbers=file.channel_numbers,
            wires_files=True,
        )
        news = folder_recipe.pilot_news(file, no_pilot, self.open_items) + geometry_news(file, opened, found.doubt)
        if warning := self.points.namesake_warning(file):
            message = f"{file.name}, record {record}: {warning}. Correct the number or the place that is wrong"
            news.append(ev.AlarmRaised(alarm=alarm_names.PLACE, message=message))
        await self.service.emit(opened, *news)

    async def _first_fix(self, file: ev.FileFound, point: Point, settings: Settings) -> list[ev.Event]:
        """A point whose files have had no place so far takes this one's, unless the observer has corrected it."""
        opened = point.opened
        if not (file.origin and file.origin.source) or not opened.origin or opened.origin.source or point.uncorrected:
            return []
        await self.points.catch_up()
        layout = await asyncio.to_thread(self.points.layout_for, file, opened, settings)
        if layout is None or (opened.vp and opened.vp.place == layout.shot.source.place):
            return []
        recipe = point.recipe if opened.vp else wiring.wired(point.recipe, layout.shot.receivers, self.open_items)
        corrected = ev.PointCorrected(
            **await self.points.frozen(layout, f"{point.record:06d}-{self.service.seen}"),
            **point.same_point_with(recipe),
            origin=file.origin,
        )
        return [corrected, *self.points.geometry_alarm_cleared(point)]

    async def _emit_any(self, events: list[ev.Event]) -> None:
        if events:
            await self.service.emit(*events)


def _read_first_sweep(project: Project, point: Point) -> _FirstSweep | None:
    """By today's readers. None if the point has no sweep that can be read."""
    if not point.acquired:
        return None
    sweep = point.acquired[min(point.acquired)]
    try:
        record = imported.as_sweep(imported.Original.of(project, sweep).record, sweep.pilot_channel)
    except (DoghouseError, OSError):
        return None
    return _FirstSweep(Origin.of(record), imported.shape_of(record))


def _ending(point: Point, settings: Settings) -> list[ev.Event]:
    if settings.shooting.review and point.stack:
        return [ev.PointHeld(**point.names)]
    return closing(point, "accepted")
