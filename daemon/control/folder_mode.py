"""With a watched folder nobody gives orders: the files that arrive open, fill and close the points."""

import asyncio
import time

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.shooting import Shooting, closing
from daemon.errors import BadInput
from daemon.recipe.recipe import Recipe
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.recorders import FolderSettings


class FolderSequencer(Shooting):
    _heard = 0.0  # when the last file was taken

    @property
    def _point(self) -> Point | None:
        return next(iter(self.interlock.open_points), None)

    @property
    def has_orders(self) -> bool:
        return False  # nothing here can move a vibrator, so a restart need not pause

    async def run(self) -> None:
        self._heard = time.monotonic()
        self.service.tasks.create_task(self._tick())
        while True:
            await self.service.until(self._has_work)
            async with self.lock:
                if self._has_work():
                    await self._advance()
                    self._heard = time.monotonic()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            self.service.changed()

    def _has_work(self) -> bool:
        if self.open_items.count(ev.SweepRequested) or ((point := self._point) and point.held):
            return False
        return (point is not None and self._is_over(point)) or (
            bool(self.open_items.count(ev.FileFound)) and not self.interlock.paused
        )

    def _is_over(self, point: Point) -> bool:
        if not point.to_shoot or self.interlock.paused:
            return not point.to_shoot
        if file := self.open_items.first(ev.FileFound):
            return file.kind != point.opened.kind
        return time.monotonic() - self._heard > self.service.settings().recorder.of(FolderSettings).close_after_s

    async def _advance(self) -> None:
        point, file, settings = self._point, self.open_items.first(ev.FileFound), self.service.settings()
        if point and self._is_over(point):
            held = settings.shooting.review and point.stack
            await self.service.emit(*([ev.PointHeld(**point.names)] if held else closing(point, "accepted")))
        elif point and file:
            sweep = point.to_shoot[0]
            take = {"sweep": sweep, "take": point.takes.get(sweep, 0) + 1, "of": point.recipe.stack.sweeps}
            await self.service.emit(ev.SweepRequested(**point.names, **take, file=file))  # type: ignore[arg-type]
        elif file:
            record = self.next_record
            recipe, note = _recipe_for(file, settings)
            line = settings.survey.line
            label = str(file.point or record)
            opened = ev.PointOpened(
                record=record,
                line=line,
                point=label,
                index=await self.next_index(line, label),
                order=file.id,
                position=record,  # a part of its key: after an abort, one file may open a second point
                recipe=recipe,
                kind=file.kind,
            )
            await self.service.emit(opened)
            if note and not any(alarm.alarm == alarm_names.PILOT for alarm in self.open_items.each(ev.AlarmRaised)):
                await self.service.emit(
                    ev.AlarmRaised(alarm=alarm_names.PILOT, message=f"{file.name} is only stacked: {note}")
                )


def _recipe_for(file: ev.FileFound, settings: Settings) -> tuple[Recipe, str | None]:
    """The files set the shape. Also why the configured pilot cannot serve, if it cannot."""
    parts, pilot, note = settings.recipe().model_dump(), settings.correlation.pilot, None
    if pilot == "reference" and not file.has_pilot:
        pilot = "computed"
    if pilot != "none":
        try:
            if file.correlated:
                raise BadInput("it is correlated already")
            for sweep in settings.recipe().cycle if pilot == "computed" else ():
                if len(sweep.pilot(file.interval_s)) > file.samples - max(0, round(-file.delay_s / file.interval_s)):
                    raise BadInput(f"it has no pilot channel, and is shorter than the sweep {sweep}")
        except BadInput as error:
            pilot, note = "none", f'{error}. Set correlation.pilot = "none" if that is what you want'
    parts["correlation"] |= {"pilot": pilot, "deconvolve": settings.correlation.deconvolve and pilot == "force"}
    parts["record"]["interval_ms"], parts["spread"]["channels"] = file.interval_s * 1e3, file.traces
    return Recipe.parse(parts), note
