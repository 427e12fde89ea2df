"""Sweeps from the files that another maker's seismograph saves in a folder. They are only ever read."""

import asyncio
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from zlib_ng.zlib_ng import crc32

from daemon import formats
from daemon.acquire.backend import RecorderBackend
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import BadInput, explain
from daemon.formats.field_files import Origin, natural
from daemon.formats.headers import PILOT, time_in
from daemon.formats.record import Record
from daemon.processing import pipeline
from daemon.records.point import Point
from daemon.settings.recorders import FolderSettings
from daemon.store.files import store
from daemon.survey.points import MAX_STATION
from daemon.survey.spread import MAX_CHANNELS

_NOT_RECORDS = {
    ".txt",
    ".log",
    ".csv",
    ".ini",
    ".db",
    ".xml",
    ".json",
    ".pdf",
    ".png",
    ".tmp",
    ".part",
    ".partial",
    ".filepart",
}
_LARGEST = 4 << 30


@dataclass(frozen=True)
class _Sighting:
    stamp: tuple[int, int]  # size and time of change
    since: float


def _as_text(name: str) -> str:
    """A share or a stick may give names in a Windows code page, which the journal cannot hold."""
    return os.fsencode(name).decode("utf-8", "backslashreplace")


class FolderBackend(RecorderBackend):
    async def run(self) -> None:
        topics = [ev.FileFound.topic, ev.FileRefused.topic]
        known = [
            event
            for message in await self.service.link.history(topics=topics)
            if isinstance(event := ev.parse(message), ev.OfFile)
        ]
        self._done = {file.name: (file.size, file.modified) for file in known}
        self._names = {(file.size, file.crc32): file.name for file in known if isinstance(file, ev.FileFound)}
        self._sightings: dict[str, _Sighting] = {}
        self._traces = 0  # in the last file
        while True:
            try:
                listing = await asyncio.to_thread(self._listing)
                self.service.condition(alarm_names.FOLDER, None)
            except OSError as error:
                self.service.condition(alarm_names.FOLDER, f"the watched folder cannot be read: {explain(error)}")
            else:
                await self._look_through(listing)
            await asyncio.sleep(0.25)

    @property
    def _settings(self) -> FolderSettings:
        return self.service.settings().recorder.of(FolderSettings)

    @property
    def _folder(self) -> Path:
        return self.service.project.root / Path(self._settings.path).expanduser()

    def _listing(self) -> dict[str, tuple[int, int]]:
        pilots = {Path(sweep.file).name for sweep in self.service.settings().library.values() if sweep.file}
        with os.scandir(self._folder) as entries:
            files = [
                (e.name, e.stat()) for e in entries if e.is_file() and e.name[0] not in ".~" and e.name not in pilots
            ]
        return {
            _as_text(name): (stat.st_size, stat.st_mtime_ns)
            for name, stat in files
            if Path(name).suffix.lower() not in _NOT_RECORDS
        }

    async def _look_through(self, listing: dict[str, tuple[int, int]]) -> None:
        """In order. A file that is still being written holds back the later ones, so that points stay whole."""
        now, recorder = time.monotonic(), self._settings
        self._sightings = {
            name: old if (old := self._sightings.get(name)) and old.stamp == stamp else _Sighting(stamp, now)
            for name, stamp in listing.items()
            if self._done.get(name) != stamp
        }
        for name in sorted(self._sightings, key=natural):
            sighting = self._sightings[name]
            if now - sighting.since < recorder.settle_s:
                return
            events = await asyncio.to_thread(
                self._judge, name, sighting.stamp, now - sighting.since > recorder.give_up_s, listing
            )
            if events is None:
                return
            await self.service.emit(*events)
            self._done[name] = sighting.stamp

    def _judge(
        self, name: str, stamp: tuple[int, int], overdue: bool, listing: dict[str, tuple[int, int]]
    ) -> list[ev.Event] | None:
        """What to journal about a file that has stopped changing, or None to go on waiting."""
        data = b""
        try:
            data = self._content(name)
            record = self._decoded(name, data)
            if len(data) != stamp[0] or (record.count < max(record.declared, self._traces) and not overdue):
                return None  # a SEG-Y file reads well after each whole trace
        except (BadInput, OSError) as error:
            if not overdue:
                return None
            reason = f"{name} is not taken: {explain(error)}"
            refused = ev.FileRefused(name=name, size=stamp[0], modified=stamp[1], crc32=crc32(data), reason=reason)
            return [refused, ev.AlarmRaised(alarm=alarm_names.of_file(name), message=reason)]
        content = len(data), crc32(data)
        if (twin := self._names.get(content, name)) not in listing:
            return []  # it has only been renamed
        self._names[content], self._traces, origin = name, record.count, Origin.of(record)
        shape = record.count, record.samples, record.interval_s, record.delay_s, bool(record.correlated)
        found = ev.FileFound(
            name=name,
            size=stamp[0],
            modified=stamp[1],
            crc32=content[1],
            point=origin.point if origin.point and 0 < origin.point <= MAX_STATION else None,
            kind=f"{origin.key} {shape}",
            **dict(zip(("traces", "samples", "interval_s", "delay_s", "correlated"), shape, strict=True)),  # type: ignore[arg-type]
            has_pilot=PILOT in record.column("trace_id"),
        )
        message = f"{name} is the same as {twin}, and both are taken: reject it if it is only a copy"
        return [found] if twin == name else [found, ev.AlarmRaised(alarm=alarm_names.of_twin(name), message=message)]

    def _content(self, name: str) -> bytes:
        """Read, not mapped: the seismograph may cut the file short at any moment."""
        path = self._folder / name
        if "\\x" in name:
            path = next((each for each in self._folder.iterdir() if _as_text(each.name) == name), path)
        if path.stat().st_size > _LARGEST:
            raise BadInput("it is larger than 4 GiB")
        return path.read_bytes()

    def _decoded(self, name: str, data: bytes) -> Record:
        record = replace(formats.decode(np.frombuffer(data, np.uint8)), name=name)
        if record.count > MAX_CHANNELS or not 1e-6 <= record.interval_s <= 1:
            raise BadInput("its number of traces or its sample interval is beyond belief")
        channel = self._settings.pilot_channel
        return pipeline.auxiliary_last(record, {channel: PILOT} if channel else {})

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        file = take.file
        if file is None:
            raise RecorderError("a watched folder cannot be told to record")
        try:
            data = await asyncio.to_thread(self._content, file.name)
            if (len(data), crc32(data)) != (file.size, file.crc32):
                raise BadInput("it changed before it could be taken")
            record = await asyncio.to_thread(self._decoded, file.name, data)
        except (BadInput, OSError) as error:
            raise RecorderError(f"{file.name} is not taken: {explain(error)}") from None
        while True:
            try:
                original = await asyncio.to_thread(store, self.service.project, self.path(take, ".original"), [data])
                samples = await self.write(take, record.traces)
                break
            except OSError as error:
                self.service.condition(alarm_names.DISK, f"{file.name} waits until it can be stored: {explain(error)}")
                await asyncio.sleep(1)
        self.service.condition(alarm_names.DISK, None)
        return ev.SweepAcquired(
            **take.same_take(),
            files=[samples],
            original=original,
            pilot_channel=self._settings.pilot_channel,
            channels=record.seismic_count,
            auxiliary=record.column("trace_id")[record.auxiliary].tolist()[:1000],
            samples=record.samples,
            time_break=int(shot.timestamp()) * 10**9 if (shot := time_in(record.headers[:1][0])) else file.modified,
            sample_index=0,
            recorder=file.name,
            anti_alias_hz=0,
        )
