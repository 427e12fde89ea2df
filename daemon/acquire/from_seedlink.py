"""Sweeps cut by time break from continuous SeedLink streams."""

import asyncio
import time
from collections import deque
from contextlib import suppress

import numpy as np

from daemon.acquire.backend import NO_PILOT, RecorderBackend
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers import seedlink
from daemon.drivers.dfs_protocol import RecorderError
from daemon.formats.headers import REFERENCE
from daemon.formats.streams import Segment, StreamCut
from daemon.records.point import Point
from daemon.settings.recorders import SeedLinkSettings

_KEPT_NS = 20 * 10**9  # of each stream between takes


class SeedLinkBackend(RecorderBackend):
    _fault: str | None = "it is not connected yet"
    _takes = 0

    async def run(self) -> None:
        settings = self.service.settings()
        recorder = settings.recorder.of(SeedLinkSettings)
        recorder.check_before_serving(settings, self.service.simulate)
        self._began = time.monotonic()
        self._streams = recorder.streams_in_order(settings.spread.channels)
        self._reference = bool(self._streams[self.service.settings().spread.channels :])
        self._segments: dict[str, deque[Segment]] = {stream: deque() for stream in self._streams}
        self._reached = dict.fromkeys(self._streams, 0)
        await seedlink.follow(self.address, self._streams, recorder.seedlink_version, self._received, self._changed)

    def _changed(self, fault: str | None) -> None:
        self._fault = fault
        starting = self.service.simulate and time.monotonic() - self._began < 5
        self.service.condition(
            alarm_names.RECORDER, None if fault is None or starting else f"SeedLink is down: {fault}"
        )
        self.service.changed()

    def _received(self, segment: Segment) -> None:
        if (kept := self._segments.get(segment.stream)) is not None:
            kept.append(segment)
            self._reached[segment.stream] = segment.end_ns
            while not self._takes and abs(segment.end_ns - kept[0].end_ns) > _KEPT_NS:
                kept.popleft()

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        recipe, service, recorder = point.recipe, self.service, self.service.settings().recorder
        if len(self._streams) - self._reference != recipe.spread.channels:
            raise RecorderError("the streams have changed: restart the daemon")
        with suppress(TimeoutError):
            await asyncio.wait_for(service.until(lambda: not self._fault), recorder.timeout_s)
        if self._fault:
            raise RecorderError(f"SeedLink is down: {self._fault}")
        self._takes += 1
        try:
            await service.emit(ev.RecorderArmed(**take.same_take()))
            fired = await service.until(lambda: service.latest(ev.SweepFired, take))
            window = StreamCut(fired.time_break or 0, recipe.samples(take.sweep), recipe.record.interval_s * 1e9)
            late = await self._wait_for(window, fired.duration_s, recorder.late_s)
            traces, faults = await asyncio.to_thread(
                window.cut, self._streams, {s: list(k) for s, k in self._segments.items()}
            )
        finally:
            self._takes -= 1
        faults |= {stream: f"{faults[stream]}, being late" for stream in late if stream in faults}
        if np.isnan(traces[: recipe.spread.channels]).any(axis=1).all():
            raise RecorderError(f"no stream covers the sweep: {self._streams[0]} has {faults[self._streams[0]]}")
        if recipe.needs_reference and not np.ptp(traces[-1]) > 0:
            raise RecorderError(
                f"the reference has {faults[self._streams[-1]]}" if self._streams[-1] in faults else NO_PILOT
            )
        return ev.SweepAcquired(
            **take.same_take(),
            files=[await self.write(take, traces * np.float32(recorder.of(SeedLinkSettings).millivolts_per_count))],
            channels=recipe.spread.channels,
            auxiliary=[REFERENCE] * self._reference,
            samples=window.samples,
            time_break=window.start_ns,
            sample_index=round(window.start_ns / window.interval_ns),
            recorder="SEEDLINK FROM THE DOGHOUSE SIMULATOR" if service.simulate else "SEEDLINK",
            anti_alias_hz=0,
            faults=dict(list(faults.items())[:200]),
        )

    async def _wait_for(self, window: StreamCut, duration_s: float, late_s: float) -> list[str]:
        """Until every stream has passed the window, or `late_s` after the first one has. Returns the late ones."""
        deadline, end_ns = time.monotonic() + duration_s + 2 * late_s, window.reach_ns[1]
        while (
            late := [stream for stream, reached in self._reached.items() if reached < end_ns]
        ) and time.monotonic() < deadline:
            if len(late) < len(self._reached):
                deadline = min(deadline, time.monotonic() + late_s)
            await asyncio.sleep(0.05)
        return late
