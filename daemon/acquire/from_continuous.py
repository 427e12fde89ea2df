"""Sweeps that are cut from a growing folder of continuous files, at the times that a contractor's log gives."""

import asyncio
import time
from collections import deque
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from daemon.acquire.backend import RecorderBackend
from daemon.acquire.waiting_sweeps import WaitingSweeps
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.continuous.files import ContinuousFiles
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import BadInput, explain
from daemon.formats.headers import REFERENCE
from daemon.formats.streams import StreamCut
from daemon.kernels.common_mode import COMMON_MODE_NOTE
from daemon.lazy import Array
from daemon.records.geometry import store_table, stream_names
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings import Settings
from daemon.settings.recorders import ContinuousSettings
from daemon.store.files import Stored

_LOOK_S = 0.3
_STORE_AGAIN_S = 1
_MOST_WARNINGS = 3  # in one alarm
_MOST_FAULTS = 200  # in an event


class ContinuousBackend(RecorderBackend):
    """`run` says which logged sweeps the data covers. Control then asks for each as a take, and `record` cuts it.

    A subclass that fills a folder itself overrides `folder`, and perhaps `choices`.
    """

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._waiting = WaitingSweeps()
        self._unheeded = deque(service.open_items.listed([ev.SweepLogged.topic, ev.SweepAccepted.topic]))
        self._files: ContinuousFiles | None = None
        self._source: tuple[Path, range | None] | None = None  # that `_files` was made for
        self._using_files = asyncio.Lock()
        self._announced: tuple[list[str], str | None, list[str]] | None = None  # as `_announce` last had them
        self._warnings: list[str] = []  # about the files, and not yet journaled

    def folder(self) -> Path:
        """Where the continuous files are."""
        return self.service.project.root / self.choices().path

    def choices(self) -> ContinuousSettings:
        """Which of the data's streams are taken, and how."""
        return self.service.settings().recorder.of(ContinuousSettings)

    def millivolts_per_count(self) -> float:
        """1 leaves the samples as the data has them."""
        return 1

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.OfLoggedSweep | ev.SweepRequested | ev.SweepFailed):
            self._unheeded.append(event)  # `_waiting` may be in use in a thread

    def readings(self) -> dict[str, Any]:
        shown = islice(self.service.open_items.each(ev.SweepLogged), ev.WAITING_SHOWN)
        return {
            "streams_covering": {logged.id: self._waiting.streams_covering(logged.id) for logged in shown},
            "streams_needed": self.choices().streams_needed(self.service.settings()),
        }

    async def run(self) -> None:
        while True:
            try:
                async with self._using_files:
                    await self._look()
                self.service.condition(alarm_names.FOLDER, None)
            except (BadInput, OSError) as error:
                self.service.condition(alarm_names.FOLDER, f"the data cannot be followed: {explain(error)}")
            await self._tell_warnings()
            await asyncio.sleep(_LOOK_S)

    async def _look(self) -> None:
        """Take in what the log and the folder have gained, and announce the sweeps that are covered now."""
        while self._unheeded:
            self._waiting.apply(self._unheeded.popleft(), time.monotonic())
        settings = self.service.settings()
        choices = self.choices()
        files = await asyncio.to_thread(self._files_now, self.folder(), choices)
        streams = list(dict.fromkeys(choices.streams)) or list(files.streams)
        pilot = _pilot_among(streams, choices.pilot_channel)
        channels = [stream for stream in streams if stream != pilot]
        in_files = list(files.all_streams) if choices.channel_range else []
        if channels and (channels, pilot, in_files) != self._announced:
            await self._announce(channels, pilot, in_files)
            self._waiting.doubt_all()  # a choice of channels by number may now fall on other streams
        chosen = set(streams)

        def covering(window: StreamCut, margins: bool) -> int:
            found = chosen.intersection(files.covering(window, margins))
            if choices.pilot_channel and (pilot not in found or len(found) == 1):
                return 0  # neither the pilot nor the channels are of use without the other
            return len(found)

        self._waiting.ask_for(_longest_cut(settings), choices.streams_needed(settings), choices)
        if covered := await asyncio.to_thread(self._waiting.newly_covered, covering, time.monotonic()):
            await self.service.emit(*covered)

    def _files_now(self, folder: Path, choices: ContinuousSettings) -> ContinuousFiles:
        if not folder.is_dir():
            raise BadInput(f"{folder} is not a folder, or not yet: check recorder.path")
        source = (folder, choices.channel_range)
        if self._files is None or source != self._source:
            work = self.service.project.work
            self._files = ContinuousFiles([folder], self._warnings.append, choices.channel_range, work)
            self._source = source
            self._waiting.doubt_all()
        else:
            self._files.look()
        for first_ns, last_ns in self._files.changed_spans_ns():
            self._waiting.doubt(first_ns, last_ns)
        return self._files

    async def _announce(self, channels: list[str], pilot: str | None, in_files: list[str]) -> None:
        found = ev.StreamsFound(
            count=len(channels),
            names=await self._store_names(channels),
            pilot=pilot,
            in_files=await self._store_names(in_files) if in_files else None,
        )
        standing = self.service.open_items.first(ev.StreamsFound)
        if standing is None or standing.body() != found.body():
            await self.service.emit(found)
        self._announced = (channels, pilot, in_files)

    async def _store_names(self, streams: list[str]) -> Stored:
        table = np.array(streams)
        name = f"streams-{crc32(table.tobytes()):08x}"
        return await asyncio.to_thread(store_table, self.service.project, name, table)

    async def _tell_warnings(self) -> None:
        """Each goes to the service's log. The alarm has the first few."""
        warnings = [self._warnings.pop(0).removeprefix("Warning: ") for _ in range(len(self._warnings))]
        for warning in warnings:
            self.service.log.warning(warning)
        if warnings:
            await self.service.emit(
                ev.AlarmRaised(alarm=alarm_names.DATA, message="; ".join(warnings[:_MOST_WARNINGS]))
            )

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        found = point.opened.streams
        if take.cut is None or found is None:
            raise RecorderError("continuous data cannot be told to record")
        recipe = point.recipe
        window = StreamCut(take.cut.time_break, recipe.samples(take.sweep), recipe.record.interval_s * 1e9)
        choices = self.choices()
        try:
            async with self._using_files:
                files = self._files or await asyncio.to_thread(self._files_now, self.folder(), choices)
                traces, faults = await asyncio.to_thread(self._cut, files, window, found, choices.common_mode)
        except (BadInput, OSError) as error:
            raise RecorderError(f"sweep {take.sweep} of {point} cannot be cut yet: {explain(error)}") from None

        expected = self.service.settings().spread.channels
        if found.count < expected:
            faults = {
                "the data": f"only {found.count} of the {expected} channels, so their numbers may be shifted"
            } | faults
        millivolts_per_count = self.millivolts_per_count()
        if millivolts_per_count != 1:
            traces *= millivolts_per_count
        notes = list(files.measurand.notes())
        if choices.common_mode:
            notes.append(COMMON_MODE_NOTE)
        return ev.SweepAcquired(
            **take.same_take(),
            files=[await self._store(take, traces)],
            channels=found.count,
            auxiliary=[REFERENCE] if found.pilot else [],
            samples=window.samples,
            time_break=window.start_ns,
            sample_index=0,
            recorder="CONTINUOUS DATA",
            anti_alias_hz=0,
            faults=dict(islice(faults.items(), _MOST_FAULTS)),
            amplified=False,
            in_counts=millivolts_per_count == 1,
            covering=int(np.count_nonzero(~np.isnan(traces).any(axis=1))),
            notes=notes,
        )

    def _cut(
        self, files: ContinuousFiles, window: StreamCut, found: ev.StreamsFound, common_mode: bool
    ) -> tuple[Array, dict[str, str]]:
        """The pilot comes last, and keeps its common mode."""
        traces, faults = files.cut(window, stream_names(self.service.project, found), common_mode)
        if np.isnan(traces).any(axis=1).all():
            raise BadInput("none of the record's streams covers it")
        if found.pilot:
            pilot, pilot_faults = files.cut(window, [found.pilot])
            return np.concatenate([traces, pilot]), faults | pilot_faults
        return traces, faults

    async def _store(self, take: ev.SweepRequested, traces: Array) -> Stored:
        """The sweep waits for the disk, however long that takes."""
        alarm = alarm_names.of_full_disk("acquire")
        while True:
            try:
                file = await self.write(take, traces)
            except OSError as error:
                self.service.condition(alarm, f"point {take.point} waits until it can be stored: {explain(error)}")
                await asyncio.sleep(_STORE_AGAIN_S)
            else:
                self.service.condition(alarm, None)
                return file


def _pilot_among(streams: list[str], pilot_channel: int) -> str | None:
    if 1 <= pilot_channel <= len(streams):
        return streams[pilot_channel - 1]
    return None


def _longest_cut(settings: Settings) -> StreamCut:
    """Of a sweep at time 0."""
    recipe = settings.usual_recipe
    samples = max(recipe.samples(place + 1) for place in range(len(recipe.cycle)))
    return StreamCut(0, samples, recipe.record.interval_s * 1e9)
