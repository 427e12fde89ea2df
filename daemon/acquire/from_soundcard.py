"""Sweeps from a sound card. Control holds its stream, since that moves the shaker, and hands over what came in."""

import asyncio
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.acquire.backend import RecorderBackend
from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.formats.headers import REFERENCE
from daemon.kernels.resample import resample
from daemon.lazy import Array
from daemon.quality.channels import is_cut_off
from daemon.quality.loop_faults import judge
from daemon.recipe.recipe import Recipe
from daemon.records.point import Point
from daemon.store.capture import Capture

_PASSBAND = 0.88  # of Nyquist, up to which the resampler keeps amplitudes


@dataclass(frozen=True)
class CutSweep:
    """A capture from its time break on, at the record's interval."""

    traces: Array  # the channels, and then the reference
    time_break: float  # in samples of the capture
    clipped: list[int]  # channels, from 1. Resampling rounds their flat tops, so only the capture shows them

    @classmethod
    def of(cls, capture: Capture, recipe: Recipe, sweep: int) -> Self:
        """Raises `RecorderError` if the reference makes the sweep void."""
        reference_row = capture.reference_input - 1
        channel_rows = [row for row in range(len(capture.inputs)) if row != reference_row][: recipe.spread.channels]
        loop, fault = judge(capture.inputs[reference_row], capture.played, capture.sweep_begins, capture.rate_hz)
        if fault:
            raise RecorderError(fault)
        time_break = capture.sweep_begins + loop.delay
        traces = resample(
            capture.inputs[[*channel_rows, reference_row]],
            1 / capture.rate_hz,
            recipe.record.interval_s,
            first=time_break,
            samples=recipe.samples(sweep),
        )
        if np.isnan(traces[-1]).any():
            delay_s = loop.delay / capture.rate_hz
            raise RecorderError(f"the reference came back {delay_s:.2f} s late: raise soundcard.max_delay_s")
        clipped = [channel for channel, row in enumerate(channel_rows, 1) if is_cut_off(capture.inputs[row])]
        return cls(traces, time_break, clipped)


class SoundCardBackend(RecorderBackend):
    """The card is recording from before the start, so there is nothing to arm."""

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        recipe = point.recipe
        await self.announce_armed(take)
        await self.service.until(lambda: self.service.latest(ev.FleetReported, take))
        capture = await asyncio.to_thread(Capture.take_from, self.service.project)
        if capture.start != take.seq:
            raise RecorderError("what the sound card recorded belongs to another take")
        cut = await asyncio.to_thread(CutSweep.of, capture, recipe, take.sweep)
        file = await self.write(take, cut.traces)
        return ev.SweepAcquired(
            **take.same_take(),
            files=[file],
            channels=recipe.spread.channels,
            auxiliary=[REFERENCE],
            samples=recipe.samples(take.sweep),
            time_break=capture.began_ns + round(cut.time_break / capture.rate_hz * 1e9),
            sample_index=round(cut.time_break),
            recorder=f"SOUND CARD {capture.device}",
            anti_alias_hz=_PASSBAND * 0.5 / recipe.record.interval_s,
            amplified=False,
            in_full_scale=True,
            clipped=cut.clipped,
        )
