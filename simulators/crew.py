"""The simulated crew: vibrators, their starter and the recorder, in one process."""

import asyncio
from contextlib import suppress
from typing import Any

from daemon.bus import events as ev
from daemon.errors import Damaged
from daemon.records.geometry import receivers_of
from daemon.runtime.service import Service
from daemon.survey.plan import places
from simulators import contact
from simulators.encoder import Encoder
from simulators.radio_link import Air
from simulators.recorder import Recorder
from simulators.shared_state import Field


class Crew(Service):
    """It reports its health on the bus, and overhears only what people in the field would be told."""

    name = "simulator"

    async def work(self) -> None:
        field, settings = Field(self.settings, self.project), self.settings()
        self._field = field
        recorder: Any = Recorder(field)
        if settings.recorder.driver == "seedlink":
            from simulators.nodes import Nodes

            recorder = Nodes(field)
        port = await recorder.listen()
        self.tasks.create_task(recorder.serve())

        def plugged(url: str | None) -> None:
            self.post.publish(radio_port=url, recorder_port=port)

        self._controller, self._starter = Encoder(field, 1, lambda _: None, recorder.fire), settings.starter
        if settings.starter.driver == "radio":
            self._air = Air(field, recorder.fire, plugged)
        else:
            plugged(await contact.serve(settings.starter.line, self._controller.shake_by_itself))
        await super().work()

    async def recover(self) -> None:
        for message in reversed(await self.link.history(topics=[ev.PointOpened.topic], newest_first=True, limit=16)):
            self.notice(ev.parse(message))

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened) and event.vp:  # the line crew lays out the spread
            with suppress(Damaged):
                spread = places(receivers_of(self.project, event)).tobytes()
                self._field.points[event.fleet] = event.recipe, event.vp, spread
        elif isinstance(event, ev.RecorderArmed) and self._starter.driver == "outside":
            asyncio.get_running_loop().call_later(0.2, self._controller.shake_by_itself)
