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
    return project.root / Path(now.storage.mirror).expanduser() if now.storage.mirror else None


@dataclass(frozen=True)
class Mark:
    """What `doghouse-mirror.json` holds. The first release wrote neither `time` nor `folder`."""

    project: str
    seq: int
    time: int | None = None
    folder: str | None = None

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
                ours = journal.has_event(self.seq, self.time)
            else:
                ours = self.seq == 0 or self._fits_files(project, root, journal)
        if not ours:
            raise DoghouseError(f"{root} holds records from another copy of this project. {NEW_FOLDER}")

    def _is_held_elsewhere(self, project: Project, root: Path) -> bool:
        """A project that has been moved leaves nothing behind, and so keeps its mirror."""
        if self.folder is None:
            return False
        other = Project(Path(str(self.folder)))
        if durable.identity(other.root) == durable.identity(project.root) or not other.settings.exists():
            return False
        try:
            theirs = mirror_folder(other, settings.load(other.settings))
            return other.id == project.id and theirs is not None and durable.identity(theirs) == durable.identity(root)
        except (DoghouseError, OSError):
            return True

    def _fits_files(self, project: Project, root: Path, journal: Journal) -> bool:
        """Without a time, the record that was mirrored last must tell."""
        try:
            event = next(map(ev.parse, journal.messages(self.seq - 1, until=self.seq)), None)
        except Damaged:
            return True
        if not isinstance(event, ev.RecordArchived):
            return isinstance(event, ev.RecordWithdrawn)
        copy = versions.whereabouts(root, event)
        if not copy.exists():
            return not any(root.glob(f"records/{event.record:06d}_*"))
        original = versions.whereabouts(project.root, event)
        return not files.fault(copy, event.file) or not likeness.is_another_record(copy, original)
