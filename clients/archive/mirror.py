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
from daemon.errors import Damaged, DoghouseError, explain
from daemon.records import versions
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.store import durable, files
from daemon.store.project import Project

_POLL_S = 1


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
            await asyncio.sleep(_POLL_S)

    async def _catch_up(self, root: Path) -> None:
        """Follow each event since the mark, and move the mark on as far as nothing is in the way."""
        mark = await asyncio.to_thread(self._claim, root)
        obstacles: dict[int, InTheWay] = {}  # by record: one must not keep the later ones off the disk
        topics = [ev.RecordArchived.topic, ev.RecordWithdrawn.topic]
        for message in await self.link.history(after=mark.seq, topics=topics):
            event = ev.parse(message)
            assert isinstance(event, ev.JobOutcome)
            if event.seq not in self._done and event.record not in obstacles:
                try:
                    await self._follow_event(root, event)
                    self._done.add(event.seq)
                except InTheWay as error:
                    obstacles[event.record] = error
            if not obstacles:
                mark = replace(mark, seq=event.seq, time=event.time)
                await asyncio.to_thread(mark.write, root)
                self._trusted = (root, mark)
                self._done.discard(mark.seq)
        if obstacles:
            first_obstacle = next(iter(obstacles.values()))
            raise first_obstacle

    def _claim(self, root: Path) -> Mark:
        """The mirror's mark, once it is known to be ours and says so."""
        mark = Mark.read(self.project, root) or Mark(self.project.id, seq=0)
        if (root, mark) == self._trusted:
            return mark
        self._done.clear()
        mark.check_history(self.project, root)
        if mark.folder != str(self.project.root):
            mark = replace(mark, folder=str(self.project.root))
            mark.write(root)
        self._trusted = (root, mark)
        return mark

    async def _follow_event(self, root: Path, event: ev.JobOutcome) -> None:
        before = await self.point(event.record, until=event.seq - 1)
        try:
            await asyncio.to_thread(self._update_files, root, before, event)
        except Damaged as error:  # one bad record must not keep the later ones off the disk
            if durable.is_displaced(self.project.root):
                raise
            text = f"{error}, so it was not mirrored. `doghouse verify --repair` mends both copies"
            await self.emit(ev.AlarmRaised(alarm=alarm_names.of_record(before.record), message=text))

    def _update_files(self, root: Path, before: Point, event: ev.JobOutcome) -> None:
        """Do in the mirror what the archiver did in the project. `before` is the point just before the event."""
        root.stat()  # it must not be made again if the disk has gone
        if isinstance(event, ev.RecordArchived) and not self._copy_version(root, before, event):
            return
        by_name = {version.file.path: version for version in before.each(ev.RecordArchived)}
        for name, version in by_name.items():  # of which there are several if the point has been corrected
            if isinstance(event, ev.RecordArchived):
                is_left_over = versions.has_another_name(root, version, event.file)
            else:
                is_left_over = (root / name).exists()
            if is_left_over:
                versions.withdraw(root, self._version_in(root, root / name, before))

    def _copy_version(self, root: Path, before: Point, version: ev.RecordArchived) -> bool:
        """Returns False for a version that is lost for good."""
        copy = root / version.file.path
        original = versions.whereabouts(self.project.root, version)
        if fault := files.fault(original, version.file):
            if self._is_given_up(version):
                return False
            raise Damaged(fault)

        if copy.exists():
            previous = versions.current(before)
            same_as_previous = previous is not None and previous.file == version.file
            if not same_as_previous and not files.fault(copy, version.file):
                return True  # copied already, just before a crash
            versions.set_aside(root, self._version_in(root, copy, before))

        durable.write(copy, durable.chunks_of(original))
        try:
            files.check(copy, version.file, from_disk=True)
        except Damaged as error:
            copy.unlink(missing_ok=True)  # or the next try would take it for somebody else's
            raise DoghouseError(f"{error} after copying") from None
        return True

    def _is_given_up(self, version: ev.RecordArchived) -> bool:
        """Whether `verify --repair` has noted that this version is lost for good."""
        with Journal.reading(self.project.journal) as journal:
            return journal.holds(versions.lost_key(version))

    def _version_in(self, root: Path, copy: Path, point: Point) -> ev.RecordArchived:
        """The version that this file of the mirror holds, provided that it is ours and can be set aside."""
        held = self._identify(copy, point)
        aside = versions.aside(root, held)
        if aside.exists() and not filecmp.cmp(aside, copy, shallow=False):
            raise InTheWay(aside)
        return held

    def _identify(self, copy: Path, point: Point) -> ev.RecordArchived:
        """The newest version with this file's checksum, or else the current one, if the file is that but damaged."""
        for version in reversed(point.each(ev.RecordArchived)):
            if not files.fault(copy, version.file):
                return version
        current = versions.current(point)
        if current is None:
            raise InTheWay(copy)
        original = versions.whereabouts(self.project.root, current)
        if likeness.is_another_record(copy, original):
            raise InTheWay(copy)
        return current
