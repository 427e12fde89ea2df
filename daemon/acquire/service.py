"""Records each requested sweep, and announces it once it is safe."""

import asyncio
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name

from daemon.acquire.backend import CalledOff, RecorderBackend
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import Damaged, explain
from daemon.formats import streams
from daemon.records.point import Point
from daemon.runtime.service import Service


class Acquirer(Service):
    name = "acquire"
    _point: Point | None = None

    async def recover(self) -> None:
        self._backend: RecorderBackend = resolve_name(self.settings().recorder.row.backend)(self)
        for take in [take for take in self.open_items.each(ev.SweepRequested) if not take.file]:  # a file can wait
            reason = "the acquire service restarted during the sweep"
            await self.emit(ev.SweepFailed(**take.same_take(), cause="interrupted", reason=reason))
        for last in await self.link.history(topics=[ev.SweepRequested.topic], newest_first=True, limit=4):
            await self._sweep_up(last["record"])

    async def serve(self) -> None:
        self.tasks.create_task(self._backend.run())
        after = 0
        while True:
            take = await self.until(partial(self._next_take, after))
            self.tasks.create_task(self._see_through(take))
            after = take.seq

    def _next_take(self, after: int) -> ev.SweepRequested | None:
        return next((take for take in self.open_items.each(ev.SweepRequested) if take.seq > after), None)

    async def _see_through(self, take: ev.SweepRequested) -> None:
        recording = self.tasks.create_task(self._record(take))
        await self.until(lambda: all(each.seq != take.seq for each in self.open_items.each(ev.SweepRequested)))
        recording.cancel()  # if it was control that ended the take
        await asyncio.wait([recording])
        if not self.latest(ev.SweepAcquired, take):
            await self._sweep_up(take.record)

    async def _record(self, take: ev.SweepRequested) -> None:
        if (point := self._point) is None or point.record != take.record:
            point = self._point = await self.point(take.record, topics=[ev.PointOpened.topic])
        try:
            acquired = await self._backend.record(take, point)
        except CalledOff as error:
            await self.emit(ev.SweepFailed(**take.same_take(), cause="paused", reason=str(error)))
            return
        except (RecorderError, Damaged, OSError) as error:
            cause: ev.FailureCause = "recorder" if isinstance(error, RecorderError) else "storage"
            failed = ev.SweepFailed(**take.same_take(), cause=cause, reason=explain(error))
            alarms = (
                [ev.AlarmRaised(alarm=alarm_names.of_file(take.file.name), message=failed.reason)] if take.file else []
            )
            await self.emit(failed, *alarms)
            return
        # Announce only what will be stacked: control voids the sweep if the vibrators did not shake.
        await self.until(lambda: take.file or ((reported := self.latest(ev.FleetReported, take)) and reported.good))
        message = f"sweep {take.sweep} of {point}: {streams.describe(acquired.faults)}"
        await self.emit(acquired, *[ev.AlarmRaised(alarm=alarm_names.STREAMS, message=message)] * bool(acquired.faults))

    async def _sweep_up(self, record: int) -> None:
        """Delete what failed takes left behind. Only takes that the journal says have failed are touched."""
        failed = await self.link.history(record=record, topics=[ev.SweepFailed.topic])

        def delete() -> None:
            for take in failed:
                for path in self.project.raw(record).glob(f"*sweep{take['sweep']:03d}-take{take['take']}[.-]*"):
                    with suppress(OSError):
                        path.unlink()

        await asyncio.get_running_loop().run_in_executor(self._backend.disk, delete)
