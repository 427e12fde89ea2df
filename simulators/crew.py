"""The simulated crew: vibrators, their starter and the recorder, in one process."""

import asyncio
from typing import Any

from daemon.bus import events as ev
from daemon.service import Service
from daemon.survey.points import station
from simulators import contact
from simulators.air import Air
from simulators.encoder import Encoder
from simulators.field import Field
from simulators.recorder import Recorder


class Crew(Service):
    """It reports its health on the bus, and overhears only what people in the field would be told."""

    name = "simulator"

    async def work(self) -> None:
        field, settings = Field(self.settings, self.project.logs / "witness.jsonl"), self.settings()
        recorder: Any = Recorder(field)
        if settings.recorder.driver == "seedlink":
            from simulators.nodes import Nodes

            recorder = Nodes(field)
        port = await recorder.listen()
        self.tasks.create_task(recorder.serve())

        def plugged(url: str | None) -> None:
            self.post.publish(radio_port=url, recorder_port=port)

        self._controller, self._starter = Encoder(field, lambda _: None, recorder.fire), settings.starter
        if settings.starter.driver == "radio":
            self._air = Air(field, recorder.fire, plugged)
        else:
            plugged(await contact.serve(settings.starter.line, self._shake))
        await super().work()

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened):
            self._point = event
        elif isinstance(event, ev.RecorderArmed) and self._starter.driver == "outside":
            asyncio.get_running_loop().call_later(0.2, self._shake)

    def _shake(self) -> None:
        """Another maker's controller has its own copy of the sweep."""
        recipe = self._point.recipe
        self._controller.shake_by_itself(recipe.cycle[0], recipe.spread.source_easting_m(station(self._point.point)))
