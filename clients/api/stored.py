"""A project's records for Python programs, read from its folder with or without a daemon."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import overload

from clients.api.gather import Gather, read
from clients.project import points
from daemon.bus.events import RecordArchived
from daemon.errors import counted
from daemon.records import orphans, versions
from daemon.store import files
from daemon.store.project import Project


class StoredProject:
    """What `open_project` gives. It changes nothing in the project."""

    def __init__(self, project: Project) -> None:
        self._project = project

    def __repr__(self) -> str:
        return f"<Doghouse project in {self._project.root}>"

    def records(self, *, line: int | str | None = None, tests: bool = False) -> Sequence[Gather]:
        """The current version of each production record, in the order of shooting. `tests` adds the test records.

        Each is read, and held to its checksum, only when it is asked for, so a long line needs no more memory than one.
        """
        archived = []
        with orphans.whole_journal(self._project) as journal:
            for point in points.every_point(journal):
                version = versions.current(point)
                is_wanted = tests or point.recipe.purpose == "production"
                is_on_line = line is None or point.opened.line == str(line)
                if version and is_wanted and is_on_line:
                    archived.append(version)
        return _Records(self._project.root, archived)


class _Records(Sequence[Gather]):
    def __init__(self, root: Path, archived: list[RecordArchived]) -> None:
        self._root = root
        self._archived = archived

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'record')} in {self._root}>"

    def __len__(self) -> int:
        return len(self._archived)

    @overload
    def __getitem__(self, index: int) -> Gather: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Gather]: ...
    def __getitem__(self, index: int | slice) -> Gather | Sequence[Gather]:
        if isinstance(index, slice):
            return _Records(self._root, self._archived[index])
        version = self._archived[index]
        path = versions.whereabouts(self._root, version)
        files.check(path, version.file)
        return read(path)


def open_project(folder: str | os.PathLike[str] | None = None) -> StoredProject:
    """The project in this folder or, given none, the one that the command line would take."""
    return StoredProject(Project.open(folder))
