"""Sweeps cut by time break from continuous SeedLink streams."""

import asyncio
import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from daemon.acquire.backend import NO_PILOT, RecorderBackend, has_shaken
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers import seedlink
from daemon.drivers.dfs_protocol import RecorderError
from daemon.formats.headers import REFERENCE
from daemon.formats.streams import Segment, StreamCut
from daemon.lazy import Array
from daemon.quality.sweep_start import SweepFinder
from daemon.recipe.recipe import Recipe
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings.recorders import SeedLinkSettings

_KEPT_NS = 20 * 10**9  # of each stream between takes
_SIMULATOR_STARTS_S = 5  # it may come up later than acquire does
_LOOK_S = 0.05
_MOST_FAULTS = 200  # in an event

_NS_PER_S = 10**9
_SEARCH_S = 10  # how far from the time break a sweep is looked for
_QUIET_LEAD_NS = _NS_PER_S  # of the reference before the earliest start, which shows what its silence is like
_NOT_FOUND = "a sweep whose start was not found, so the clock is unchecked and the cut may have missed some of it"


@dataclass(frozen=True)
class _FirstSweep:
    """The reference of a point's first sweep. The others are cut in step with it, so that they stack."""

    record: int
    reference: Array


class _Deadline:
    """How long a take waits for its streams: some time in all, or `late_s` after the first of them has come."""

    def __init__(self, in_all_s: float, late_s: float) -> None:
        self._end = time.monotonic() + in_all_s
        self._late_s = late_s
        self._late_end = math.inf

    @property
    def has_passed(self) -> bool:
        return time.monotonic() >= min(self._end, self._late_end)

    def on_first_stream(self) -> None:
        self._late_end = min(self._late_end, time.monotonic() + self._late_s)

    def wait_for_more(self, more_s: float) -> None:
        """The wait begins again, for samples that lie later in the streams."""
        self._end += more_s
        self._late_end = math.inf


class SeedLinkBackend(RecorderBackend):
    """`run` keeps the last seconds of every stream, and `record` cuts a sweep out of them."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._link_fault: str | None = "it is still connecting, which takes a while with many stations"
        self._takes_under_way = 0
        self._first_sweep: _FirstSweep | None = None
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
            armed_ns = self._reached_ns[self._streams[-1]]
            await self.announce_armed(take)
            fired = await self.wait_until_fired(take)
            by_clock = StreamCut(fired.time_break or 0, recipe.samples(take.sweep), recipe.record.interval_s * 1e9)
            deadline = _Deadline(fired.duration_s + 2 * settings.late_s, settings.late_s)
            found = await self._find_sweep(take, recipe, by_clock, armed_ns, deadline) if self._auxiliary else None
            window = found or by_clock
            late_streams = await self._wait_for(self._streams, window, deadline)
            counts, faults = await self._cut(window, self._streams)
        finally:
            self._takes_under_way -= 1
        for stream in late_streams:
            if stream in faults:
                faults[stream] += ", being late"
        self._check_channels(recipe, counts, faults)
        if self._auxiliary:
            await self._check_reference(take, recipe, counts[-1], faults)
            if found is None:
                faults.setdefault(self._streams[-1], _NOT_FOUND)
            elif self._streams[-1] not in faults and self._first_reference(take) is None:
                self._first_sweep = _FirstSweep(take.record, counts[-1].copy())

        millivolts_per_count = settings.of(SeedLinkSettings).millivolts_per_count
        file = await self.write(take, counts * np.float32(millivolts_per_count))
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
            amplified=False,
            in_counts=millivolts_per_count == 1,
            clock_error_s=(by_clock.start_ns - found.start_ns) / _NS_PER_S if found else None,
        )

    async def _find_sweep(
        self, take: ev.SweepRequested, recipe: Recipe, by_clock: StreamCut, armed_ns: int, deadline: _Deadline
    ) -> StreamCut | None:
        """The cut that begins where the reference's sweep does. It looks a second further until it has found that.

        `armed_ns` is how far the reference had come at the arming. No clock is needed to know that the sweep is later.
        """
        reference = self._streams[-1]
        interval_ns = by_clock.interval_ns
        interval_s = recipe.record.interval_s
        pilot = await asyncio.to_thread(recipe.sweep(take.sweep).pilot, interval_s)
        finder = SweepFinder(pilot, self._first_reference(take), interval_s)

        earliest_ns = max(armed_ns, by_clock.start_ns - _SEARCH_S * _NS_PER_S)
        lead = round((by_clock.start_ns - earliest_ns + _QUIET_LEAD_NS) / interval_ns)  # samples before the time break
        first_ns = by_clock.start_ns - round(lead * interval_ns)
        earliest = round(_QUIET_LEAD_NS / interval_ns)
        for further_s in range(_SEARCH_S + 1):
            samples = max(lead, earliest) + by_clock.samples + round(further_s / interval_s)
            wide = StreamCut(first_ns, samples, interval_ns)
            is_late = await self._wait_for([reference], wide, deadline)
            if not is_late:
                deadline.wait_for_more(1)
            [signal], _ = await self._cut(wide, [reference])
            start = await asyncio.to_thread(finder.start_in, signal, expected=lead, earliest=earliest)
            if start is not None:
                return replace(by_clock, start_ns=by_clock.start_ns + round((start - lead) * interval_ns))
            if is_late:
                break
        return None

    def _first_reference(self, take: ev.SweepRequested) -> Array | None:
        if self._first_sweep and self._first_sweep.record == take.record:
            return self._first_sweep.reference
        return None

    async def _wait_for(self, streams: list[str], window: StreamCut, deadline: _Deadline) -> list[str]:
        """Until these streams have passed the window, or the deadline has. Returns the late ones."""
        _, end_ns = window.reach_ns
        while True:
            late = [stream for stream in streams if self._reached_ns[stream] < end_ns]
            if not late or deadline.has_passed:
                return late
            if max(self._reached_ns.values()) >= end_ns:
                deadline.on_first_stream()
            await asyncio.sleep(_LOOK_S)

    async def _cut(self, window: StreamCut, streams: list[str]) -> tuple[Array, dict[str, str]]:
        segments = {stream: list(self._segments[stream]) for stream in streams}  # a copy, for the thread
        return await asyncio.to_thread(window.cut, streams, segments)

    def _check_channels(self, recipe: Recipe, counts: Array, faults: dict[str, str]) -> None:
        """A sweep needs one whole channel. What is missing is NaN."""
        has_gap = np.isnan(counts[: recipe.spread.channels]).any(axis=1)
        if has_gap.all():
            first = self._streams[0]
            raise RecorderError(f"no stream covers the sweep: {first} has {faults[first]}")

    async def _check_reference(
        self, take: ev.SweepRequested, recipe: Recipe, reference: Array, faults: dict[str, str]
    ) -> None:
        """Where the pilot is computed, a gap in the reference is a fault like any station's."""
        if np.isnan(reference).any():
            if recipe.needs_reference:
                raise RecorderError(f"the reference has {faults[self._streams[-1]]}")
        elif not await asyncio.to_thread(has_shaken, reference, recipe, take.sweep):
            raise RecorderError(f"{NO_PILOT}, and that the clock is within {_SEARCH_S} s of the stations'")
