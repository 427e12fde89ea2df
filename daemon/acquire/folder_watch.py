"""Looks through the watched folder, and journals each new field record once it is whole."""

import asyncio
import hashlib
import re
import time
from dataclasses import dataclass, field
from functools import cache

from zlib_ng.zlib_ng import crc32

from daemon.acquire.folder_files import FolderFile
from daemon.acquire.found_records import FoundRecords
from daemon.acquire.watched_folder import FileStamp, WatchedFolder
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.errors import BadInput, counted, explain
from daemon.formats.field_files import Origin, natural
from daemon.formats.headers import PILOT
from daemon.formats.record import Record
from daemon.records import geometry, imported
from daemon.runtime.service import Service
from daemon.store.files import Stored
from daemon.survey import from_headers
from daemon.survey.points import MAX_STATION

_LOOK_S = 0.25
_EVENTS_AT_ONCE = 200
_NAME_DIGITS = 24
_NUMBERS = re.compile(r"[-0-9., ]+")
_EMPTY_PILOT = f"{imported.NO_SWEEP}. Check the pilot's cable and recorder.pilot_channel, and reject the sweep"


class _CannotStore(Exception):
    """The project's disk is at fault, and not the file."""


@dataclass(frozen=True)
class _PendingFile:
    """A file that has been seen, and is neither found good nor refused yet."""

    stamp: FileStamp
    unchanged_since: float


@dataclass
class _FileNews:
    """What a file holds that had not been found before."""

    found: list[ev.FileFound] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # why some of its records are not taken
    twin_of: str | None = None  # another file that has some of the same records


class FolderWatch:
    """Decides which records are new, and raises the alarms about their files."""

    def __init__(self, service: Service, folder: WatchedFolder, known: FoundRecords) -> None:
        self._service = service
        self._folder = folder
        self._known = known
        self._pending: dict[str, _PendingFile] = {}  # by name
        self._judged: dict[str, FileStamp] = {}  # by name
        self._traces_in_last_record = 0

    async def run(self) -> None:
        service = self._service
        for message in await service.link.history(topics=[ev.FileFound.topic, ev.FileRefused.topic]):
            self._recall(ev.parse(message))
        while True:
            try:
                listing = await asyncio.to_thread(self._folder.listing)
                await self._look_through(listing)
                service.condition(alarm_names.FOLDER, None)
            except OSError as error:
                service.condition(alarm_names.FOLDER, f"the watched folder cannot be read: {explain(error)}")
            except _CannotStore as error:
                service.condition(alarm_names.FOLDER, f"the files wait until they can be stored: {error}")
            await asyncio.sleep(_LOOK_S)

    def _recall(self, event: ev.Event) -> None:
        """So that nothing is taken again after a restart, and a file that was journaled in part is looked at again."""
        if isinstance(event, ev.FileFound):
            self._known.recall(event)
            if event.reading and event.reading.part < event.parts:
                return
        if isinstance(event, ev.OfFile):
            self._judged[event.name] = FileStamp(event.size, event.modified)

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
            await self._journal(events)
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

    async def _journal(self, events: list[ev.Event]) -> None:
        for first in range(0, len(events), _EVENTS_AT_ONCE):
            batch = events[first : first + _EVENTS_AT_ONCE]
            await self._service.emit(*batch, *self._alarms_for_warnings(batch))

    def _alarms_for_warnings(self, events: list[ev.Event]) -> list[ev.AlarmRaised]:
        """One for each cause that has no alarm standing. Warnings that differ only in their numbers have one cause."""
        standing = {alarm.alarm for alarm in self._service.open_items.each(ev.AlarmRaised)}
        alarms = []
        for found in events:
            if not isinstance(found, ev.FileFound):
                continue
            for warning in found.warnings:
                cause = crc32(_NUMBERS.sub("", warning).encode())
                name = alarm_names.of_reading(f"{cause:08x}")
                if name not in standing:
                    standing.add(name)
                    message = f"{found.name}: {warning}. While this alarm stands, other such files raise none"
                    alarms.append(ev.AlarmRaised(alarm=name, message=message))
        return alarms

    def _judge(self, name: str, listing: dict[str, FileStamp], is_overdue: bool) -> list[ev.Event] | None:
        """What to journal about a file that has stopped changing, or None to go on waiting."""
        stamp = listing[name]
        checksum = 0
        try:
            data = self._folder.read(name)
            if len(data) != stamp.size:
                return None
            checksum = crc32(data)
            if self._known.is_old(name, stamp.size, checksum, listing):
                return []
            file = FolderFile.of(name, data)
            if self._may_have_more_to_come(file) and not is_overdue:
                return None
            self._known.learn_from(file, checksum)
            news = self._news_in(file, stamp, checksum)
            if news.losses and not news.found:
                raise BadInput(news.losses[0])
        except (BadInput, OSError) as error:
            return _refusal_events(name, stamp, checksum, error) if is_overdue else None

        for found in news.found:
            self._known.add(found.fingerprint, name)
        self._traces_in_last_record = file.records[-1].count
        return [*news.found, *_alarms_about(name, news)]

    def _may_have_more_to_come(self, file: FolderFile) -> bool:
        """A SEG-Y file reads well after each whole trace."""
        *earlier, last = file.records
        usual_traces = earlier[-1].count if earlier else self._traces_in_last_record
        return file.is_cut_short or last.count < max(last.declared, usual_traces)

    def _news_in(self, file: FolderFile, stamp: FileStamp, checksum: int) -> _FileNews:
        settings = self._folder.settings
        reading = ev.FileReading(delay_s=settings.delay_s, sample_format=settings.sample_format)
        records = file.read_with(reading.options)
        whole_file = ev.OfFile(name=file.name, size=stamp.size, modified=stamp.modified_ns, crc32=checksum)
        self._follow_renames(file)
        news = _FileNews()
        for part, (record, fingerprint) in enumerate(zip(records, file.fingerprints, strict=True), 1):
            names = self._known.names_of(fingerprint)
            if file.name in names:
                continue
            try:
                sweep = self._folder.as_sweep(record, settings.pilot_channel)
            except BadInput as error:
                news.losses.append(str(error))
                continue
            if names:
                news.twin_of = names[-1]
            place_in_file = {
                "fingerprint": fingerprint,
                "reading": reading.model_copy(update={"part": part}),
                "parts": len(records),
                "warnings": self._warnings_of(sweep, records[0]),
                "places": self._store_places(sweep),
            }
            news.found.append(_file_found(whole_file, sweep).model_copy(update=place_in_file))
        if file.is_cut_short:
            news.losses.append(f"it is cut short, after {counted(len(records), 'whole record')}")
        return news

    def _store_places(self, sweep: Record) -> Stored | None:
        """For control, which opens the point before the file is taken. Repeats share one table."""
        stated = from_headers.stated_in(sweep)
        if not any(stated[name].any() for name in ("source", "receiver", "offset")):
            return None
        name = f"headers/{hashlib.sha256(stated.tobytes()).hexdigest()[:_NAME_DIGITS]}"
        try:
            return geometry.store_table(self._service.project, name, stated)
        except OSError as error:
            raise _CannotStore(explain(error)) from None

    def _warnings_of(self, sweep: Record, first_in_file: Record) -> list[str]:
        """What the reader says of a whole file comes with its first record, which may have been found long ago."""
        warnings = list(dict.fromkeys([*first_in_file.warnings, *sweep.warnings]))
        if imported.has_empty_pilot(sweep, self._service.settings().correlation.pilot):
            warnings.append(_EMPTY_PILOT)
        return warnings

    def _follow_renames(self, file: FolderFile) -> None:
        """A record that another file has lost has only moved here. One that it still holds is a copy."""
        fingerprints_in = cache(self._fingerprints_in)
        for fingerprint in file.fingerprints:
            names = self._known.names_of(fingerprint)
            if file.name in names:
                continue
            for name in names:
                if fingerprint not in fingerprints_in(name):
                    self._known.move(fingerprint, name, file.name)
                    break

    def _fingerprints_in(self, name: str) -> set[str]:
        try:
            return set(FolderFile.of(name, self._folder.read(name)).fingerprints)
        except (BadInput, OSError):  # it is gone, or the seismograph has begun it afresh
            return set()


