"""`storage.mirror`: a second copy of every record, on a disk that may come and go.

The disk carries its own place in the journal, so one that was away, or a new one, catches up by itself.
It has its own process, because a dying USB disk can hang whoever writes to it.
"""

import asyncio
import json
from pathlib import Path

from daemon.bus import events as ev
from daemon.errors import Damaged, DoghouseError, explain
from daemon.history import Point
from daemon.service import Service
from daemon.settings import Settings
from daemon.store import durable, files, shelf
from daemon.store.project import Project

_PLACE = "doghouse-mirror.json"


def folder(project: Project, settings: Settings) -> Path | None:
    return project.root / Path(settings.storage.mirror).expanduser() if settings.storage.mirror else None


def place(project: Project, root: Path) -> int | None:
    """The last event that the mirror has caught up with, or None if the folder is new."""
    if not root.is_dir():  # never made by us: it would land on the mount point of an absent disk
        raise DoghouseError(f"the folder {root} is not there")
    if root.samefile(project.root):
        raise DoghouseError(f"{root} is the project itself")
    try:
        mark = json.loads((root / _PLACE).read_bytes())
        owner, seq = mark["project"], int(mark["seq"])
    except FileNotFoundError:
        if any(root.glob("records/*")):
            raise DoghouseError(f"{root} already holds other records") from None
        return None
    except (ValueError, KeyError, TypeError):
        raise DoghouseError(f"{root / _PLACE} is damaged: mirror to a new folder") from None
    if owner != project.id:
        raise DoghouseError(f"{root} is the mirror of another project")
    return seq


class Mirror(Service):
    name = "mirror"

    async def serve(self) -> None:
        while True:
            try:
                if root := folder(self.project, self.settings()):
                    await self._catch_up(root)
                self.condition("mirror", None)
            except (OSError, DoghouseError) as error:
                self.condition("mirror", f"records are not being mirrored: {explain(error)}")
            await asyncio.sleep(1)

    async def _catch_up(self, root: Path) -> None:
        after = await asyncio.to_thread(place, self.project, root)
        if after is None:
            await asyncio.to_thread(self._mark, root, after := 0)
        topics = [ev.RecordArchived.topic, ev.RecordWithdrawn.topic]
        for message in await self.link.history(after=after, topics=topics):
            before = await self.point(message["record"], until=message["seq"] - 1)
            try:
                await asyncio.to_thread(self._copy, root, before, ev.parse(message))
            except Damaged as error:  # one bad record must not keep the later ones off the disk
                text = f"{error}, so it was not mirrored. `doghouse verify --repair` mends both copies"
                await self.emit(ev.AlarmRaised(alarm=f"record-{before.record}", message=text))
            await asyncio.to_thread(self._mark, root, message["seq"])

    def _mark(self, root: Path, seq: int) -> None:
        root.stat()  # it must not be made again if the disk has gone
        durable.write(root / _PLACE, [json.dumps({"project": self.project.id, "seq": seq}).encode()])

    def _copy(self, root: Path, before: Point, event: ev.Event) -> None:
        root.stat()  # it must not be made again if the disk has gone
        if not isinstance(event, ev.RecordArchived):
            shelf.withdraw(root, shelf.current(before))
            return
        files.check(shelf.whereabouts(self.project.root, event), event.file)
        shelf.set_aside(root, shelf.current(before))
        copy = root / event.file.path
        durable.write(copy, durable.chunks_of(shelf.whereabouts(self.project.root, event)))
        try:
            files.check(copy, event.file, from_disk=True)
        except Damaged as error:
            raise DoghouseError(f"{error} after copying") from None
