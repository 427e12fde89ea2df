"""Plays the ordered sweeps beside a seismograph, and makes its files their record. A file never starts anything."""

import asyncio
import time

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control import folder_recipe, wiring
from daemon.control.folder_points import FolderPoints, geometry_news, request_for
from daemon.control.shooting import Shooting
from daemon.control.take import Take
from daemon.control.truck import Truck
from daemon.errors import counted, explain
from daemon.records.point import Point
from daemon.records.tally import Tally
from daemon.settings.recorders import FolderSettings

_TICK_S = 0.25
_SAVE_S = 5  # that a seismograph is given to save a sweep which was cut short


class PlayingSequencer(Shooting):
    """Each play is a take that ends as `sweep.played`. Nothing more is played until the file for it has come."""

    def __init__(self, truck: Truck, tally: Tally) -> None:
        super().__init__(truck, tally)
        self.points = FolderPoints(truck.service)
        self._waiting_since = time.monotonic()  # for the file that is due
        self._busy_until = 0.0  # the seismograph could not record another sweep before this

    @property
    def _folder(self) -> FolderSettings:
        return self.service.settings().recorder.of(FolderSettings)

    @property
    def _played_point(self) -> Point | None:
        """The open point, if all the sweeps for its next file have been played."""
        return next((point for point in self.interlock.open_points if point.is_played), None)

    @property
    def _is_file_due(self) -> bool:
        point = self._played_point
        return point is not None and not point.is_play_void

    @property
    def waiting_for(self) -> str | None:
        if self._is_file_due:
            return "the seismograph's file"
        if self.has_orders and not self.interlock.paused and time.monotonic() < self._busy_until:
            return "the seismograph to be ready"
        return super().waiting_for

    async def run(self) -> None:
        self.service.tasks.create_task(self._mind_files())
        self.service.tasks.create_task(self._tick())
        await super().run()

    def _is_due(self, fleet: int) -> bool:
        has_file_in_hand = self.open_items.count(ev.FileFound) or self.open_items.count(ev.SweepRequested)
        if has_file_in_hand or self._is_file_due or time.monotonic() < self._busy_until:
            return False
        return super()._is_due(fleet)

    async def _pause_if_due(self, take: Take) -> None:
        """Also gives the seismograph the time that it needs after this take."""
        await super()._pause_if_due(take)
        if not take.fleet.start_sent:
            return
        now = time.monotonic()
        self._waiting_since = now
        outcome = take.outcome
        if isinstance(outcome, ev.SweepPlayed):
            if not self._played_point:
                self._busy_until = now + self._folder.rearm_s
            return
        # It goes on recording, and that file must not pass for the next sweep's.
        self._busy_until = now + take.duration_s + _SAVE_S
        is_in_its_stack = take.point.recipe.sweeps_per_file > 1
        if is_in_its_stack and isinstance(outcome, ev.SweepFailed) and outcome.cause != "aborted":
            await self.pause_on_fault(f"{outcome.reason}. Clear the seismograph's stack, which holds that void sweep")

    async def _tick(self) -> None:
        """Time alone ends a wait, and no event tells of that."""
        while True:
            await asyncio.sleep(_TICK_S)
            if self.interlock.paused:
                self._waiting_since = time.monotonic()
            self.service.changed()

    async def _mind_files(self) -> None:
        while True:
            await self.service.until(self._has_file_work)
            async with self.lock:
                if self._has_file_work():
                    await self._file_step()

    def _has_file_work(self) -> bool:
        if self.takes or self.open_items.count(ev.SweepRequested):
            return False
        if self.open_items.count(ev.FileFound):
            return True
        waited_s = time.monotonic() - self._waiting_since
        return self._is_file_due and not self.interlock.paused and waited_s > self.service.settings().recorder.late_s

    async def _file_step(self) -> None:
        """Take the next file or pass it over or, if none has come, stop waiting for it."""
        point = self._played_point
        file = self.open_items.first(ev.FileFound)
        if file is None:
            assert point
            await self._give_up_on_file(point)
        elif reason := _why_not(file, point):
            await self._pass_over(file, reason)
        else:
            assert point
            await self._take(file, point)

    async def _give_up_on_file(self, point: Point) -> None:
        """Only a person's `resume` plays those sweeps again. Until then their file may still come."""
        late_s = self.service.settings().recorder.late_s
        reason = f"the seismograph saved no file within {late_s:g} s (recorder.late_s)"
        failed = ev.SweepFailed(**point.next_take, cause="recorder", reason=reason)
        await self.pause_on_fault(
            f"after {counted(len(point.played), 'sweep')} at point {point.opened.point}, {reason}. Check that it is "
            "armed and saves in recorder.path, and that recorder.sweeps_per_file is the number that it stacks",
            failed,
        )

    async def _pass_over(self, file: ev.FileFound, reason: str) -> None:
        events: list[ev.Event] = [ev.FilePassedOver(name=file.name, found=file.opens(), reason=reason)]
        if not self.open_items.alarm(alarm_names.STRAY_FILES):
            message = (
                f"{file.name} is not taken, since {reason}. It stays in the folder, and `doghouse process` makes a "
                "record of it. While this alarm stands, only the log names other such files"
            )
            events.append(ev.AlarmRaised(alarm=alarm_names.STRAY_FILES, message=message))
        await self.service.emit(*events)

    async def _take(self, file: ev.FileFound, point: Point) -> None:
        disk_alarm = alarm_names.of_full_disk("control")
        try:
            fitting = await self._fitting(file, point) if point.opened.awaits_first_file else []
        except OSError as error:
            self.service.condition(disk_alarm, f"{file.name} waits until its geometry can be stored: {explain(error)}")
            await asyncio.sleep(_TICK_S)
            return
        self.service.condition(disk_alarm, None)
        await self.service.emit(*fitting, request_for(file, point))

    async def _fitting(self, file: ev.FileFound, point: Point) -> list[ev.Event]:
        """The events that give an ordered point the shape and the geometry of its first file."""
        opened = point.opened
        settings = self.service.settings()
        await self.points.catch_up()
        found = await asyncio.to_thread(self.points.ordered_point_for, file, opened, settings)
        recipe, no_pilot = folder_recipe.fitted(point.recipe, file, settings)
        if found.layout:
            recipe = wiring.wired(recipe, found.layout.shot.receivers, self.open_items)
        corrected = ev.PointCorrected(
            **await self.points.frozen(found.layout, f"{point.record:06d}-{self.service.seen}"),
            **point.same_point_with(recipe),
            origin=file.origin,
            recipe=recipe,
            first_file=file,
        )
        news = folder_recipe.pilot_news(file, no_pilot, self.open_items)
        return [corrected, *news, *geometry_news(file, opened, found.doubt)]


def _why_not(file: ev.FileFound, point: Point | None) -> str | None:
    """Why the file cannot be the record of the sweeps that wait for one."""
    if point is None:
        return "no sweep that was played is waiting for a file"
    if file.time < point.played[-1].ended:
        return "it was saved before the last sweep had ended"
    if point.opened.shape not in ("", file.shape):
        return f"it has {file.shape}, but the other files of {point} have {point.opened.shape}"
    return None
