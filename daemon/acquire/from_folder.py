"""Sweeps from the files that another maker's seismograph saves in a folder."""

import asyncio
import time
from dataclasses import dataclass

from zlib_ng.zlib_ng import crc32

from daemon.acquire.backend import RecorderBackend
from daemon.acquire.watched_folder import FileStamp, WatchedFolder
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import BadInput, explain
from daemon.formats.field_files import Origin, natural
from daemon.formats.headers import PILOT, time_in
from daemon.formats.record import Record
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store.files import store
from daemon.survey.points import MAX_STATION

_LOOK_S = 0.25
_STORE_AGAIN_S = 1
_MOST_AUXILIARY_IDS = 1000  # in an event


@dataclass(frozen=True)
class _PendingFile:
    """A file that has been seen, and is neither found good nor refused yet."""

    stamp: FileStamp
    unchanged_since: float


class FolderBackend(RecorderBackend):
    """`run` journals each new file once it is whole. Control then asks for it as a take, and `record` stores it."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._folder = WatchedFolder(service)
        self._pending: dict[str, _PendingFile] = {}  # by name
        self._judged: dict[str, FileStamp] = {}  # by name
        self._name_by_content: dict[tuple[int, int], str] = {}  # by size and checksum, of the files found good
        self._traces_in_last_file = 0

    async def run(self) -> None:
        for message in await self.service.link.history(topics=[ev.FileFound.topic, ev.FileRefused.topic]):
            self._recall(ev.parse(message))
        while True:
            try:
                listing = await asyncio.to_thread(self._folder.listing)
                self.service.condition(alarm_names.FOLDER, None)
            except OSError as error:
                self.service.condition(alarm_names.FOLDER, f"the watched folder cannot be read: {explain(error)}")
            else:
                await self._look_through(listing)
            await asyncio.sleep(_LOOK_S)

    def _recall(self, event: ev.Event) -> None:
        """So that no file is taken again after a restart."""
        if isinstance(event, ev.OfFile):
            self._judged[event.name] = FileStamp(event.size, event.modified)
        if isinstance(event, ev.FileFound):
            self._name_by_content[event.size, event.crc32] = event.name

    async def _look_through(self, listing: dict[str, FileStamp]) -> None:
        """In order. A file that is still being written holds back the later ones, so that points stay whole."""
        now = time.monotonic()
        settings = self._folder.settings
        self._pending = self._pending_among(listing, now)
        for name in sorted(self._pending, key=natural):
            file = self._pending[name]
            unchanged_s = now - file.unchanged_since
            if unchanged_s < settings.settle_s:
                return
            is_overdue = unchanged_s > settings.give_up_s
            events = await asyncio.to_thread(self._judge, name, listing, is_overdue)
            if events is None:
                return
            await self.service.emit(*events)
            self._judged[name] = file.stamp

    def _pending_among(self, listing: dict[str, FileStamp], now: float) -> dict[str, _PendingFile]:
        pending = {}
        for name, stamp in listing.items():
            if self._judged.get(name) == stamp:
                continue
            before = self._pending.get(name)
            if before and before.stamp == stamp:
                pending[name] = before
            else:
                pending[name] = _PendingFile(stamp, unchanged_since=now)
        return pending

    def _judge(self, name: str, listing: dict[str, FileStamp], is_overdue: bool) -> list[ev.Event] | None:
        """What to journal about a file that has stopped changing, or None to go on waiting."""
        stamp = listing[name]
        data = b""
        try:
            data = self._folder.read(name)
            record = self._folder.decode(name, data)
        except (BadInput, OSError) as error:
            if not is_overdue:
                return None
            return _refusal_events(name, stamp, crc32(data), error)

        if len(data) != stamp.size:
            return None
        # A SEG-Y file reads well after each whole trace, so it may have more to come.
        expected_traces = max(record.declared, self._traces_in_last_file)
        if record.count < expected_traces and not is_overdue:
            return None

        checksum = crc32(data)
        earlier_name = self._name_by_content.get((stamp.size, checksum), name)
        if earlier_name not in listing:
            return []  # it has only been renamed
        self._name_by_content[stamp.size, checksum] = name
        self._traces_in_last_file = record.count

        found = _file_found(name, stamp, checksum, record)
        if earlier_name == name:
            return [found]
        message = f"{name} is the same as {earlier_name}, and both are taken: reject it if it is only a copy"
        return [found, ev.AlarmRaised(alarm=alarm_names.of_twin(name), message=message)]

    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
        file = take.file
        if file is None:
            raise RecorderError("a watched folder cannot be told to record")
        try:
            data = await asyncio.to_thread(self._folder.read, file.name)
            if len(data) != file.size or crc32(data) != file.crc32:
                raise BadInput("it changed before it could be taken")
            record = await asyncio.to_thread(self._folder.decode, file.name, data)
        except (BadInput, OSError) as error:
            raise RecorderError(f"{file.name} is not taken: {explain(error)}") from None

        while True:  # the sweep cannot be shot again, but its file can wait for the disk
            try:
                original = await asyncio.to_thread(store, self.service.project, self.path(take, ".original"), [data])
                traces_file = await self.write(take, record.traces)
                break
            except OSError as error:
                self.service.condition(alarm_names.DISK, f"{file.name} waits until it can be stored: {explain(error)}")
                await asyncio.sleep(_STORE_AGAIN_S)
        self.service.condition(alarm_names.DISK, None)

        auxiliary_ids = record.column("trace_id")[record.auxiliary].tolist()
        return ev.SweepAcquired(
            **take.same_take(),
            files=[traces_file],
            original=original,
            pilot_channel=self._folder.settings.pilot_channel,
            channels=record.seismic_count,
            auxiliary=auxiliary_ids[:_MOST_AUXILIARY_IDS],
            samples=record.samples,
            time_break=_time_break_ns(record, file),
            sample_index=0,
            recorder=file.name,
            anti_alias_hz=0,
        )


def _refusal_events(name: str, stamp: FileStamp, checksum: int, error: Exception) -> list[ev.Event]:
    reason = f"{name} is not taken: {explain(error)}"
    refused = ev.FileRefused(name=name, size=stamp.size, modified=stamp.modified_ns, crc32=checksum, reason=reason)
    return [refused, ev.AlarmRaised(alarm=alarm_names.of_file(name), message=reason)]


def _file_found(name: str, stamp: FileStamp, checksum: int, record: Record) -> ev.FileFound:
    origin = Origin.of(record)
    names_a_point = 0 < origin.point <= MAX_STATION
    correlated = bool(record.correlated)
    shape = (record.count, record.samples, record.interval_s, record.delay_s, correlated)
    return ev.FileFound(
        name=name,
        size=stamp.size,
        modified=stamp.modified_ns,
        crc32=checksum,
        point=int(origin.point) if names_a_point else None,
        kind=f"{origin} {shape}",
        traces=record.count,
        samples=record.samples,
        interval_s=record.interval_s,
        delay_s=record.delay_s,
        correlated=correlated,
        has_pilot=PILOT in record.column("trace_id"),
    )


def _time_break_ns(record: Record, file: ev.FileFound) -> int:
    """The time in the first trace's header, or else the time at which the file was saved."""
    first_header = record.headers[:1][0]
    shot_at = time_in(first_header)
    if shot_at is None:
        return file.modified
    return int(shot_at.timestamp()) * 10**9
