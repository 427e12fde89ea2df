"""With a watched folder nobody gives orders: the files that arrive open, fill and close the points."""

import asyncio
import time
from dataclasses import dataclass

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.shooting import Shooting, closing
from daemon.control.tally import Tally
from daemon.control.truck import Truck
from daemon.errors import BadInput, DoghouseError
from daemon.formats.field_files import Origin
from daemon.recipe.recipe import Recipe
from daemon.records import imported
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.recorders import FolderSettings
from daemon.store.project import Project

_TICK_S = 0.5
_LONGEST_LINE_NAME = 24  # as for `survey.line`


@dataclass(frozen=True)
class _FirstSweep:
    """What a point's later files must be like."""

    origin: Origin
    shape: str


class FolderSequencer(Shooting):
    """Makes a take of each field record that acquire has found, with one point open at a time."""

    def __init__(self, truck: Truck, tally: Tally) -> None:
        super().__init__(truck, tally)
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

    async def _tick(self) -> None:
        """Time alone can end a point, and no event tells of that."""
        while True:
            await asyncio.sleep(_TICK_S)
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
        elif point and file:
            await self.service.emit(_request_for(file, point))
        elif file:
            await self._open_point_for(file, settings)

    async def _open_point_for(self, file: ev.FileFound, settings: Settings) -> None:
        record = self.next_record
        recipe, why_no_pilot = _recipe_for(file, settings)
        line = _line_of(file) or settings.survey.line
        label = _point_of(file) or str(record)
        opened = ev.PointOpened(
            record=record,
            line=line,
            point=label,
            index=await self.next_index(line, label),
            order=file.id,
            position=record,  # a part of its key: after an abort, one file may open a second point
            recipe=recipe,
            kind=file.kind,
            origin=file.origin,
            shape=file.shape,
        )
        await self.service.emit(opened)
        alarms = [alarm.alarm for alarm in self.open_items.each(ev.AlarmRaised)]
        if why_no_pilot and alarm_names.PILOT not in alarms:
            message = f"{file.name} is only stacked: {why_no_pilot}"
            await self.service.emit(ev.AlarmRaised(alarm=alarm_names.PILOT, message=message))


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


def _ending(point: Point, settings: Settings) -> list[ev.Event]:
    if settings.shooting.review and point.stack:
        return [ev.PointHeld(**point.names)]
    return closing(point, "accepted")


def _request_for(file: ev.FileFound, point: Point) -> ev.SweepRequested:
    sweep = point.to_shoot[0]
    take = point.takes.get(sweep, 0) + 1
    return ev.SweepRequested(**point.names, sweep=sweep, take=take, of=point.recipe.stack.sweeps, file=file)


def _recipe_for(file: ev.FileFound, settings: Settings) -> tuple[Recipe, str | None]:
    """The files set the shape. Also why the configured pilot cannot serve, if it cannot."""
    parts = settings.recipe().model_dump()
    pilot = settings.correlation.pilot
    if pilot == "reference" and not file.has_pilot:
        pilot = "computed"
    why_no_pilot = None
    try:
        _check_pilot(pilot, file, settings)
    except BadInput as error:
        pilot = "none"
        why_no_pilot = f'{error}. Set correlation.pilot = "none" if that is what you want'
    parts["correlation"]["pilot"] = pilot
    parts["correlation"]["deconvolve"] = settings.correlation.deconvolve and pilot == "force"
    parts["record"]["interval_ms"] = file.interval_s * 1e3
    parts["spread"]["channels"] = file.traces
    return Recipe.parse(parts), why_no_pilot


def _check_pilot(pilot: str, file: ev.FileFound, settings: Settings) -> None:
    """Raise `BadInput` if the file cannot be correlated with this kind of pilot."""
    if pilot != "none" and file.correlated:
        raise BadInput("it is correlated already")
    if pilot != "computed":
        return
    samples_before_time_break = max(0, round(-file.delay_s / file.interval_s))
    for sweep in settings.recipe().cycle:
        if len(sweep.pilot(file.interval_s)) > file.samples - samples_before_time_break:
            raise BadInput(f"it has no pilot channel, and is shorter than the sweep {sweep}")
