"""What the acquire service asks of each kind of recorder."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.lazy import Rows
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings.recorders import AddressSettings
from daemon.store.files import Stored, store_traces

SILENT_COUNTS = 100  # peak to peak: more than an amplifier's own noise, and 100 dB below full scale
NO_PILOT = "the reference channel is silent, so there is no pilot to correlate with"


class CalledOff(Exception):
    """Control no longer wants the sweep, and it has not begun."""


class RecorderBackend:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.disk = ThreadPoolExecutor(1)  # one thread, so that a clean-up follows the writes that it undoes

    async def run(self) -> None:
        """Whatever goes on between takes."""

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        """Get the sweep onto the disk, or raise `RecorderError` or `OSError`."""
        raise NotImplementedError

    def path(self, take: ev.SweepRequested, ending: str) -> Path:
        return self.service.project.raw(take.record) / f"sweep{take.sweep:03d}-take{take.take}{ending}"

    def write(self, take: ev.SweepRequested, traces: Rows, part: int = 0) -> asyncio.Future[Stored]:
        path = self.path(take, f"-part{part:03d}.npy" if part else ".npy")
        write = partial(store_traces, self.service.project, path, traces, sync=True)
        return asyncio.get_running_loop().run_in_executor(self.disk, write)

    def address(self) -> tuple[str, int]:
        if not self.service.simulate:
            address = self.service.settings().recorder.of(AddressSettings)
            return address.host, address.port
        if port := (self.service.project.notice("simulator") or {}).get("recorder_port"):
            return "127.0.0.1", port
        raise RecorderError("the simulator is not running")
