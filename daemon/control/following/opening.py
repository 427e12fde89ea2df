"""A logged point opens with its recipe and geometry frozen, and is corrected as the log and the data grow."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.following.day import LoggedRecord
from daemon.control.following.layout import LoggedLayout, LogSurveyor, first_recipe, with_spread, with_sweeps
from daemon.control.following.steps import LogSteps
from daemon.records.geometry import receivers_if_known, store_table
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings import Settings


class LogOpener:
    """Stores a point's geometry, and returns the events that name it."""

    def __init__(
        self, service: Service, surveyor: LogSurveyor, next_index: Callable[[str, str], Awaitable[int]]
    ) -> None:
        self._service = service
        self._open_items = service.open_items
        self._next_index = next_index
        self._surveyor = surveyor

    async def opening(self, record: LoggedRecord, settings: Settings) -> list[ev.Event]:
        streams = self._open_items.first(ev.StreamsFound)
        layout = await asyncio.to_thread(self._surveyor.lay_out, record, streams, settings)
        recipe = first_recipe(settings, streams)
        recipe = with_spread(recipe, settings, layout.receivers, self._open_items)
        row = record.sweeps[0].row
        line = row.line or layout.source.line
        opened = ev.PointOpened(
            **await self._frozen(layout, f"{record.number:06d}"),
            record=record.number,
            line=line,
            point=row.point,
            index=await self._next_index(line, row.point),
            order="log",
            position=record.number,
            recipe=with_sweeps(recipe, record),
            streams=streams,
            from_log=True,
        )
        return [opened, *self._place_news(opened, layout)]

    async def correction(
        self, record: LoggedRecord, point: Point, steps: LogSteps, settings: Settings
    ) -> list[ev.Event]:
        """A point follows the log's sweeps and places. Its channels and its recipe are settled by its first cut."""
        opened = point.opened
        streams = opened.streams
        found = self._open_items.first(ev.StreamsFound)
        if found and steps.to_cut:
            was_short = any(sweep.is_accepted for sweep in record.counting)
            if not point.acquired or (was_short and found.count > opened.recipe.spread.channels):
                streams = found
        laid_out_at = max(point.uncorrected, default=opened.seq)
        is_first_cut = not point.acquired and steps.to_cut is not None
        if streams == opened.streams and record.rows_seq < laid_out_at and not is_first_cut:
            return []

        layout = await asyncio.to_thread(self._surveyor.lay_out, record, streams, settings)
        receivers = await asyncio.to_thread(receivers_if_known, self._service.project, opened)
        is_as_laid = receivers is not None and receivers.tobytes() == layout.receivers.tobytes()
        recipe = opened.recipe if point.acquired else first_recipe(settings, streams)
        if streams != opened.streams or not point.acquired:
            recipe = with_spread(recipe, settings, layout.receivers, self._open_items)
        recipe = with_sweeps(recipe, record)
        if is_as_laid and (layout.source, recipe, streams) == (opened.vp, opened.recipe, opened.streams):
            return []
        geometry: dict[str, Any]
        if is_as_laid:
            geometry = {"vp": layout.source, "receivers": opened.receivers, "is_3d": opened.is_3d}
        else:
            geometry = await self._frozen(layout, f"{record.number:06d}-{self._service.seen}")
        corrected = ev.PointCorrected(
            **geometry,
            **point.same_point_with(recipe),
            by_log=True,
            recipe=recipe,
            streams=streams,
        )
        if is_as_laid and streams == opened.streams:
            return [corrected]
        return [corrected, *self._place_news(opened, layout)]

    async def _frozen(self, layout: LoggedLayout, name: str) -> dict[str, Any]:
        receivers = await asyncio.to_thread(store_table, self._service.project, name, layout.receivers)
        return {"vp": layout.source, "receivers": receivers, "is_3d": bool(layout.receivers["inline"].any())}

    def _place_news(self, opened: ev.PointOpened, layout: LoggedLayout) -> list[ev.Event]:
        """One alarm stands for all the points, since they most often share the cause."""
        if not layout.warnings or self._open_items.alarm(alarm_names.PLACE):
            return []
        message = f"point {opened.point} (record {opened.record}): {'; '.join(layout.warnings)}"
        return [ev.AlarmRaised(alarm=alarm_names.PLACE, message=message)]
