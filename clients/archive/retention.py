"""`storage.keep_raw_records`: deletes older raw sweeps, but only those of a record that reads back whole."""

import asyncio
import shutil
from contextlib import suppress
from pathlib import Path

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.errors import Damaged, DoghouseError, explain
from daemon.records import versions
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store import durable, files

_POLL_S = 0.5
_IDLE_POLL_S = 3  # while every sweep is kept, and only the settings are watched


async def retain(service: Service) -> None:
    """For ever: release the raw sweeps of all records but the newest."""
    kept_as_of: dict[int, int] = {}  # records that must keep their sweeps, and the `seq` at which that was judged
    while True:
        keep = service.settings().storage.keep_raw_records
        if keep != "all" and not durable.is_displaced(service.project.root):
            records = await asyncio.to_thread(_records_with_sweeps, service.project.root)
            surplus = max(0, len(records) - keep)
            for record in records[:surplus]:
                try:
                    await _release(service, record, kept_as_of)
                except DoghouseError as error:  # one of its events is damaged
                    kept_as_of[record] = service.seen
                    await service.emit(_alarm(record, f"the raw sweeps of record {record} are kept: {error}"))
        await asyncio.sleep(_IDLE_POLL_S if keep == "all" else _POLL_S)


def _records_with_sweeps(root: Path) -> list[int]:
    """Oldest first. A point whose sweeps were all void leaves a folder with none, which is not counted."""
    records = []
    for folder in root.glob("raw/*"):
        is_numbered = folder.name.isascii() and folder.name.isdigit()
        if is_numbered and any(folder.glob("sweep*")):
            records.append(int(folder.name))
    return sorted(records)


async def _release(service: Service, record: int, kept_as_of: dict[int, int]) -> None:
    """Delete the record's raw sweeps, if that is safe. If not, it is judged again only after its next event."""
    news = await service.link.history(record=record, after=kept_as_of.get(record, 0), limit=1)
    if not news:
        return
    point = await service.point(record)
    kept_as_of[record] = point.last_seq

    if not point.released:
        archived = _final_version(point)
        if archived is None:
            return
        try:
            path = service.project.root / archived.file.path
            await asyncio.to_thread(files.check, path, archived.file, from_disk=True)
        except (Damaged, OSError) as error:
            message = f"{explain(error)}, so its raw sweeps are kept. `doghouse verify --repair` rebuilds it"
            await service.emit(_alarm(record, message))
            return
        # The hub refuses this if a reject or a redo has come in meanwhile.
        is_journaled = await service.emit(ev.RawReleased(**point.names), unless_after=point.last_seq)
        if not is_journaled:
            return

    del kept_as_of[record]
    with suppress(OSError):
        await asyncio.to_thread(_delete, service.project.raw(record))


def _final_version(point: Point) -> ev.RecordArchived | None:
    """The archived version, unless the point is open or a later version has been asked for."""
    archived = versions.current(point)
    requested = point.latest(ev.RecordRequested)
    if point.is_open or archived is None or requested is None:
        return None
    if archived.version != requested.version:
        return None
    return archived


def _alarm(record: int, message: str) -> ev.AlarmRaised:
    return ev.AlarmRaised(alarm=alarm_names.of_record(record), message=message)


def _delete(folder: Path) -> None:
    """The sweeps last, since it is they that bring us back here after a crash."""
    for path in list(folder.iterdir()):
        if path.is_file() and not path.name.startswith("sweep"):
            path.unlink()
    shutil.rmtree(folder)
