"""The process that plays the contractor."""

import asyncio
import time

from daemon.bus import alarm_names
from daemon.errors import DoghouseError, explain
from daemon.runtime.service import Service
from simulators.contractor.stage import Stage

_RETRY_S = 1


class Contractor(Service):
    """It shoots the survey once, and knows nothing of the daemon."""

    name = "simulator"

    async def serve(self) -> None:
        while True:
            try:
                await self._shoot_day()
                return
            except (DoghouseError, OSError) as error:
                self.condition(alarm_names.RECORDER, f"the simulated contractor has stopped: {explain(error)}")
                await asyncio.sleep(_RETRY_S)

    async def _shoot_day(self) -> None:
        stage = await asyncio.to_thread(Stage, self.project.root, self.settings(), time.time_ns())
        while not stage.is_over:
            await asyncio.to_thread(stage.shake)
            self.condition(alarm_names.RECORDER, None)
            if speed := self.settings().simulator.speed:
                await asyncio.sleep(stage.day.slot_s / speed)
        self.condition(alarm_names.RECORDER, None)
