"""Sweeps that a contractor's log names, cut from SeedLink streams that were spooled to disk as they came."""

import asyncio
import errno
import shutil
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from daemon.acquire.from_continuous import ContinuousBackend
from daemon.acquire.spool import Spool
from daemon.bus import alarm_names
from daemon.drivers import seedlink
from daemon.errors import explain
from daemon.formats.streams import Segment
from daemon.runtime.service import Service
from daemon.settings.recorders import ContinuousSettings, SeedLinkSettings

_FLUSH_S = 1


class SpoolBackend(ContinuousBackend):
    """It fills the folder that it follows. The streams are those of its start, as for any SeedLink recorder."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        settings = service.settings()
        own = settings.recorder.of(SeedLinkSettings)
        own.check_before_serving(settings, simulated=False)
        self._streams = own.streams_in_order(settings.spread.channels)
        self._pilot_channel = len(self._streams) if own.reference else 0
        self._spool = Spool(service.project.spool)

    def folder(self) -> Path:
        return self._spool.folder

    def choices(self) -> ContinuousSettings:
        common_mode = super().choices().common_mode
        return ContinuousSettings(streams=self._streams, pilot_channel=self._pilot_channel, common_mode=common_mode)

    def millivolts_per_count(self) -> float:
        return self._settings().millivolts_per_count

    async def run(self) -> None:
        """What could not be stored is asked of the server again."""
        following = None
        while True:
            try:
                bookmark = await asyncio.to_thread(self._spool.open)
                following = following or self.service.tasks.create_task(super().run())
                await self._make_room()
                await self._fill_spool(bookmark)
            except OSError as error:
                self.service.condition(alarm_names.SPOOL, f"SeedLink's packets cannot be kept: {explain(error)}")
                await asyncio.sleep(_FLUSH_S)

    async def _fill_spool(self, bookmark: seedlink.Bookmark) -> None:
        packets: list[bytes] = []

        def on_packet(packet: bytes, _: Sequence[Segment]) -> None:
            packets.append(packet)

        version = self._settings().seedlink_version
        link = self.service.tasks.create_task(
            seedlink.follow_packets(self.address, self._streams, version, on_packet, self._on_link_change, bookmark)
        )
        try:
            while True:
                await asyncio.sleep(_FLUSH_S)
                await self._make_room()
                if packets:
                    batch = b"".join(packets)
                    packets.clear()
                    await asyncio.to_thread(self._spool.add, batch, deepcopy(bookmark))
                    self.service.condition(alarm_names.SPOOL, None)
        finally:
            link.cancel()

    async def _make_room(self) -> None:
        """The disk's reserve is for the journal and the records, so the spool stops short of it."""
        await asyncio.to_thread(self._spool.trim, self._settings().spool_gb * 1e9)
        usage = await asyncio.to_thread(shutil.disk_usage, self._spool.folder)
        if usage.free < self.service.settings().storage.reserve_mb * 1e6:
            raise OSError(errno.ENOSPC, "the disk has less free than storage.reserve_mb")

    def _on_link_change(self, fault: str | None) -> None:
        self.service.condition(alarm_names.RECORDER, f"SeedLink is down: {fault}" if fault else None)

    def _settings(self) -> SeedLinkSettings:
        return self.service.settings().recorder.of(SeedLinkSettings)
