"""What `reprocess` has to do: one task for each record, from a project's points or from a folder of field files."""

import hashlib
import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from clients.offline.process import FileProcessing
from clients.project.points import every_point
from daemon import formats
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats.field_files import Origin, natural
from daemon.processing.pipeline import Plan
from daemon.recipe.options import ProcessingSettings
from daemon.records import orphans, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store.project import SETTINGS, Project

_FINGERPRINT_DIGITS = 16
# Users' folders hold fingerprints that were made with these classes' first names.
_NAMES_IN_FINGERPRINTS = {"FileProcessing(": "Process(", "ProcessingSettings(": "Processing("}


@dataclass(frozen=True)
class PointTask:
    """One of a project's records, to be made from its raw sweeps."""

    project: Project
    record: int
    acquired: tuple[int, ...]  # the `seq` of each sweep
    options: ProcessingSettings

    @property
    def originals_folder(self) -> Path:
        return self.project.root / "records"

    def plan(self) -> Plan:
        with Journal.reading(self.project.journal) as journal:
            point = Point.of(journal.messages(record=self.record))
        point.recipe.check_processing(self.options)
        request = point.request().model_copy(update={"acquired": list(self.acquired), "processing": self.options})
        return Job(self.project, point, request).plan

    def made_from(self) -> object:
        """All that decides the record's bytes."""
        return self.project.id, self.record, self.acquired, self.options


@dataclass(frozen=True)
class FilesTask:
    """One record, to be made from field files that are repeats of a point."""

    paths: tuple[Path, ...]
    how: FileProcessing

    @property
    def originals_folder(self) -> Path:
        return self.paths[0].parent

    def plan(self) -> Plan:
        return self.how.plan([formats.read(path) for path in self.paths])

    def made_from(self) -> object:
        """All that decides the record's bytes. A file is known by its name, size and time."""
        stamps = []
        for path in self.how.inputs(self.paths):
            status = path.stat()
            stamps.append((path.name, status.st_size, status.st_mtime_ns))
        return stamps, self.how


Task = PointTask | FilesTask


@dataclass
class _FieldFile:
    """A file in the folder, and the point that it belongs to."""

    path: Path
    point: Hashable  # None if its headers do not tell
    is_damaged: bool = False


def fingerprint(task: Task) -> str:
    """Equal for two tasks that make the same record, in this release or an earlier one."""
    made_from = repr(task.made_from())
    for name, first_name in _NAMES_IN_FINGERPRINTS.items():
        made_from = made_from.replace(name, first_name)
    return hashlib.sha256(made_from.encode()).hexdigest()[:_FINGERPRINT_DIGITS]


def tasks_in(
    folder: Path | None,
    project: Path | None,
    changes: Mapping[str, Any],
    pilot_options: Mapping[str, Any],
    sweeps: int | None,
) -> dict[str, Task]:
    """By the name of the record that each makes. `folder` holds field files, or is a project itself."""
    if folder and not (folder / SETTINGS).exists():
        how = FileProcessing.of(changes, pilot_options)
        if how.pilot_file:
            how = replace(how, pilot_file=how.pilot_file.resolve())
        return _tasks_of_folder(folder.resolve(), how, sweeps)

    if sweeps or any(name != "ground_force" for name in pilot_options):
        raise BadInput("a project's records bring their own pilots and sweeps: leave those options out")
    if "ground_force" in pilot_options:
        changes = {**changes, "pilot": "force"}
    return _tasks_of_project(Project.open(folder or project), changes)


def _tasks_of_project(project: Project, changes: Mapping[str, Any]) -> dict[str, Task]:
    with orphans.whole_journal(project) as journal:
        finished = [point for point in every_point(journal) if point.stack and not point.is_open]
    tasks: dict[str, Task] = {}
    for point in finished:
        request = point.request()
        name = Path(versions.name_for(point)).name
        tasks[name] = PointTask(project, point.record, tuple(request.acquired), request.processing.changed(changes))
    return tasks


def _tasks_of_folder(folder: Path, how: FileProcessing, sweeps: int | None) -> dict[str, Task]:
    """Neighbouring files of one point make one record, or one for every `sweeps` of them."""
    field_files = _field_files(folder, how.pilot_file)
    _give_damaged_files_their_points(field_files)
    tasks: dict[str, Task] = {}
    for point, neighbours in itertools.groupby(field_files, lambda file: file.point):
        paths = [file.path for file in neighbours]
        if sweeps:
            files_per_record = sweeps
        elif point:
            files_per_record = len(paths)
        else:
            files_per_record = 1
        for first in range(0, len(paths), files_per_record):
            repeats = tuple(paths[first : first + files_per_record])
            name = f"{repeats[0].stem}.sgy"
            if name in tasks:  # two files differ only in their endings
                name = f"{repeats[0].name}.sgy"
            tasks[name] = FilesTask(repeats, how)
    return tasks


def _field_files(folder: Path, pilot_file: Path | None) -> list[_FieldFile]:
    """The seismic files in the order of their names. A damaged one stands for a point of its own."""
    paths = []
    for path in folder.iterdir():
        if path.is_file() and path != pilot_file and not path.name.startswith("."):
            paths.append(path)
    field_files = []
    for path in sorted(paths, key=natural):
        try:
            origin = Origin.of(formats.read(path))
            field_files.append(_FieldFile(path, point=origin.key))
        except formats.Unrecognised:
            continue
        except BadInput:
            field_files.append(_FieldFile(path, point=path, is_damaged=True))
    return field_files


def _give_damaged_files_their_points(field_files: list[_FieldFile]) -> None:
    """A damaged file between two of one point belongs to it, so that the point fails, and with the file's reason."""
    sound_places = [place for place, file in enumerate(field_files) if not file.is_damaged]
    for before, after in itertools.pairwise(sound_places):
        point = field_files[before].point
        if point == field_files[after].point:
            for damaged in field_files[before + 1 : after]:
                damaged.point = point
