"""Whether the journal that the hub has open is still the project's.

SQLite goes on writing to a file that has been deleted, moved or replaced, and says nothing.
"""

import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from daemon.bus.journal import Journal, write_ahead_log
from daemon.errors import Damaged
from daemon.store import durable
from daemon.store.project import Project

_HELD = "Nothing fires and nothing is announced; abort still works"
_RECOVER = "`doghouse recover -o DIR` writes the records from the raw sweeps"


class _WriteMark(NamedTuple):
    """What any write to a file changes."""

    size: int
    modified_ns: int


class Custody:
    """Watches the files of an open journal, and saves what it holds when they are taken away."""

    def __init__(self, project: Project, journal: Journal) -> None:
        self._project = project
        self._journal = journal
        self._log = write_ahead_log(project.journal)
        self._identities = {path: durable.identity(path) for path in (project.root, project.journal, self._log)}
        self._marks = self._read_marks()
        self._head = journal.head()
        self._overwritten = False
        self._log_is_folded = False  # since the present fault began
        self._rescued: Path | None = None  # the copy that was made of the journal when it went

    def note_commit(self) -> None:
        """Tell our own writes from those of others."""
        self._marks = self._read_marks()
        with suppress(Damaged):
            self._head = self._journal.head()

    def fault(self) -> str | None:
        """Why nothing may be committed now, with the remedy."""
        root = self._project.root
        journal = self._project.journal
        if self._is_gone(root):
            self._secure()
            return f"the project folder {root} has been moved or deleted. {_HELD}. Move it back, or stop the daemon"
        if self._is_gone(journal):
            self._secure(rescue=True)
            return f"{journal} has been deleted, moved or replaced. {_HELD}. Move it back. {self._last_resort()}"
        if self._is_gone(self._log):
            self._secure()
            return f"{self._log} has been deleted, moved or replaced. {_HELD}. Stop the daemon, and serve again"
        if self._is_overwritten():
            self._secure(rescue=True)
            return f"{journal} has been overwritten. {_HELD}. {self._last_resort()}"
        self._log_is_folded = False
        self._drop_rescued_copy()
        return None

    def _is_gone(self, path: Path) -> bool:
        return durable.identity(path) != self._identities[path]

    def _is_overwritten(self) -> bool:
        """`cp` writes into the file that is there. A backup tool may only have touched it, so its content decides."""
        marks = self._read_marks()
        if marks != self._marks:
            self._marks = marks
            try:
                with Journal.reading(self._project.journal) as on_disk:
                    self._overwritten = not on_disk.is_whole(self._head)
            except Damaged:
                self._overwritten = True
        return self._overwritten

    def _read_marks(self) -> list[_WriteMark]:
        with suppress(OSError):
            stats = [self._project.journal.stat(), self._log.stat()]
            return [_WriteMark(stat.st_size, stat.st_mtime_ns) for stat in stats]
        return []

    def _secure(self, rescue: bool = False) -> None:
        """What is deleted lives on only as long as this process has it open."""
        copy = self._project.root / f"journal-rescued-{self._head}.sqlite"
        if rescue and not self._rescued and self._project.settings.exists():
            with suppress(sqlite3.Error, Damaged, OSError):
                self._journal.copy_to(copy, self._head)
                self._rescued = copy
        if not self._log_is_folded and not self._overwritten:
            self._log_is_folded = True
            with suppress(sqlite3.Error):
                self._journal.fold_log()

    def _drop_rescued_copy(self) -> None:
        """With the journal back, the copy would soon be out of date, and a trap."""
        if self._rescued:
            with suppress(OSError):
                self._rescued.unlink()
            self._rescued = None

    def _last_resort(self) -> str:
        if self._rescued:
            name = self._project.journal.name
            return f"All its events are saved: you can stop the daemon, and rename {self._rescued.name} to {name}"
        return f"With the daemon stopped, {_RECOVER}"
