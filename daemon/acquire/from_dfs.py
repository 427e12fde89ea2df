"""Sweeps from a recorder that speaks our own protocol."""

import asyncio
import math

import numpy as np

from daemon.acquire import between_sweeps
from daemon.acquire.backend import NO_PILOT, SILENT_COUNTS, CalledOff, RecorderBackend
from daemon.acquire.sweep_buffer import SweepBuffer
from daemon.bus import events as ev
from daemon.drivers import dfs
from daemon.drivers.dfs_protocol import Configured, RecorderError, TimeBreak, text
from daemon.formats.headers import GROUND_FORCE, REFERENCE
from daemon.recipe.recipe import Recipe
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.store.files import Stored

_ON_ITS_WAY_S = 1  # the longest that a time break may take to reach us


class DfsBackend(RecorderBackend):
    async def run(self) -> None:
        await asyncio.gather(between_sweeps.test_instruments(self), between_sweeps.monitor_noise(self))

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        recipe, settings = point.recipe, self.service.settings()
        patience_s = settings.recorder.timeout_s + 3 * settings.radio.timeout_s + settings.starter.delay_ms / 1e3
        first_station = round(receivers_of(self.service.project, point.opened)["station"][0])
        async with dfs.connect(*self.address(), settings.recorder.timeout_s) as recorder:
            setup = await recorder.arm(recipe, first_station, take.sweep)
            auxiliary = list(setup.auxiliary.rstrip(b"\0"))
            if recipe.needs_reference and REFERENCE not in auxiliary:
                raise RecorderError('the recorder has no reference channel: set correlation.pilot = "computed"')
            if auxiliary.count(GROUND_FORCE) < recipe.force_channels:
                raise RecorderError("the recorder does not have a ground force channel for each vibrator")
            await self.service.emit(ev.RecorderArmed(**take.same_take()))
            if not settings.starter.row.starts_vibrators:
                time_break = await self._outside_time_break(take, recorder)
            else:
                time_break = await recorder.time_break(patience_s)
            files = await self._stream(take, recipe, recorder, setup, time_break.sample_index)
        return ev.SweepAcquired(
            **take.same_take(),
            files=files,
            channels=recipe.spread.channels,
            auxiliary=auxiliary,
            samples=recipe.samples(take.sweep),
            time_break=time_break.time_ns,
            sample_index=time_break.sample_index,
            recorder=text(setup.model),
            anti_alias_hz=setup.anti_alias_hz,
        )

    async def _outside_time_break(self, take: ev.SweepRequested, recorder: dfs.DfsConnection) -> TimeBreak:
        """Only the recorder knows whether somebody else's sweep has begun, so a pause is decided here."""
        coming = asyncio.create_task(recorder.time_break(None))
        called_off = asyncio.create_task(self.service.until(lambda: self.service.latest(ev.SweepCalledOff, take)))
        try:
            await asyncio.wait([coming, called_off], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([coming], timeout=_ON_ITS_WAY_S)
            if coming.done():
                return coming.result()
            raise CalledOff(called_off.result().reason)
        finally:
            coming.cancel()
            called_off.cancel()

    async def _stream(
        self, take: ev.SweepRequested, recipe: Recipe, recorder: dfs.DfsConnection, setup: Configured, first: int
    ) -> list[Stored]:
        channels, auxiliary = recipe.spread.channels, setup.auxiliary.rstrip(b"\0")
        window = SweepBuffer(channels + len(auxiliary), first, recipe.samples(take.sweep), setup.millivolts_per_count)
        writes: list[asyncio.Future[Stored]] = []
        reference, slip = 0.0, first + (recipe.slip_s or math.inf) / recipe.record.interval_s
        try:
            while not window.complete:
                frame = await recorder.samples()
                if frame.first_sample + frame.counts.shape[1] >= slip:
                    slip = math.inf
                    self.service.tasks.create_task(self.service.emit(ev.SweepSlipped(**take.same_take())))
                if (piece := window.add(frame)) is not None:
                    if REFERENCE in auxiliary:
                        reference = max(reference, np.ptp(piece[channels + auxiliary.index(REFERENCE)]))
                    await asyncio.gather(*writes[-1:])  # its buffer is the next to be filled
                    writes.append(self.write(take, piece, 0 if window.complete and not writes else len(writes) + 1))
            files = await asyncio.gather(*writes)
        finally:
            for write in writes:
                write.cancel()
        if recipe.needs_reference and reference < SILENT_COUNTS * setup.millivolts_per_count:
            raise RecorderError(NO_PILOT)
        return files
