"""The simulated crew: encoder, vibrators and recorder in one process. It uses the bus only to report its health."""

from daemon.service import Service
from simulators.air import Air
from simulators.field import Field
from simulators.recorder import Recorder


class Crew(Service):
    name = "simulator"

    async def work(self) -> None:
        field = Field(self.settings, self.project.logs / "witness.jsonl")
        recorder = Recorder(field)
        self._air = Air(
            field, recorder.fire, lambda port: self.post.publish(radio_port=port, recorder_port=recorder.port)
        )
        self.tasks.create_task(recorder.serve())
        await super().work()
