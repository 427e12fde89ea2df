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
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings.recorders import SeedLinkSettings

_KEPT_NS = 20 * 10**9  # of each stream between takes
_SIMULATOR_STARTS_S = 5  # it may come up later than acquire does
_LOOK_S = 0.05
_MOST_FAULTS = 200  # in an event


class SeedLinkBackend(RecorderBackend):
    """`run` keeps the last seconds of every stream, and `record` cuts a sweep out of them."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._link_fault: str | None = "it is not connected yet"
        self._takes_under_way = 0
        # `run` fills in the rest.
        self._began = 0.0
        self._streams: list[str] = []  # the spread's, and then the reference if there is one
        self._auxiliary: list[int] = []  # the trace ids of the streams beyond the spread's
        self._segments: dict[str, deque[Segment]] = {}  # by stream
        self._reached_ns: dict[str, int] = {}  # by stream, the end of its latest segment

    async def run(self) -> None:
        settings = self.service.settings()
        own = settings.recorder.of(SeedLinkSettings)
        own.check_before_serving(settings, self.service.simulate)
        self._began = time.monotonic()
        self._streams = own.streams_in_order(settings.spread.channels)
        if len(self._streams) > settings.spread.channels:
            self._auxiliary = [REFERENCE]
        self._segments = {stream: deque() for stream in self._streams}
        self._reached_ns = dict.fromkeys(self._streams, 0)
        await seedlink.follow(self.address, self._streams, own.seedlink_version, self._on_segment, self._on_link_change)

    def _on_link_change(self, fault: str | None) -> None:
        self._link_fault = fault
        is_starting = self.service.simulate and time.monotonic() - self._began < _SIMULATOR_STARTS_S
        if fault is None or is_starting:
            self.service.condition(alarm_names.RECORDER, None)
        else:
            self.service.condition(alarm_names.RECORDER, f"SeedLink is down: {fault}")
        self.service.changed()

    def _on_segment(self, segment: Segment) -> None:
        kept = self._segments.get(segment.stream)
        if kept is None:
            return
        kept.append(segment)
        self._reached_ns[segment.stream] = segment.end_ns
        if self._takes_under_way:
            return
        while abs(segment.end_ns - kept[0].end_ns) > _KEPT_NS:
            kept.popleft()

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        recipe = point.recipe
        settings = self.service.settings().recorder
        if len(self._streams) != recipe.spread.channels + len(self._auxiliary):
            raise RecorderError("the streams have changed: restart the daemon")
        with suppress(TimeoutError):
            await asyncio.wait_for(self.service.until(lambda: not self._link_fault), settings.timeout_s)
        if self._link_fault:
            raise RecorderError(f"SeedLink is down: {self._link_fault}")

        self._takes_under_way += 1
        try:
            await self.announce_armed(take)
            fired = await self.wait_until_fired(take)
            window = StreamCut(fired.time_break or 0, recipe.samples(take.sweep), recipe.record.interval_s * 1e9)
            late_streams = await self._wait_for_streams(window, fired.duration_s, settings.late_s)
            segments = {stream: list(kept) for stream, kept in self._segments.items()}  # a copy, for the thread
            counts, faults = await asyncio.to_thread(window.cut, self._streams, segments)
        finally:
            self._takes_under_way -= 1
        for stream in late_streams:
            if stream in faults:
                faults[stream] += ", being late"
        self._check_usable(recipe, counts, faults)

        millivolts_per_count = np.float32(settings.of(SeedLinkSettings).millivolts_per_count)
        file = await self.write(take, counts * millivolts_per_count)
        return ev.SweepAcquired(
            **take.same_take(),
            files=[file],
            channels=recipe.spread.channels,
            auxiliary=self._auxiliary,
            samples=window.samples,
            time_break=window.start_ns,
            sample_index=round(window.start_ns / window.interval_ns),
            recorder="SEEDLINK FROM THE DOGHOUSE SIMULATOR" if self.service.simulate else "SEEDLINK",
            anti_alias_hz=0,
            faults=dict(list(faults.items())[:_MOST_FAULTS]),
        )

    async def _wait_for_streams(self, window: StreamCut, duration_s: float, late_s: float) -> list[str]:
        """Until every stream has passed the window, or `late_s` after the first one has. Returns the late ones."""
        deadline = time.monotonic() + duration_s + 2 * late_s
        _, end_ns = window.reach_ns
        while True:
            late = [stream for stream, reached_ns in self._reached_ns.items() if reached_ns < end_ns]
            if not late or time.monotonic() >= deadline:
                return late
            if len(late) < len(self._reached_ns):
                deadline = min(deadline, time.monotonic() + late_s)
            await asyncio.sleep(_LOOK_S)

    def _check_usable(self, recipe: Recipe, counts: Array, faults: dict[str, str]) -> None:
        """A sweep needs one whole channel, and its pilot. What is missing is NaN."""
        has_gap = np.isnan(counts[: recipe.spread.channels]).any(axis=1)
        if has_gap.all():
            first = self._streams[0]
            raise RecorderError(f"no stream covers the sweep: {first} has {faults[first]}")
        if not recipe.needs_reference:
            return
        reference = self._streams[-1]
        is_live = np.ptp(counts[-1]) > 0  # false for NaN too
        if is_live:
            return
        if reference in faults:
            raise RecorderError(f"the reference has {faults[reference]}")
        raise RecorderError(NO_PILOT)
