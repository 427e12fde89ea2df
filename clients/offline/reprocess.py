"""`reprocess`: every record of a project or a folder, on local cores or on a Dask cluster."""

import hashlib
import itertools
import json
import multiprocessing
import os
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from clients.offline.process import FileProcessing
from clients.project.points import every_point
from daemon import formats
from daemon.bus.journal import Journal
from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats.field_files import Origin, natural
from daemon.formats.segy_writer import encode
from daemon.lazy import cores
from daemon.processing.pipeline import Plan
from daemon.recipe.options import ProcessingSettings
from daemon.records import orphans, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

_PLAN = "reprocess.json"  # what each record in the folder is, or will be, made from


@dataclass(frozen=True)
class PointTask:
    project: Project
    record: int
    acquired: tuple[int, ...]
    options: ProcessingSettings

    def plan(self) -> Plan:
        with Journal.reading(self.project.journal) as journal:
            point = Point.of(journal.messages(record=self.record))
        point.recipe.check_processing(self.options)
        request = point.request().model_copy(update={"acquired": list(self.acquired), "processing": self.options})
        return Job(self.project, point, request).plan

    def recipe(self) -> object:
        return self.project.id, self.record, self.acquired, self.options


@dataclass(frozen=True)
class FilesTask:
    paths: tuple[Path, ...]
    how: FileProcessing

    def plan(self) -> Plan:
        return self.how.plan([formats.read(path) for path in self.paths])

    def recipe(self) -> object:
        read = [*self.paths, *filter(None, [self.how.pilot_file])]
        return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in read], self.how


Task = PointTask | FilesTask


@dataclass
class Reprocessing:
    made: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def tasks_in(
    folder: Path | None, project: Path | None, changes: Mapping[str, Any], source: Mapping[str, Any], sweeps: int | None
) -> dict[str, Task]:
    """By the name of the record that each makes."""
    if folder and not (folder / SETTINGS).exists():
        how = FileProcessing.of(changes, source)
        return _of_folder(
            folder.resolve(), replace(how, pilot_file=how.pilot_file and how.pilot_file.resolve()), sweeps
        )
    if set(source) - {"ground_force"} or sweeps:
        raise BadInput("a project's records bring their own pilots and sweeps: leave those options out")
    opened, changes = Project.open(folder or project), {**changes, **({"pilot": "force"} if source else {})}
    with orphans.whole_journal(opened) as journal:
        requests = [(point, point.request()) for point in every_point(journal) if point.stack and not point.is_open]
    return {
        Path(versions.name_for(point)).name: PointTask(
            opened, point.record, tuple(r.acquired), r.processing.changed(changes)
        )
        for point, r in requests
    }


def _of_folder(folder: Path, how: FileProcessing, sweeps: int | None) -> dict[str, Task]:
    points: list[tuple[object, Path]] = []
    for path in sorted(
        (p for p in folder.iterdir() if p.is_file() and p != how.pilot_file and p.name[0] != "."), key=natural
    ):
        try:
            points.append((Origin.of(formats.read(path)).key, path))
        except formats.Unrecognised:
            continue
        except BadInput:
            points.append((path, path))
    # A damaged file fails with its reason: together with its point if it lies within one, else by itself.
    keys = [(place, key) for place, (key, path) in enumerate(points) if key != path]
    for (first, key), (last, following) in itertools.pairwise(keys):
        if key == following:
            points[first:last] = [(key, path) for _, path in points[first:last]]
    tasks: dict[str, Task] = {}
    for key, run in itertools.groupby(points, lambda each: each[0]):
        paths = [path for _, path in run]
        size = sweeps or (len(paths) if key else 1)
        for first in range(0, len(paths), size):
            name = paths[first].stem if f"{paths[first].stem}.sgy" not in tasks else paths[first].name
            tasks[f"{name}.sgy"] = FilesTask(tuple(paths[first : first + size]), how)
    return tasks


def run(
    tasks: Mapping[str, Task], out: Path, scheduler: str | None, overwrite: bool, tell: Callable[[str], None]
) -> Reprocessing:
    if not tasks:
        raise BadInput("there is nothing to reprocess: no finished point, or no seismic file")
    out, outcome = out.resolve(), Reprocessing()
    with _executor(scheduler) as executor:
        _claim(tasks, out, overwrite)
        if others := sorted(path.name for path in out.glob("*.sgy") if path.name not in tasks):
            tell(f"Warning: {out} also holds {len(others)} other records, such as {others[0]}, which stay as they are")
        outcome.kept = [name for name in tasks if (out / name).exists()]
        waiting = {
            executor.submit(_make, task, out / name): name for name, task in tasks.items() if name not in outcome.kept
        }
        for count, future in enumerate(as_completed(waiting), len(outcome.kept) + 1):
            name = waiting[future]
            try:
                news = "; ".join(["made", *future.result()])
                outcome.made.append(name)
            except Exception as error:
                outcome.failed[name] = explain(error)
                news = f"FAILED: {outcome.failed[name]}"
            tell(f"{count} of {len(tasks)}  {name}: {news}")
    for leftover in out.glob(f".*{durable.PARTIAL}"):
        leftover.unlink(missing_ok=True)
    return outcome


def _claim(tasks: Mapping[str, Task], out: Path, overwrite: bool) -> None:
    """After this, a record that is in the folder is one of ours, and finished."""
    for task in tasks.values():
        if out == task.paths[0].parent if isinstance(task, FilesTask) else out == task.project.root / "records":
            raise BadInput(f"{out} holds the originals: choose another folder")
    wanted = {name: hashlib.sha256(repr(task.recipe()).encode()).hexdigest()[:16] for name, task in tasks.items()}
    try:
        earlier = dict(json.loads((out / _PLAN).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        earlier = {}
    stale = [out / name for name in tasks if (out / name).exists() and earlier.get(name) != wanted[name]]
    if stale and not overwrite:
        raise BadInput(f"{stale[0]} was made from other sweeps or options: choose another folder, or pass --overwrite")
    for path in stale:
        path.unlink()
    durable.write(out / _PLAN, [json.dumps(earlier | wanted, indent=1).encode()])


def _make(task: Task, path: Path) -> list[str]:
    plan = task.plan()
    durable.write(path, encode(plan.record()), writer=uuid.uuid4().hex[:8])
    return plan.assessment.warnings()


@contextmanager
def _executor(scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"), initializer=_end_with_parent)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        import distributed
    except ImportError:
        raise DoghouseError("--scheduler needs Dask: install Doghouse with its `dask` extra") from None
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise DoghouseError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
