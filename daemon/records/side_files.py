"""What makes raw sweeps a record, kept beside them: a copy of the record's events, and of its geometry.

The events are only ever appended, one checksummed line of JSON each, so a sweep costs the same however many
came before it, and damage takes no more than the line that it hits.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from zlib_ng.zlib_ng import crc32

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.errors import Damaged, DoghouseError
from daemon.store import durable, files
from daemon.store.project import Project

EVENTS = "events.jsonl"
GEOMETRY = "geometry.copy"

# These change no record by themselves, so they wait for the next event that does, and save a sync each.
_STEPS = (
    ev.RecorderArmed,
    ev.SweepFired,
    ev.SweepSlipped,
    ev.FleetReported,
    ev.RecordChecked,
    ev.StackReady,
    ev.CorrelationReady,
    ev.RecordReady,
)
_LINE = b'{"crc32":"%08x","event":%s}\n'
_BEFORE_EVENT = len(b'{"crc32":"00000000","event":')
_AFTER_EVENT = len(b"}\n")
_TAIL_BYTES = 4096  # the first look for the last line goes this far back


class _SoundEnd(NamedTuple):
    """Where the sound part of a side file ends."""

    last: Message | None  # its last sound event, if it has any
    offset: int  # of the end of that event's line


def records_due(events: Iterable[ev.Event]) -> set[int]:
    """The records whose side files must hold these events before they are announced."""
    return {event.record for event in events if isinstance(event, ev.OfRecord) and not isinstance(event, _STEPS)}


def keep(project: Project, journal: Journal, record: int) -> None:
    """Bring a record's side files up to date with the journal, and sync them."""
    if journal.holds(f"released/{record}"):
        return
    folder = project.raw(record)
    if not folder.is_dir():
        if not journal.awaits_sweep(record):
            return
        durable.make_folder(folder)
    # Damage to the journal or the geometry is for `verify` to name. It must not be copied.
    with suppress(Damaged):
        _copy_geometry(project, journal, record)
    with suppress(Damaged):
        if (folder / EVENTS).exists():
            _append(folder / EVENTS, journal, record)
        elif messages := list(journal.messages(record=record)):
            durable.write(folder / EVENTS, map(_line, messages))


def read(path: Path) -> tuple[list[Message], list[int]]:
    """The sound events of a side file in order, and the numbers of its damaged lines."""
    by_seq = {}
    damaged = []
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if message := _parsed(line):
                by_seq[message["seq"]] = message
            else:
                damaged.append(number)
    return [by_seq[seq] for seq in sorted(by_seq)], damaged


def newest(path: Path) -> Message | None:
    """The last sound event of a side file, if it can be read."""
    try:
        with path.open("rb") as file:
            return _sound_end(file).last
    except OSError:
        return None


def agrees(path: Path, journal: Journal, record: int) -> bool:
    """Whether the file is as it was written. It may lag behind the journal, or end in a write that was cut off."""
    content = path.read_bytes().rstrip(b"\0")  # first, since a running hub goes on appending
    return _lines(journal.messages(record=record)).startswith(content)


def lags(path: Path, journal: Journal, record: int) -> bool:
    """Whether the journal has events that bear on the record, and that the file has not."""
    last = newest(path)
    later = journal.messages(last["seq"] if last else 0, record=record)
    return bool(records_due(map(ev.parse, later)))


def rewrite(path: Path, journal: Journal, record: int) -> None:
    """Again and again, if a running hub appends to the file that is being replaced."""
    written: list[Message] = []
    while True:
        messages = list(journal.messages(record=record))
        if messages == written:
            return
        durable.write(path, map(_line, messages), writer=f".{os.getpid()}")
        written = messages


def geometry_copy(project: Project, record: int, receivers: files.Stored) -> Path:
    """Where the copy of this file of receivers lies. Each correction of the point has its own."""
    _, dash, correction = Path(receivers.path).stem.partition("-")
    return project.raw(record) / Path(GEOMETRY).with_stem(f"geometry{dash}{correction}")


def _copy_geometry(project: Project, journal: Journal, record: int) -> None:
    topics = [ev.PointCorrected.topic]
    if not (project.raw(record) / GEOMETRY).exists():
        topics.append(ev.PointOpened.topic)
    for message in journal.messages(record=record, topics=topics):
        if not message.get("receivers"):
            continue
        receivers = files.Stored.parse(message["receivers"])
        original = project.root / receivers.path
        copy = geometry_copy(project, record, receivers)
        if not copy.exists() and not files.fault(original, receivers):
            durable.write(copy, durable.chunks_of(original))


def _append(path: Path, journal: Journal, record: int) -> None:
    with path.open("r+b") as file:
        last, end = _sound_end(file)
        if last and not journal.has_event(last["seq"], last["time"]):
            raise DoghouseError(f"{path} holds events that the journal has lost")
        after = last["seq"] if last else 0
        lines = _lines(journal.messages(after, record=record))
        if not lines:
            return
        size = file.seek(0, os.SEEK_END)
        if size > end:  # what a crash left of a write, which is now made again
            file.truncate(end)
        file.seek(end)
        file.write(lines)
        file.flush()
        os.fsync(file.fileno())


def _sound_end(file: BinaryIO) -> _SoundEnd:
    """Only as much is read, from the end backwards, as it takes to find it."""
    size = file.seek(0, os.SEEK_END)
    reach = _TAIL_BYTES
    while True:
        start = file.seek(max(0, size - reach))
        lines = file.read(size - start).splitlines(keepends=True)
        end = size
        for line in reversed(lines):
            if message := _parsed(line):
                return _SoundEnd(message, end)
            end -= len(line)
        if start == 0:
            return _SoundEnd(None, 0)
        reach *= 8


def _lines(messages: Iterable[Message]) -> bytes:
    return b"".join(map(_line, messages))


def _line(message: Message) -> bytes:
    text = json.dumps(message, separators=(",", ":")).encode()
    return _LINE % (crc32(text), text)


def _parsed(line: bytes) -> Message | None:
    """None if the line is damaged."""
    text = line[_BEFORE_EVENT:-_AFTER_EVENT]
    if text and line == _LINE % (crc32(text), text):
        return dict(json.loads(text))
    return None
