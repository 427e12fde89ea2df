"""The mark in a mirror: whose it is, and how far it has caught up.

A copy of a project has the original's id, and the same events up to the moment of copying. So the mark also
names the project's folder, and the time of its last event.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from clients.archive import likeness
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged, DoghouseError
from daemon.records import versions
from daemon.store import durable, files
from daemon.store.project import Project

_NAME = "doghouse-mirror.json"
NEW_FOLDER = "Set storage.mirror to a new, empty folder"


def mirror_folder(project: Project, now: settings.Settings) -> Path | None:
    """Where these settings put the project's mirror, if it has one."""
    if not now.storage.mirror:
        return None
    return project.root / Path(now.storage.mirror).expanduser()


@dataclass(frozen=True)
class Mark:
    """What `doghouse-mirror.json` holds. The first release wrote neither `time` nor `folder`."""

    project: str  # its id
    seq: int  # of the last event that the mirror has followed
    time: int | None = None  # of that event
    folder: str | None = None  # where the project lay

    @classmethod
    def read(cls, project: Project, root: Path) -> Self | None:
        """None if the mirror is new. Raises if it is away, or somebody else's."""
        if not root.is_dir():  # never made by us: it would land on the mount point of an absent disk
            raise DoghouseError(f"the folder {root} is not there")
        if root.samefile(project.root):
            raise DoghouseError(f"{root} is the project itself")
        try:
            stored = json.loads((root / _NAME).read_bytes())
            mark = cls(stored["project"], int(stored["seq"]), stored.get("time"), stored.get("folder"))
        except FileNotFoundError:
            if any(root.glob("records/*")):
                raise DoghouseError(f"{root} already holds other records. {NEW_FOLDER}") from None
            return None
        except (ValueError, KeyError, TypeError):
            raise DoghouseError(f"{root / _NAME} is damaged: mirror to a new folder") from None
        if mark.project != project.id:
            raise DoghouseError(f"{root} is the mirror of another project. {NEW_FOLDER}")
        if mark._is_held_elsewhere(project, root):
            raise DoghouseError(
                f"{root} is the mirror of {mark.folder}, and this is another copy of that project. {NEW_FOLDER}. "
                f"Or, if this copy takes its place, clear storage.mirror in {mark.folder}"
            )
        return mark

    def write(self, root: Path) -> None:
        root.stat()  # it must not be made again if the disk has gone
        durable.write(root / _NAME, [json.dumps(asdict(self)).encode()])

    def check_history(self, project: Project, root: Path) -> None:
        """Raise if the mark was set by an event that this project's journal does not have."""
        with Journal.reading(project.journal) as journal:
            if self.time is not None:
                is_ours = journal.has_event(self.seq, self.time)
            else:
                is_ours = self.seq == 0 or self._last_record_fits(project, root, journal)
        if not is_ours:
            raise DoghouseError(f"{root} holds records from another copy of this project. {NEW_FOLDER}")

    def _is_held_elsewhere(self, project: Project, root: Path) -> bool:
        """Whether another copy of the project still mirrors to `root`. In doubt, it does.

        A project that has been moved leaves nothing behind, and so keeps its mirror.
        """
        if self.folder is None:
            return False
        other = Project(Path(str(self.folder)))
        if _is_same_folder(other.root, project.root) or not other.settings.exists():
            return False
        try:
            its_mirror = mirror_folder(other, settings.load(other.settings))
            if other.id != project.id or its_mirror is None:
                return False
            return _is_same_folder(its_mirror, root)
        except (DoghouseError, OSError):
            return True

    def _last_record_fits(self, project: Project, root: Path, journal: Journal) -> bool:
        """Without a time, the record that was mirrored last must tell whose mirror it is."""
        try:
            message = next(journal.messages(after=self.seq - 1, until=self.seq), None)
        except Damaged:
            return True
        if message is None:
            return False
        event = ev.parse(message)
        if isinstance(event, ev.RecordWithdrawn):
            return True
        if not isinstance(event, ev.RecordArchived):
            return False

        copy = versions.whereabouts(root, event)
        if not copy.exists():
            with_its_number = root.glob(f"records/{event.record:06d}_*")
            return not any(with_its_number)
        original = versions.whereabouts(project.root, event)
        if files.fault(copy, event.file) is None:
            return True
        return not likeness.is_another_record(copy, original)


def _is_same_folder(one: Path, other: Path) -> bool:
    return durable.identity(one) == durable.identity(other)
