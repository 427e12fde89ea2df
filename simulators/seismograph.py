"""A small seismograph that saves each sweep of a line as a SEG-Y file, in a folder that is its own."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from daemon.bus import alarm_names
from daemon.errors import DoghouseError, explain
from daemon.formats import headers
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.lazy import Array
from daemon.runtime.service import Service
from daemon.settings import Settings
from daemon.settings.recorders import SIMULATED_FOLDER, FolderSettings
from daemon.settings.site import Site
from daemon.store import durable
from daemon.survey.plan import RECEIVER, SourcePoint, offsets_m, places
from daemon.survey.points import peg
from daemon.sweep import Sweep
from simulators.bad_stations import defects_on, spoil
from simulators.blunders import ShotError, as_plugged_in
from simulators.earth import Basin, along_m
from simulators.noise import Noise
from simulators.shared_state import SimulatedField
from simulators.shots import Firing

# What it shoots where the survey plans nothing.
_FIRST_POINT = "101"
_POINTS = 24

_GROUND_MV = 0.35  # from a reflection coefficient of 1 at 1 s
_HAMMER_HZ = 40  # at which a blow is strongest
_HAMMER_GAIN = 200
_BETWEEN_BLOWS_S = 3
_LOOK_S = 1  # while it has nothing to shoot


class Seismograph(Service):
    """It shoots the survey once, and knows nothing of the daemon. The files that it finds tell it where to go on."""

    name = "simulator"

    async def serve(self) -> None:
        folder = self.project.root / SIMULATED_FOLDER
        saved = await asyncio.to_thread(_last_file_number, folder)
        for number in range(saved + 1, 2**31):
            while not await self._shoot(number, folder):  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_S)

    async def _shoot(self, number: int, folder: Path) -> bool:
        """Returns whether the file was saved. It is not once the line is finished."""
        settings = self.settings()
        try:
            record = await asyncio.to_thread(field_record, self.project.root, settings, number)
            if record is None:
                return False
            await asyncio.sleep(_takes_s(settings, record))
            await asyncio.to_thread(durable.write, folder / f"{number}.sgy", encode(record), sync=False)
        except (DoghouseError, OSError) as error:
            self.condition(alarm_names.RECORDER, f"the simulated seismograph has stopped: {explain(error)}")
            return False
        self.condition(alarm_names.RECORDER, None)
        return True


class TriggeredSeismograph:
    """It records each sweep that a sound card plays, and stacks `recorder.sweeps_per_file` of them into a file."""

    def __init__(self, field: SimulatedField) -> None:
        self._field = field
        self._firings: asyncio.Queue[tuple[SourcePoint, Firing]] = asyncio.Queue()

    async def listen(self) -> None:
        """It has no port."""

    def fire(self, firing: Firing) -> int:
        self._firings.put_nowait((self._field.points[1].source, firing))
        return time.time_ns()

    async def serve(self) -> None:
        folder = self._field.project.root / SIMULATED_FOLDER
        number = await asyncio.to_thread(_last_file_number, folder)
        stacked: list[Record] = []
        last_source = None
        while True:
            source, firing = await self._firings.get()
            settings = self._field.settings()
            if source != last_source:
                stacked = []
            last_source = source
            number += 1
            await asyncio.sleep(firing.sweep.length_s + firing.listen_s)  # at any speed, as the daemon does
            receivers = np.frombuffer(firing.receivers, RECEIVER)
            stacked.append(await asyncio.to_thread(_record, settings, source, receivers, firing.sweep, number))
            if len(stacked) >= settings.recorder.of(FolderSettings).sweeps_per_file:
                record = replace(stacked[-1], traces=np.mean([record.traces[:] for record in stacked], axis=0))
                await asyncio.to_thread(durable.write, folder / f"{number}.sgy", encode(record), sync=False)
                stacked = []


def _last_file_number(folder: Path) -> int:
    return max((int(path.stem) for path in folder.glob("*.sgy") if path.stem.isdecimal()), default=0)


def _takes_s(settings: Settings, record: Record) -> float:
    speed = settings.simulator.speed
    return max(record.samples * record.interval_s, _BETWEEN_BLOWS_S) / speed if speed else 0


def field_record(root: Path, settings: Settings, number: int) -> Record | None:
    """The day's file of this number, from 1, or None after the last. Without a pilot, the source is a hammer."""
    site = Site(root, settings)
    sources = points_to_shoot(site, settings)
    turn, sweep = divmod(number - 1, settings.stack.sweeps)
    if turn >= len(sources):
        return None
    source = sources[turn]
    return _record(settings, source, site.receivers(source), settings.usual_recipe.sweep(sweep + 1), number)


