"""The simulated crew: vibrators, their starter and the recorder, in one process."""

import time
from contextlib import suppress
from pkgutil import resolve_name

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged
from daemon.records.geometry import receivers_of
from daemon.records.laid_out import LAYING_TOPICS, Laying
from daemon.runtime.service import Service
from daemon.settings.equipment import check_before_serving
from simulators.shared_state import LaidOutPoint, SimulatedField
from simulators.shots import Firing
from simulators.starters import SimulatedStarter

_POINTS_RECALLED = 16  # enough to hold the last of every fleet


class NoRecorder:
    """Stands in where the recorder has no simulator. It shows what one must have."""

    def __init__(self, field: SimulatedField) -> None:
        pass

    async def listen(self) -> int | None:
        """Open a port on loopback, and return its number."""
        return None

    async def serve(self) -> None:
        """Answer the driver, for as long as the crew runs."""

    def fire(self, firing: Firing) -> int:
        """The vibrators have started. Returns the time break, in ns of UTC."""
        return time.time_ns()


class Crew(Service):
    """It reports its health on the bus, and overhears only what people in the field would be told."""

    name = "simulator"
    _field: SimulatedField
    _starter: SimulatedStarter

    async def work(self) -> None:
        settings = self.settings()
        check_before_serving(settings, simulated=True)
        self._field = SimulatedField(self.settings, self.project)

        recorder_name = settings.recorder.row.simulator
        recorder = resolve_name(recorder_name)(self._field) if recorder_name else NoRecorder(self._field)
        recorder_port = await recorder.listen()
        self.tasks.create_task(recorder.serve())

        def plugged(radio_port: str | None) -> None:
            self.process_lock.publish(radio_port=radio_port, recorder_port=recorder_port)

        assert settings.starter_in_use.simulator
        self._starter = resolve_name(settings.starter_in_use.simulator)(self._field, recorder.fire)
        await self._starter.plug_in(plugged)
        await super().work()

    async def recover(self) -> None:
        topics = [*LAYING_TOPICS, ev.PointReopened.topic]
        opened = await self.link.history(topics=topics, newest_first=True, limit=_POINTS_RECALLED)
        for message in reversed(opened):
            self.on_event(ev.parse(message))

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointReopened):  # at once, since the fleet is being sent back there now
            with suppress(Damaged), Journal.reading(self.project.journal) as journal:
                event = ev.parse(next(journal.messages(record=event.record, topics=[ev.PointOpened.topic])))
        if isinstance(event, Laying):
            self._field.last_laying = event
        if isinstance(event, ev.PointOpened) and event.vp:  # the line crew lays out the spread
            with suppress(Damaged):
                spread = receivers_of(self.project, event).tobytes()
                self._field.points[event.fleet] = LaidOutPoint(event.recipe, event.vp, spread)
        elif isinstance(event, ev.SweepRequested) and not event.file:
            self._field.last_take = event
        elif isinstance(event, ev.RecorderArmed):
            self._starter.on_recorder_armed()
