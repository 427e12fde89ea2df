"""`storage.mirror`: a second copy of every record, on a disk that may come and go.

The disk carries its own place in the journal, so one that was away, or a new one, catches up by itself.
It has its own process, because a dying USB disk can hang whoever writes to it.
"""

import asyncio
import filecmp
from dataclasses import replace
from pathlib import Path

from clients.archive import likeness
from clients.archive.mark import NEW_FOLDER, Mark, mirror_folder
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.errors import Damaged, DoghouseError, explain
from daemon.records import versions
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store import durable, files
from daemon.store.project import Project


class InTheWay(DoghouseError):
    """The mirror holds a file that this project did not put there."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is a different file, and is left as it is. {NEW_FOLDER}, or move that file away")


class Mirror(Service):
    """Follows the archive, and never replaces or removes a file that is not this project's."""

    name = "mirror"

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._trusted: tuple[Path, Mark] | None = None  # the mirror and its mark, as we last left them
        self._done: set[int] = set()  # events beyond the mark, which waits at a file that is in the way

    async def serve(self) -> None:
        while True:
            try:
                root = mirror_folder(self.project, self.settings())
                if root and not durable.is_displaced(self.project.root):
                    await self._catch_up(root)
                self.condition(alarm_names.MIRROR, None)
            except InTheWay as error:
                self.condition(alarm_names.MIRROR, f"a record is not being mirrored: {error}")
            except (OSError, DoghouseError) as error:
                self._trusted = None
                self.condition(alarm_names.MIRROR, f"records are not being mirrored: {explain(error)}")
            await asyncio.sleep(1)

    async def _catch_up(self, root: Path) -> None:
        mark = await asyncio.to_thread(self._claim, root)
        obstacles: dict[int, InTheWay] = {}  # by record: one must not keep the later ones off the disk
        topics = [ev.RecordArchived.topic, ev.RecordWithdrawn.topic]
        for message in await self.link.history(after=mark.seq, topics=topics):
            if message["seq"] not in self._done and message["record"] not in obstacles:
                try:
                    await self._mirror(root, message)
                    self._done.add(message["seq"])
                except InTheWay as error:
                    obstacles[message["record"]] = error
            if not obstacles:
                mark = replace(mark, seq=message["seq"], time=message["time"])
                await asyncio.to_thread(mark.write, root)
                self._trusted = root, mark
                self._done.discard(mark.seq)
        if obstacles:
            raise next(iter(obstacles.values()))

    def _claim(self, root: Path) -> Mark:
        """The mirror's mark, once it is known to be ours and says so."""
        mark = Mark.read(self.project, root) or Mark(self.project.id, 0)
        if (root, mark) != self._trusted:
            self._done.clear()
            mark.check_history(self.project, root)
            if mark.folder != str(self.project.root):
                mark = replace(mark, folder=str(self.project.root))
                mark.write(root)
            self._trusted = root, mark
        return mark

    async def _mirror(self, root: Path, message: Message) -> None:
        before = await self.point(message["record"], until=message["seq"] - 1)
        try:
            await asyncio.to_thread(self._copy, root, before, ev.parse(message))
        except Damaged as error:  # one bad record must not keep the later ones off the disk
            if durable.is_displaced(self.project.root):
                raise
            text = f"{error}, so it was not mirrored. `doghouse verify --repair` mends both copies"
            await self.emit(ev.AlarmRaised(alarm=alarm_names.of_record(before.record), message=text))

    def _copy(self, root: Path, before: Point, event: ev.Event) -> None:
        root.stat()  # it must not be made again if the disk has gone
        copy = root / versions.name_for(before)
        if not isinstance(event, ev.RecordArchived):
            if copy.exists():
                versions.withdraw(root, self._version_in(root, before))
            return
        original = versions.whereabouts(self.project.root, event)
        if fault := files.fault(original, event.file):
            with Journal.reading(self.project.journal) as journal:
                if journal.holds(versions.lost_key(event)):
                    return
            raise Damaged(fault)
        if copy.exists():
            previous = versions.current(before)
            unchanged = previous is not None and previous.file == event.file
            if not unchanged and not files.fault(copy, event.file):
                return  # copied already, just before a crash
            versions.set_aside(root, self._version_in(root, before))
        durable.write(copy, durable.chunks_of(original))
        try:
            files.check(copy, event.file, from_disk=True)
        except Damaged as error:
            copy.unlink(missing_ok=True)  # or the next try would take it for somebody else's
            raise DoghouseError(f"{error} after copying") from None

    def _version_in(self, root: Path, point: Point) -> ev.RecordArchived:
        """The version that the mirror's `records/` holds, provided that it is ours and can be set aside."""
        copy = root / versions.name_for(point)
        newest_first = reversed(point.each(ev.RecordArchived))
        held = next((version for version in newest_first if not files.fault(copy, version.file)), None)
        if held is None:
            held = versions.current(point)
            if held is None or likeness.is_another_record(copy, versions.whereabouts(self.project.root, held)):
                raise InTheWay(copy)
        aside = versions.aside(root, held)
        if aside.exists() and not filecmp.cmp(aside, copy, shallow=False):
            raise InTheWay(aside)
        return held
