"""Sweeps from a recorder that speaks our own protocol."""

import asyncio
import math
from contextlib import ExitStack

import numpy as np

from daemon.acquire import between_sweeps
from daemon.acquire.backend import NO_PILOT, CalledOff, RecorderBackend, has_shaken
from daemon.acquire.sweep_buffer import SweepBuffer
from daemon.bus import events as ev
from daemon.drivers import dfs
from daemon.drivers.dfs_protocol import Configured, RecorderError, TimeBreak, text
from daemon.formats.headers import GROUND_FORCE, REFERENCE
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.store import direct
from daemon.store.files import Stored

_ON_ITS_WAY_S = 1  # the longest that a time break may take to reach us


class DfsBackend(RecorderBackend):
    """Connects to our own recorder for each take, and writes the samples as they stream in."""

    async def run(self) -> None:
        await asyncio.gather(between_sweeps.test_instruments(self), between_sweeps.monitor_noise(self))

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        recipe = point.recipe
        settings = self.service.settings()
        receivers = receivers_of(self.service.project, point.opened)
        first_station = round(receivers["station"][0])
        host, port = self.address()
        async with dfs.connect(host, port, settings.recorder.timeout_s) as recorder:
            setup = await recorder.arm(recipe, first_station, take.sweep)
            _check_auxiliary(recipe, setup.auxiliary_ids)
            await self.announce_armed(take)
            if settings.starter.row.starts_vibrators:
                time_break = await recorder.time_break(_time_break_patience_s(settings))
            else:
                time_break = await self._outside_time_break(take, recorder)
            files, reference = await self._stream_to_disk(take, recipe, recorder, setup, time_break.sample_index)
        faults = {}
        if reference is not None and not await asyncio.to_thread(has_shaken, reference, recipe, take.sweep):
            if recipe.needs_reference:
                raise RecorderError(NO_PILOT)
            # This recorder always has the channel, and a crew with nothing wired to it must be able to shoot.
            faults["the reference"] = "no sweep, so perhaps nothing shook"
        return ev.SweepAcquired(
            **take.same_take(),
            files=files,
            channels=recipe.spread.channels,
            auxiliary=setup.auxiliary_ids,
            samples=recipe.samples(take.sweep),
            time_break=time_break.time_ns,
            sample_index=time_break.sample_index,
            recorder=text(setup.model),
            anti_alias_hz=setup.anti_alias_hz,
            faults=faults,
        )

    async def _outside_time_break(self, take: ev.SweepRequested, recorder: dfs.DfsConnection) -> TimeBreak:
        """Only the recorder knows whether somebody else's sweep has begun, so a pause is decided here."""
        time_break = asyncio.create_task(recorder.time_break(None))
        called_off = asyncio.create_task(self.service.until(lambda: self.service.latest(ev.SweepCalledOff, take)))
        try:
            await asyncio.wait([time_break, called_off], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([time_break], timeout=_ON_ITS_WAY_S)
            if time_break.done():
                return time_break.result()
            raise CalledOff(called_off.result().reason)
        finally:
            time_break.cancel()
            called_off.cancel()

    async def _stream_to_disk(
        self, take: ev.SweepRequested, recipe: Recipe, recorder: dfs.DfsConnection, setup: Configured, first_sample: int
    ) -> tuple[list[Stored], Array | None]:
        """Write each piece of the sweep while the next one arrives. Returns the files, and the reference if any."""
        auxiliary = setup.auxiliary_ids
        rows = recipe.spread.channels + len(auxiliary)
        memory = ExitStack()

        def borrow(size: int) -> Array:
            return memory.enter_context(direct.borrowed(size))

        samples = recipe.samples(take.sweep)
        buffer = SweepBuffer(rows, first_sample, samples, setup.millivolts_per_count, allocate=borrow)
        slip_sample = first_sample + (recipe.slip_s or math.inf) / recipe.record.interval_s
        has_slipped = False
        reference_pieces = []
        writes: list[asyncio.Future[Stored]] = []
        try:
            while not buffer.complete:
                frame = await recorder.samples()
                if not has_slipped and frame.end_sample >= slip_sample:
                    has_slipped = True
                    self.service.tasks.create_task(self.service.emit(ev.SweepSlipped(**take.same_take())))
                piece = buffer.add(frame)
                if piece is None:
                    continue
                if REFERENCE in auxiliary:
                    reference = piece[recipe.spread.channels + auxiliary.index(REFERENCE)]
                    reference_pieces.append(reference.copy())
                await asyncio.gather(*writes[-1:])  # the last write, if any: its memory is the next to be filled
                is_whole_sweep = buffer.complete and not writes
                part = 0 if is_whole_sweep else len(writes) + 1
                writes.append(self.write(take, piece, part))
            files = await asyncio.gather(*writes)
        finally:
            for write in writes:
                write.cancel()
            memory.close()  # a write that still reads it is of a failed take, whose files are deleted
        if not reference_pieces:
            return files, None
        return files, np.concatenate(reference_pieces)


def _check_auxiliary(recipe: Recipe, auxiliary: list[int]) -> None:
    if recipe.needs_reference and REFERENCE not in auxiliary:
        raise RecorderError('the recorder has no reference channel: set correlation.pilot = "computed"')
    if auxiliary.count(GROUND_FORCE) < recipe.force_channels:
        raise RecorderError("the recorder does not have a ground force channel for each vibrator")


def _time_break_patience_s(settings: Settings) -> float:
    """Between the arming and the time break lie up to three tries on the radio, and the starter's delay."""
    return settings.recorder.timeout_s + 3 * settings.radio.timeout_s + settings.starter.delay_ms / 1e3