def _record(settings: Settings, source: SourcePoint, receivers: Array, sweep: Sweep, number: int) -> Record:
    interval_s = settings.record.interval_s
    is_hammer = settings.correlation.pilot == "none"
    force = _blow(interval_s) if is_hammer else sweep.pilot(interval_s)
    samples = len(force) + round(settings.record.listen_s / interval_s)
    traces = _heard(settings, source, receivers, force, samples, number)

    fields = _geometry_fields(source, receivers) | {"trace_id": np.full(len(receivers), headers.SEISMIC)}
    if not is_hammer:
        pilot_channel = settings.recorder.of(FolderSettings).pilot_channel
        row = min(pilot_channel - 1, len(traces)) if pilot_channel else len(traces)
        traces = np.insert(traces, row, np.pad(force, (0, samples - len(force))), axis=0)
        for name, values in fields.items():
            if isinstance(values, np.ndarray):
                fields[name] = np.insert(values, row, headers.PILOT if name == "trace_id" else 0)

    shared = {"units": headers.METRES, "line": int(source.line) if source.line.isdecimal() else 0}
    notes = ("THE DOGHOUSE SIMULATOR'S SEISMOGRAPH",)
    record = Record(traces, headers.blank(len(traces)), interval_s, correlated=False, shared=shared, notes=notes)
    return record.with_headers(
        **fields, **headers.time_fields(datetime.now(UTC)), record=number, channel=np.arange(len(traces)) + 1
    )


def points_to_shoot(site: Site, settings: Settings) -> Sequence[SourcePoint]:
    if settings.survey.sps or settings.survey.last_point:
        return site.survey.sources(None)
    return site.survey.series(None, _FIRST_POINT, _POINTS)


def _blow(interval_s: float) -> Array:
    """A hammer's: one cycle."""
    cycles = np.arange(0, 1, _HAMMER_HZ * interval_s)
    return _HAMMER_GAIN * np.sin(2 * np.pi * cycles) * np.sin(np.pi * cycles)


def _heard(settings: Settings, source: SourcePoint, receivers: Array, force: Array, samples: int, number: int) -> Array:
    """Each geophone's trace, in mV."""
    simulator = settings.simulator
    interval_s = settings.record.interval_s
    until_s = settings.record.listen_s + 0.5
    length = 2 ** (samples + round((until_s + 1) / interval_s)).bit_length()
    hz = np.fft.rfftfreq(length, interval_s)
    error = ShotError.at(source, settings)
    basin = Basin(simulator.seed, simulator.statics_ms, arrays=())
    ground = basin.response(source.place + error.astray_m, places(as_plugged_in(receivers, settings)), hz, until_s)
    ground = error.delayed(ground, hz)
    signal = np.fft.irfft(_GROUND_MV * ground * np.fft.rfft(force, length), length)[:, :samples]
    random = np.random.default_rng([simulator.seed, number])
    noise = Noise(random, interval_s, length, None, samples)
    millivolts = signal + simulator.noise * noise.at(along_m(places(receivers)))[:, :samples]
    spoil(millivolts, 1, defects_on(receivers, settings), random)
    return millivolts.astype(np.float32)


def _geometry_fields(source: SourcePoint, receivers: Array) -> dict[str, headers.Fields]:
    coordinates = headers.coordinate_fields(
        source_x=source.easting_m,
        source_y=source.northing_m,
        receiver_x=receivers["easting_m"],
        receiver_y=receivers["northing_m"],
    )
    offsets = headers.whole(offsets_m(source, receivers))
    return coordinates | headers.point_fields(peg(source.point)) | {"offset": offsets}
