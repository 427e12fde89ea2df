"""`reprocess`: makes many records into one folder, and goes on where an earlier run stopped."""

import json
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from clients.offline.executors import executor_for
from clients.offline.tasks import Task, fingerprint
from daemon.errors import BadInput, counted, explain
from daemon.formats.segy_writer import encode
from daemon.store import durable

_FINGERPRINTS = "reprocess.json"  # what each record in the folder is, or will be, made from


@dataclass
class Reprocessing:
    """What became of each record, by its name."""

    made: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)  # from an earlier run
    failed: dict[str, str] = field(default_factory=dict)  # with the reason
    sweeps: dict[str, int] = field(default_factory=dict)  # how many were stacked, of those that were made
    warnings: dict[str, list[str]] = field(default_factory=dict)


def run(
    tasks: Mapping[str, Task], out: Path, scheduler: str | None, overwrite: bool, tell: Callable[[str], None]
) -> Reprocessing:
    if not tasks:
        raise BadInput("there is nothing to reprocess: no finished point, or no seismic file")
    out = out.resolve()
    with executor_for(scheduler) as executor:
        _claim(tasks, out, overwrite)
        others = sorted(path.name for path in out.glob("*.sgy") if path.name not in tasks)
        if others:
            tell(f"Warning: {out} also holds {len(others)} other records, such as {others[0]}, which stay as they are")
        outcome = _make_missing(tasks, out, executor, tell)
    for leftover in out.glob(f".*{durable.PARTIAL}"):
        leftover.unlink(missing_ok=True)
    return outcome


def _claim(tasks: Mapping[str, Task], out: Path, overwrite: bool) -> None:
    """After this, a record that is in the folder is one of ours, and finished."""
    if any(task.originals_folder == out for task in tasks.values()):
        raise BadInput(f"{out} holds the originals: choose another folder")
    wanted = {name: fingerprint(task) for name, task in tasks.items()}
    earlier = _earlier_fingerprints(out)
    stale = [out / name for name in tasks if (out / name).exists() and earlier.get(name) != wanted[name]]
    if stale and not overwrite:
        raise BadInput(f"{stale[0]} was made from other sweeps or options: choose another folder, or pass --overwrite")
    for path in stale:
        path.unlink()
    durable.write(out / _FINGERPRINTS, [json.dumps(earlier | wanted, indent=1).encode()])


def _earlier_fingerprints(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / _FINGERPRINTS).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _make_missing(
    tasks: Mapping[str, Task], out: Path, executor: Executor, tell: Callable[[str], None]
) -> Reprocessing:
    """One record's failure stops no other."""
    outcome = Reprocessing(kept=[name for name in tasks if (out / name).exists()])
    names_by_future = {}
    for name, task in tasks.items():
        if name not in outcome.kept:
            future = executor.submit(_make, task, out / name)
            names_by_future[future] = name

    done = len(outcome.kept)
    for future in as_completed(names_by_future):
        name = names_by_future[future]
        try:
            sweeps, warnings = future.result()
        except Exception as error:
            outcome.failed[name] = explain(error)
            news = f"FAILED: {outcome.failed[name]}"
        else:
            outcome.made.append(name)
            outcome.sweeps[name] = sweeps
            news = f"made from {counted(sweeps, 'sweep')}"
            if warnings:
                outcome.warnings[name] = warnings
                news += f". Warning: {'; '.join(warnings)}"
        done += 1
        tell(f"{done} of {len(tasks)}  {name}: {news}")
    return outcome


def _make(task: Task, path: Path) -> tuple[int, list[str]]:
    """Write the record, and return how many sweeps it has, and its warnings. This runs in a worker."""
    plan, warnings = task.plan()
    writer = uuid.uuid4().hex[:8]  # a cluster may give one task to two workers
    durable.write(path, encode(plan.record()), writer=writer)
    return len(plan.assessment.kept), warnings
