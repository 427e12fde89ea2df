"""What every take works with, and the fleets share."""

import asyncio
from dataclasses import dataclass, field

from daemon.control.interlock import Interlock, Scene
from daemon.control.silence import Silence
from daemon.control.starters.starter import Starter
from daemon.runtime.service import Service
from daemon.settings.site import Site


@dataclass(frozen=True)
class NoiseReading:
    """The spread's median level, and when control was told of it."""

    heard_at: float = 0  # by `time.monotonic`
    level_uv: float = 0


@dataclass
class Truck:
    """The equipment and the state that belong to no one fleet."""

    service: Service
    starter: Starter
    interlock: Interlock
    silence: Silence = field(default_factory=Silence)
    # Held from a sweep's request until its record ends or, in slip-sweep, until the slip time has been recorded.
    ground: asyncio.Lock = field(default_factory=asyncio.Lock)
    noise: NoiseReading = field(default_factory=NoiseReading)  # the latest

    async def scene(self, fleet: int | None = None) -> Scene:
        """As the files have it now. Raises `BadInput` if the survey or the hazards cannot be read."""
        settings = self.service.settings()
        site = await asyncio.to_thread(Site, self.service.project.root, settings)
        held_s = self.held_s(fleet) if fleet else 0
        return Scene(settings, site, held_s=held_s)

    def held_s(self, fleet: int) -> float:
        """For how long the fleet's start has been held. Where somebody else starts it, we hold nothing."""
        if not self.starter.row.starts_vibrators:
            return 0
        return self.silence.held_s(fleet)
