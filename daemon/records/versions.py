"""`records/` holds each record's current version. Earlier ones are moved to `superseded/`, never destroyed."""

import re
from pathlib import Path

from daemon.bus.events import PointOpened, RecordArchived, RecordWithdrawn
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store import durable, files


def name_for(point: Point) -> str:
    """The path of its next version, within the project. A correction of its point changes that."""
    return _name_of(point.opened)


def names_of(point: Point) -> set[str]:
    """Every path that it has had."""
    return {_name_of(opened) for opened in (*point.uncorrected.values(), point.opened)}


def _name_of(opened: PointOpened) -> str:
    label = re.sub(r"[^A-Za-z0-9.-]", "_", opened.point)
    return f"records/{opened.record:06d}_vp{label}.sgy"


def aside(root: Path, version: RecordArchived) -> Path:
    """Where this version lies once it has been superseded."""
    return root / "superseded" / f"{Path(version.file.path).stem}.v{version.version}.sgy"


def current(point: Point) -> RecordArchived | None:
    """The version that `records/` should hold."""
    archived = point.latest(RecordArchived)
    withdrawn = point.latest(RecordWithdrawn)
    if archived and withdrawn and withdrawn.seq > archived.seq:
        return None
    return archived


def whereabouts(root: Path, version: RecordArchived) -> Path:
    """A version is set aside before its successor is written, so this is right at every instant."""
    superseded = aside(root, version)
    if superseded.exists():
        return superseded
    return root / version.file.path


def lost_key(version: RecordArchived) -> str:
    """The key of the journal's note that this version's bytes are lost for good."""
    return f"lost/{version.job_id}"


def put(job: Job, record: Record) -> RecordArchived:
    """Make this the current version. Returns the event to journal."""
    root = job.project.root
    previous = current(job.point)
    set_aside(root, previous)
    file = job.write(root / _name_of(job.opened), encode(record), sync=True, large=files.is_large(record.traces))
    if previous and has_another_name(root, previous, file):
        withdraw(root, previous)
    return RecordArchived(
        **job.request.same_job(),
        line=job.opened.line,
        file=file,
        sweeps=job.plan.assessment.kept,
        snr_db=job.plan.assessment.snr_db,
        traces=record.count,
        samples=record.samples,
        interval_s=record.interval_s,
    )


def has_another_name(root: Path, version: RecordArchived, successor: files.Stored) -> bool:
    """Whether this version still lies in `records/` beside its successor. On FAT, `vpT1` and `vpt1` are one file."""
    path = root / version.file.path
    return path.exists() and not path.samefile(root / successor.path)


def set_aside(root: Path, version: RecordArchived | None) -> None:
    """A copy, not a move: the record must not be missing even for a moment, and FAT has no hard links."""
    if not version:
        return
    original = root / version.file.path
    copy = aside(root, version)
    if not copy.exists() and original.exists():
        durable.write(copy, durable.chunks_of(original))


def withdraw(root: Path, version: RecordArchived | None) -> None:
    """Take this version out of `records/`, with no successor."""
    if version:
        set_aside(root, version)
        (root / version.file.path).unlink(missing_ok=True)
        durable.sync_folder(root / "records")