def _refusal_events(name: str, stamp: FileStamp, checksum: int, error: Exception) -> list[ev.Event]:
    reason = f"{name} is not taken: {explain(error)}"
    refused = ev.FileRefused(name=name, size=stamp.size, modified=stamp.modified_ns, crc32=checksum, reason=reason)
    return [refused, ev.AlarmRaised(alarm=alarm_names.of_file(name), message=reason)]


def _alarms_about(name: str, news: _FileNews) -> list[ev.Event]:
    alarms: list[ev.Event] = []
    if news.twin_of:
        message = f"{name} is the same as {news.twin_of}, and both are taken: reject it if it is only a copy"
        alarms.append(ev.AlarmRaised(alarm=alarm_names.of_twin(name), message=message))
    if news.losses:
        message = f"{name} is taken only in part: {news.losses[0]}"
        alarms.append(ev.AlarmRaised(alarm=alarm_names.of_part(name), message=message))
    return alarms


def _file_found(file: ev.OfFile, sweep: Record) -> ev.FileFound:
    origin = Origin.of(sweep)
    names_a_point = 0 < origin.point <= MAX_STATION
    shape = imported.shape_of(sweep)
    numbers = sweep.channel_numbers[: sweep.seismic_count].tolist()
    return ev.FileFound(
        **file.body(),
        point=int(origin.point) if names_a_point else None,
        kind=f"{origin}: {shape}",
        traces=sweep.count,
        channels=sweep.seismic_count,
        channel_numbers=[] if numbers == list(range(1, len(numbers) + 1)) else numbers,
        samples=sweep.samples,
        interval_s=sweep.interval_s,
        delay_s=sweep.delay_s,
        correlated=bool(sweep.correlated),
        has_pilot=PILOT in sweep.column("trace_id"),
        origin=origin,
        shape=shape,
    )
