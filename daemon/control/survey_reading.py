"""A large survey takes longer to read than a command lives, so it is read before the command is taken up."""

import asyncio
from pathlib import Path

from daemon.errors import BadInput
from daemon.runtime.service import Service
from daemon.settings import Settings
from daemon.settings.site import Site


class SurveyReading:
    """One reading at a time, however many commands wait for it."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._reading: asyncio.Task[bool] | None = None

    async def ends_within(self, patience_s: float) -> bool:
        """Whether the SPS files, as they are now, have been read or refused by then. If not, the reading goes on."""
        if not self._service.settings().survey.sps:
            return True
        try:
            async with asyncio.timeout(patience_s):
                if self._reading and not self._reading.done():
                    is_good = await asyncio.shield(self._reading)
                    if not is_good:
                        return True
                await asyncio.shield(self._look_again())  # the files may have changed since that one began
        except TimeoutError:
            return False
        return True

    def _look_again(self) -> asyncio.Task[bool]:
        if self._reading is None or self._reading.done():
            service = self._service
            self._reading = service.tasks.create_task(
                asyncio.to_thread(_read, service.project.root, service.settings())
            )
        return self._reading


def _read(root: Path, settings: Settings) -> bool:
    """It takes no time if the files have not changed. False if they are refused, of which the `site` alarm tells."""
    try:
        Site(root, settings).survey.sources(None)
    except BadInput:
        return False
    return True
