"""Records each requested sweep, and announces it once it is safe."""

import asyncio
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

from daemon.acquire.backend import CalledOff, RecorderBackend
from daemon.bus import alarm_names, symptoms
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import Damaged, explain
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store.files import map_traces
from daemon.store.project import Project

_LAST_TAKES = 4  # whose records are cleaned up after a restart


class Acquirer(Service):
    """Hands each take to the recorder's backend, and journals what came of it."""

    name = "acquire"
    _backend: RecorderBackend  # made in `recover`, once the settings have been read
    _has_backend = False

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._point: Point | None = None  # of the last take, which the next one most often shares

    async def recover(self) -> None:
        settings = self.settings()
        row = settings.recorder.row
        backend_class = resolve_name(row.log_backend if settings.follows_log and row.log_backend else row.backend)
        self._backend = backend_class(self)
        self._has_backend = True
        interrupted = [take for take in self.open_items.each(ev.SweepRequested) if not take.starts_nothing]
        for take in interrupted:
            reason = "the acquire service restarted during the sweep"
            await self.emit(ev.SweepFailed(**take.same_take(), cause="interrupted", reason=reason))
        last_takes = await self.link.history(topics=[ev.SweepRequested.topic], newest_first=True, limit=_LAST_TAKES)
        for request in last_takes:
            await self._clean_up(request["record"])

    def on_event(self, event: ev.Event) -> None:
        if self._has_backend:
            self._backend.on_event(event)

    def readings(self) -> dict[str, Any]:
        return self._backend.readings()

    async def serve(self) -> None:
        self.tasks.create_task(self._backend.run())
        after = 0
        while True:
            take = await self.until(partial(self._next_take, after))
            self.tasks.create_task(self._see_through(take))
            after = take.seq

    def _next_take(self, after: int) -> ev.SweepRequested | None:
        for take in self.open_items.each(ev.SweepRequested):
            if take.seq > after:
                return take
        return None

    async def _see_through(self, take: ev.SweepRequested) -> None:
        """Record until the take has its outcome, from whichever service."""
        recording = self.tasks.create_task(self._record(take))
        await self.until(partial(self._has_ended, take))
        recording.cancel()  # if it was control that ended the take
        await asyncio.wait([recording])
        if not self.latest(ev.SweepAcquired, take):
            await self._clean_up(take.record)

    def _has_ended(self, take: ev.SweepRequested) -> bool:
        return all(other.seq != take.seq for other in self.open_items.each(ev.SweepRequested))

    async def _record(self, take: ev.SweepRequested) -> None:
        point = self._point
        if take.cut:  # a log may have corrected the point since its last take
            point = await self.point(take.record, topics=[ev.PointOpened.topic, ev.PointCorrected.topic])
        elif point is None or point.record != take.record:
            point = await self.point(take.record, topics=[ev.PointOpened.topic])
            self._point = point
        try:
            acquired = await self._backend.record(take, point)
            if isinstance(acquired, ev.SweepAcquired) and not take.file:
                await asyncio.to_thread(self._check_shape, acquired)
        except CalledOff as error:
            await self.emit(ev.SweepFailed(**take.same_take(), cause="paused", reason=str(error)))
            return
        except (RecorderError, Damaged, OSError) as error:
            await self.emit(*_failure_events(take, error))
            return
        await self.until(partial(self._will_be_stacked, take))
        if isinstance(acquired, ev.SweepPlayed):
            await self.emit(acquired)
            return
        is_real_file = take.file and not self.settings().simulates_seismograph
        is_simulated = self.settings().follows_simulator if take.cut else self.simulate and not is_real_file
        acquired = acquired.model_copy(update={"simulated": is_simulated})
        await self.emit(acquired, *_alarm_news(acquired, self.open_items))

    def _check_shape(self, acquired: ev.SweepAcquired) -> None:
        """A slip in a driver must void its first sweep, and not come to light only when the point has been shot."""
        stored = map_traces(self.project, acquired.files, checked=False).shape
        announced = (acquired.channels + len(acquired.auxiliary), acquired.samples)
        if stored != announced:
            driver = type(self._backend).__name__
            raise RecorderError(f"{driver} stored {stored} traces and samples, where it announces {announced}")

    def _will_be_stacked(self, take: ev.SweepRequested) -> bool:
        """Only such a sweep is announced: control voids it if the vibrators did not shake."""
        if take.starts_nothing:
            return True
        reported = self.latest(ev.FleetReported, take)
        return reported is not None and reported.good

    async def _clean_up(self, record: int) -> None:
        """Delete what failed takes left behind. Only takes that the journal says have failed are touched."""
        failed = await self.link.history(record=record, topics=[ev.SweepFailed.topic])
        await asyncio.get_running_loop().run_in_executor(self._backend.disk, self._delete_files, record, failed)

    def _delete_files(self, record: int, takes: list[Message]) -> None:
        for take in takes:
            pattern = f"*sweep{take['sweep']:03d}-take{take['take']}[.-]*"
            for path in self.project.raw(record).glob(pattern):
                with suppress(OSError):
                    path.unlink()


def _failure_events(take: ev.SweepRequested, error: Exception) -> list[ev.Event]:
    cause: ev.FailureCause = "recorder" if isinstance(error, RecorderError) else "storage"
    failed = ev.SweepFailed(**take.same_take(), cause=cause, reason=explain(error))
    if take.cut:
        return [failed, ev.AlarmRaised(alarm=alarm_names.DATA, message=failed.reason)]
    if not take.file:
        return [failed]
    return [failed, ev.AlarmRaised(alarm=alarm_names.of_file(take.file.name), message=failed.reason)]


def _alarm_news(acquired: ev.SweepAcquired, open_items: OpenItems) -> list[ev.Event]:
    """An alarm is raised once. It stays for the rest of its point, and ends with a point that begins well."""
    events: list[ev.Event] = []
    for name, symptom in symptoms.of(acquired).items():
        stands = open_items.alarm(name) is not None
        if symptom and not stands:
            events.append(ev.AlarmRaised(alarm=name, message=symptom))
        elif stands and not symptom and acquired.sweep == 1:
            events.append(ev.AlarmCleared(alarm=name))
    return events
