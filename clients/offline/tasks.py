"""What `reprocess` has to do: one task for each record, from a project's points or from a folder of field files."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from clients.offline.field_points import FieldSweep, partings, points_in
from clients.offline.process import FileProcessing, findings
from clients.project.points import every_point
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.processing.pipeline import Plan
from daemon.recipe.options import ProcessingSettings
from daemon.records import orphans, versions
from daemon.records.findings import record_warnings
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

    def plan(self) -> tuple[Plan, list[str]]:
        """Also its warnings."""
        with Journal.reading(self.project.journal) as journal:
            point = Point.of(journal.messages(record=self.record))
        point.recipe.check_processing(self.options)
        request = point.request().model_copy(update={"acquired": list(self.acquired), "processing": self.options})
        job = Job(self.project, point, request)
        return job.plan, record_warnings(job)

    def made_from(self) -> object:
        """All that decides the record's bytes."""
        return self.project.id, self.record, self.acquired, self.options


@dataclass(frozen=True)
class FilesTask:
    """One record, to be made from field records that are repeats of a point."""

    sweeps: tuple[FieldSweep, ...]
    how: FileProcessing
    parting: str | None = None  # why these are not stacked with earlier sweeps of their point number

    @property
    def originals_folder(self) -> Path:
        return self.sweeps[0].path.parent

    def plan(self) -> tuple[Plan, list[str]]:
        repeats = [sweep.read(self.how.reading) for sweep in self.sweeps]
        plan = self.how.plan(repeats)
        warnings = [*self.how.about_files(repeats), *findings(repeats, plan.assessment)]
        if self.parting:
            warnings.append(self.parting)
        if not plan.assessment.repeats_agree:
            warnings.append("--sweeps 1 makes a record of each file, and --sweeps M of every M")
        return plan, warnings

    def made_from(self) -> object:
        """All that decides the record's bytes. A file is known by its name, size and time."""
        stamps = []
        for path in self.how.inputs([sweep.path for sweep in self.sweeps]):
            status = path.stat()
            stamps.append((path.name, status.st_size, status.st_mtime_ns))
        parts = [sweep.part for sweep in self.sweeps if sweep.part is not None]
        if parts or self.how.reading != AS_WRITTEN:
            return stamps, self.how, parts, self.how.reading
        return stamps, self.how


Task = PointTask | FilesTask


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
    reading: ReadOptions = AS_WRITTEN,
) -> dict[str, Task]:
    """By the name of the record that each makes. `folder` holds field files, or is a project itself."""
    if folder and not (folder / SETTINGS).exists():
        how = FileProcessing.of(changes, pilot_options, reading)
        if how.pilot_file:
            how = replace(how, pilot_file=how.pilot_file.resolve())
        return _tasks_of_folder(folder.resolve(), how, sweeps)

    if sweeps or reading != AS_WRITTEN or any(name != "ground_force" for name in pilot_options):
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
        options = request.processing.changed(changes, point.recipe.spread.channels)
        tasks[name] = PointTask(project, point.record, tuple(request.acquired), options)
    return tasks


def _tasks_of_folder(folder: Path, how: FileProcessing, sweeps: int | None) -> dict[str, Task]:
    tasks: dict[str, Task] = {}
    points = points_in(folder, how.pilot_file, how.reading, sweeps)
    for repeats, parting in zip(points, partings(points), strict=True):
        first = repeats[0]
        name = f"{first.path.stem}{first.name_ending}.sgy"
        if name in tasks:  # two files differ only in their endings
            name = f"{first.path.name}{first.name_ending}.sgy"
        if name in tasks:
            name = f"{first.path.name}_part{first.part}.sgy"
        tasks[name] = FilesTask(repeats, how, parting)
    return tasks
