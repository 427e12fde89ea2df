"""Stations that record all the time, and send it over SeedLink. A sweep is spliced into their streams."""

import asyncio
import time

import numpy as np
import pymseed

from daemon.drivers.dfs_protocol import Configure
from daemon.lazy import Array
from daemon.settings.recorders import SeedLinkSettings
from simulators import shots
from simulators.seedlink import Server
from simulators.shared_state import SimulatedField

_STEP_S = 0.5


class SimulatedNodes:
    def __init__(self, field: SimulatedField) -> None:
        self._field, self._server, settings = field, Server(), field.settings()
        self._streams = settings.recorder.of(SeedLinkSettings).streams_in_order(settings.spread.channels)
        self._interval_ns = round(settings.record.interval_s * 1e9)
        self._step = max(1, round(_STEP_S / settings.record.interval_s))
        self._next_ns = time.time_ns() // 10**9 * 10**9  # of the next sample that is not yet spoken for
        self._firings: asyncio.Queue[tuple[shots.Firing, int, int]] = asyncio.Queue()
        self._holding = False  # the first station is late: its packets wait for the next sweep
        self._held: list[tuple[str, tuple[int, int], bytes]] = []
        self._random = np.random.default_rng(settings.simulator.seed)

    async def listen(self) -> int:
        return await self._server.listen()

    def fire(self, firing: shots.Firing) -> int:
        """Returns the time break. The streams run ahead of the wall clock when the simulator is fast."""
        samples = firing.sweep.count(self._interval_ns / 1e9) + round(
            self._field.settings().record.listen_s * 1e9 / self._interval_ns
        )
        self._firings.put_nowait((firing, self._next_ns, samples))
        time_break, self._next_ns = (
            self._next_ns + self._step * self._interval_ns,
            self._next_ns + (samples + 2 * self._step) * self._interval_ns,
        )
        return time_break

    async def serve(self) -> None:
        while True:
            try:
                await self._shoot(*await asyncio.wait_for(self._firings.get(), _STEP_S))
            except TimeoutError:
                if self._firings.empty():
                    self._send(self._next_ns, self._quiet())
                    self._next_ns += self._step * self._interval_ns

    def _quiet(self) -> Array:
        return self._random.integers(-3, 4, (len(self._streams), self._step), np.int32)

    async def _shoot(self, firing: shots.Firing, first_ns: int, samples: int) -> None:
        settings, strikes = self._field.settings(), self._field.strikes
        self._holding = False
        while self._held:
            self._server.add(*self._held.pop(0))
        instrument, channels = settings.recorder, settings.spread.channels
        setup = Configure(
            channels, 0, self._interval_ns, instrument.gain_db, instrument.low_cut_hz, instrument.notch_hz, 0
        )
        shot = await asyncio.to_thread(shots.EARTHS[settings.simulator.earth], settings, setup, samples, firing)
        counts = np.vstack([shot.counts(slice(0, channels), slice(0, samples)), shot.auxiliary])[: len(self._streams)]
        counts = np.hstack([self._quiet(), counts, self._quiet()])
        for at in range(0, counts.shape[1], self._step):
            await asyncio.sleep(self._field.real_s(_STEP_S))
            stretch, start_ns = counts[:, at : at + self._step], first_ns + at * self._interval_ns
            midway = at <= counts.shape[1] // 2 < at + self._step
            if midway and strikes("recorder_disconnects"):
                self._server.drop_links()
            self._holding |= midway and strikes("station_late")
            self._send(start_ns, stretch, slice(int(midway and strikes("station_gap")), None))
            if midway and strikes("station_overlap"):
                self._send(start_ns, stretch, slice(1))

    def _send(self, start_ns: int, counts: Array, stations: slice = slice(None)) -> None:
        span_ns = start_ns, start_ns + counts.shape[1] * self._interval_ns
        for stream, samples in list(zip(self._streams, counts, strict=True))[stations]:
            record = pymseed.MS3Record()
            record.sourceid, record.starttime = pymseed.nslc2sourceid(*stream.split(".")), start_ns
            record.formatversion, record.reclen, record.samprate = 2, 512, 1e9 / self._interval_ns
            record.encoding = pymseed.DataEncoding.STEIM2
            for packed in record.generate(np.ascontiguousarray(samples, np.int32), "i"):
                if self._holding and stream == self._streams[0]:
                    self._held.append((stream, span_ns, packed))
                else:
                    self._server.add(stream, span_ns, packed)
