"""`storage.keep_raw_records`: deletes older raw sweeps, but only those of a record that reads back whole."""

import asyncio
import shutil
from contextlib import suppress
from pathlib import Path

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.errors import Damaged, DoghouseError, explain
from daemon.records import versions
from daemon.runtime.service import Service
from daemon.store import durable, files


async def retain(service: Service) -> None:
    judged: dict[int, int] = {}  # records that must keep their sweeps, and the event as of which
    while True:
        keep = service.settings().storage.keep_raw_records
        if keep != "all" and not durable.is_displaced(service.project.root):
            records = await asyncio.to_thread(_with_sweeps, service.project.root)
            for record in records[: max(0, len(records) - keep)]:
                try:
                    await _release(service, record, judged)
                except DoghouseError as error:  # one of its events is damaged
                    judged[record] = service.seen
                    message = f"the raw sweeps of record {record} are kept: {error}"
                    await service.emit(ev.AlarmRaised(alarm=alarm_names.of_record(record), message=message))
        await asyncio.sleep(3 if keep == "all" else 0.5)


def _with_sweeps(root: Path) -> list[int]:
    """A point whose sweeps were all void leaves a folder with none, which must not take a record's place."""
    folders = (path for path in root.glob("raw/*") if path.name.isascii() and path.name.isdigit())
    return sorted(int(path.name) for path in folders if any(path.glob("sweep*")))


async def _release(service: Service, record: int, judged: dict[int, int]) -> None:
    news = await service.link.history(record=record, after=judged.get(record, 0), limit=1)
    if not news:
        return
    point = await service.point(record)
    judged[record] = point.last_seq
    if not point.released:
        archived, wanted = versions.current(point), point.latest(ev.RecordRequested)
        if point.is_open or not archived or not wanted or archived.version != wanted.version:
            return
        try:
            path = service.project.root / archived.file.path
            await asyncio.to_thread(files.check, path, archived.file, from_disk=True)
        except (Damaged, OSError) as error:
            message = f"{explain(error)}, so its raw sweeps are kept. `doghouse verify --repair` rebuilds it"
            await service.emit(ev.AlarmRaised(alarm=alarm_names.of_record(record), message=message))
            return
        # The hub refuses this if a reject or a redo has come in meanwhile.
        if not await service.emit(ev.RawReleased(**point.names), unless_after=point.last_seq):
            return
    del judged[record]
    with suppress(OSError):
        await asyncio.to_thread(_delete, service.project.raw(record))


def _delete(folder: Path) -> None:
    """The sweeps last, since it is they that bring us back here after a crash."""
    for path in list(folder.iterdir()):
        if path.is_file() and not path.name.startswith("sweep"):
            path.unlink()
    shutil.rmtree(folder)
