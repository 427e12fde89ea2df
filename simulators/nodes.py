"""Stations that record all the time, and send it over SeedLink. A sweep is spliced into their streams."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pymseed

from daemon.drivers.dfs_protocol import Configure
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.recorders import SeedLinkSettings
from simulators import shots
from simulators.seedlink import MiniSeedRecord, SeedLinkServer
from simulators.shared_state import SimulatedField

_STEP_S = 0.5  # the stations send this much at a time
_QUIET_COUNTS = 3
_RECORD_BYTES = 512

# The first station is the one that has the faults.
_ALL_STATIONS = slice(None)
_FIRST_STATION = slice(1)
_OTHER_STATIONS = slice(1, None)


@dataclass(frozen=True)
class _Splice:
    """A sweep's place in the streams. It has one quiet step before it, and one after."""

    firing: shots.Firing
    first_ns: int  # of the step before it
    samples: int  # of sweep and listen


class SimulatedNodes:
    def __init__(self, field: SimulatedField) -> None:
        settings = field.settings()
        self._field = field
        self._server = SeedLinkServer()
        self._streams = settings.recorder.of(SeedLinkSettings).streams_in_order(settings.spread.channels)
        self._interval_ns = round(settings.record.interval_s * 1e9)
        self._step_samples = max(1, round(_STEP_S / settings.record.interval_s))
        self._step_ns = self._step_samples * self._interval_ns
        self._next_ns = time.time_ns() // 10**9 * 10**9  # of the next sample that is not yet spoken for
        self._splices: asyncio.Queue[_Splice] = asyncio.Queue()
        self._is_late = False  # the first station is: its records wait for the next sweep
        self._late_records: list[MiniSeedRecord] = []
        self._random = np.random.default_rng(settings.simulator.seed)

    async def listen(self) -> int:
        return await self._server.listen()

    def fire(self, firing: shots.Firing) -> int:
        """Returns the time break. The streams run ahead of the wall clock when the simulator is fast."""
        listen_samples = round(self._field.settings().record.listen_s * 1e9 / self._interval_ns)
        samples = firing.sweep.count(self._interval_ns / 1e9) + listen_samples
        self._splices.put_nowait(_Splice(firing, self._next_ns, samples))
        time_break_ns = self._next_ns + self._step_ns
        self._next_ns = time_break_ns + samples * self._interval_ns + self._step_ns
        return time_break_ns + round(self._field.settings().simulator.clock_error_s * 1e9)

    async def serve(self) -> None:
        while True:
            try:
                splice = await asyncio.wait_for(self._splices.get(), _STEP_S)
                await self._send_sweep(splice)
            except TimeoutError:
                if self._splices.empty():
                    self._send(self._next_ns, self._quiet_step())
                    self._next_ns += self._step_ns

    def _quiet_step(self) -> Array:
        shape = (len(self._streams), self._step_samples)
        return self._random.integers(-_QUIET_COUNTS, _QUIET_COUNTS + 1, shape, np.int32)

    async def _send_sweep(self, splice: _Splice) -> None:
        settings = self._field.settings()
        self._catch_up()
        make_shot = shots.EARTHS[settings.simulator.earth]
        shot = await asyncio.to_thread(make_shot, settings, amplifiers_of(settings), splice.samples, splice.firing)
        seismic = shot.counts(slice(0, settings.spread.channels), slice(0, splice.samples))
        sweep = np.vstack([seismic, shot.auxiliary])[: len(self._streams)]
        counts = np.hstack([self._quiet_step(), sweep, self._quiet_step()])
        if self._field.strikes("dead_reference"):
            reference = counts[settings.spread.channels :]
            reference[:] = self._random.integers(-_QUIET_COUNTS, _QUIET_COUNTS + 1, reference.shape)

        samples = counts.shape[1]
        for first in range(0, samples, self._step_samples):
            await asyncio.sleep(self._field.real_s(_STEP_S))
            stop = first + self._step_samples
            start_ns = splice.first_ns + first * self._interval_ns
            if first <= samples // 2 < stop:
                self._send_with_faults(start_ns, counts[:, first:stop])
            else:
                self._send(start_ns, counts[:, first:stop])

    def _catch_up(self) -> None:
        self._is_late = False
        for record in self._late_records:
            self._server.add(record)
        self._late_records.clear()

    def _send_with_faults(self, start_ns: int, counts: Array) -> None:
        """Those that are due strike halfway through a sweep."""
        if self._field.strikes("recorder_disconnects"):
            self._server.drop_links()
        if self._field.strikes("station_late"):
            self._is_late = True
        if self._field.strikes("station_gap"):
            self._send(start_ns, counts, _OTHER_STATIONS)
        else:
            self._send(start_ns, counts)
        if self._field.strikes("station_overlap"):
            self._send(start_ns, counts, _FIRST_STATION)

    def _send(self, start_ns: int, counts: Array, stations: slice = _ALL_STATIONS) -> None:
        for stream, trace in zip(self._streams[stations], counts[stations], strict=True):
            for record in miniseed_records(stream, start_ns, self._interval_ns, trace):
                if self._is_late and stream == self._streams[0]:
                    self._late_records.append(record)
                else:
                    self._server.add(record)


def amplifiers_of(settings: Settings) -> Configure:
    """The stations have the same ones as our own recorder."""
    return Configure(
        channels=settings.spread.channels,
        station=0,
        interval_ns=round(settings.record.interval_s * 1e9),
        gain_db=settings.recorder.gain_db,
        low_cut_hz=settings.recorder.low_cut_hz,
        notch_hz=settings.recorder.notch_hz,
        force_channels=0,
    )


def miniseed_records(stream: str, start_ns: int, interval_ns: int, trace: Array) -> Iterator[MiniSeedRecord]:
    header = pymseed.MS3Record()
    header.sourceid = pymseed.nslc2sourceid(*stream.split("."))
    header.starttime = start_ns
    header.formatversion = 2
    header.reclen = _RECORD_BYTES
    header.samprate = 1e9 / interval_ns
    header.encoding = pymseed.DataEncoding.STEIM2
    end_ns = start_ns + len(trace) * interval_ns
    for data in header.generate(np.ascontiguousarray(trace, np.int32), "i"):
        yield MiniSeedRecord(stream, start_ns, end_ns, data)
