"""Sweeps from the files that another maker's seismograph saves in a folder."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from zlib_ng.zlib_ng import crc32

from daemon import formats
from daemon.acquire.backend import RecorderBackend
from daemon.acquire.folder_files import FolderFile
from daemon.acquire.folder_watch import FolderWatch
from daemon.acquire.found_records import FoundRecords
from daemon.acquire.watched_folder import WatchedFolder
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import BadInput, explain
from daemon.formats import exact_times
from daemon.formats.headers import time_in
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store.files import store

_STORE_AGAIN_S = 1
_MOST_AUXILIARY_IDS = 1000  # in an event
# Each sweep keeps its own copy of its file, so the copies of a long one would soon fill the disk.
_MOST_RECORDS_KEPT_WHOLE = 8
_CHANGED = "it changed before it could be taken"


@dataclass(frozen=True)
class _FetchedRecord:
    """A field record, and the bytes that the project keeps of it."""

    record: Record
    original: bytes
    reading: ev.FileReading | None
    is_excerpt: bool = False


class FolderBackend(RecorderBackend):
    """`run` journals each new field record. Control then asks for it as a take, and `record` stores it."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._folder = WatchedFolder(service)
        self._known = FoundRecords()
        self._in_hand: FolderFile | None = None  # the last take's file, while it has more records to give

    async def run(self) -> None:
        await FolderWatch(self.service, self._folder, self._known).run()

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired | ev.SweepPlayed:
        if take.file:
            return await self._store(take, take.file)
        if not point.recipe.sweeps_per_file:
            raise RecorderError("a watched folder cannot be told to record")
        return await self._sit_out(take, point)

    async def _sit_out(self, take: ev.SweepRequested, point: Point) -> ev.SweepPlayed:
        """The seismograph starts by itself when it hears the sweep, and its file is a later take."""
        try:
            await asyncio.to_thread(self._folder.listing)
        except OSError as error:
            raise RecorderError(f"the watched folder cannot be read: {explain(error)}") from None
        await self.announce_armed(take)
        fired = await self.wait_until_fired(take)
        await asyncio.sleep(fired.duration_s)
        length_ns = round(point.recipe.sweep(take.sweep).length_s * 1e9)
        return ev.SweepPlayed(**take.same_take(), ended=(fired.time_break or fired.time) + length_ns)

    async def _store(self, take: ev.SweepRequested, file: ev.FileFound) -> ev.SweepAcquired:
        pilot_channel = self._folder.settings.pilot_channel
        try:
            fetched = await asyncio.to_thread(self._fetch, file)
            sweep = await asyncio.to_thread(self._folder.as_sweep, fetched.record, pilot_channel)
        except (BadInput, OSError) as error:
            raise RecorderError(f"{file.name} is not taken: {explain(error)}") from None

        while True:  # the sweep cannot be shot again, but its file can wait for the disk
            try:
                path = self.path(take, ".original")
                original = await asyncio.to_thread(store, self.service.project, path, [fetched.original])
                traces_file = await self.write(take, sweep.traces)
                break
            except OSError as error:
                self.service.condition(alarm_names.DISK, f"{file.name} waits until it can be stored: {explain(error)}")
                await asyncio.sleep(_STORE_AGAIN_S)
        self.service.condition(alarm_names.DISK, None)

        auxiliary_ids = sweep.column("trace_id")[sweep.auxiliary].tolist()
        return ev.SweepAcquired(
            **take.same_take(),
            files=[traces_file],
            original=original,
            reading=fetched.reading,
            is_excerpt=fetched.is_excerpt,
            pilot_channel=pilot_channel,
            channels=sweep.seismic_count,
            auxiliary=auxiliary_ids[:_MOST_AUXILIARY_IDS],
            samples=sweep.samples,
            time_break=_time_break_ns(sweep, file),
            sample_index=0,
            recorder=file.name,
            anti_alias_hz=0,
        )

    def _fetch(self, found: ev.FileFound) -> _FetchedRecord:
        if found.reading is None:
            return self._fetch_for_first_release(found)
        file = self._file_with(found)
        index = file.fingerprints.index(found.fingerprint)
        has_more = index + 1 < len(file.records)
        self._in_hand = file if has_more else None
        reading = found.reading.model_copy(update={"part": index + 1})
        record = file.read_with(reading.options)[index]
        if len(file.records) <= _MOST_RECORDS_KEPT_WHOLE and not file.is_cut_short:
            return _FetchedRecord(record, file.data, reading)
        with_own_delay = file.read_with(ReadOptions(sample_format=reading.sample_format))[index]
        return _FetchedRecord(record, b"".join(encode(with_own_delay)), reading, is_excerpt=True)

    def _file_with(self, found: ev.FileFound) -> FolderFile:
        """The file that holds this record now. It may have grown, or have been renamed, since the record was found."""
        if self._in_hand and found.fingerprint in self._in_hand.fingerprints:
            return self._in_hand
        for name in dict.fromkeys([found.name, *self._known.names_of(found.fingerprint)]):
            with suppress(BadInput, FileNotFoundError):
                file = self._as_found(name, found)
                if found.fingerprint in file.fingerprints:
                    return file
        raise BadInput(_CHANGED)

    def _as_found(self, name: str, found: ev.FileFound) -> FolderFile:
        """Without what has been appended since, which may be half written."""
        data = self._folder.read(name)
        beginning = data[: found.size]
        return FolderFile.of(name, beginning if crc32(beginning) == found.crc32 else data)

    def _fetch_for_first_release(self, found: ev.FileFound) -> _FetchedRecord:
        """A file that it left waiting is one sweep, as those are that it took."""
        data = self._folder.read(found.name)[: found.size]
        if crc32(data) != found.crc32:
            raise BadInput(_CHANGED)
        content = np.frombuffer(data, np.uint8)
        [record, *_] = formats.decode_records(content, found.name, ReadOptions(salvage=True))
        if record.format != "SEG-D":
            record = formats.decode(content)
        return _FetchedRecord(record, data, reading=None)


def _time_break_ns(record: Record, file: ev.FileFound) -> int:
    """The time in the record's headers, or else the time at which the file was saved."""
    first_header = record.headers[:1][0]
    shot_at = time_in(first_header)
    if shot_at is None:
        return file.modified
    fraction_ns = exact_times.fractions_ns(record.notes).get(f"{shot_at:%Y-%m-%dT%H:%M:%S}", 0)
    return int(shot_at.timestamp()) * 10**9 + fraction_ns
