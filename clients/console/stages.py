"""A point's traces at each stage: one raw sweep, the uncorrelated stack, and the record."""

from dataclasses import dataclass

from daemon import formats
from daemon.bus import events as ev
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.quality.assessment import Assessment
from daemon.records import versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store.project import Project


@dataclass(frozen=True)
class ShownStage:
    """The traces that a page shows, and what is known of them."""

    record: Record
    assessment: Assessment | None
    caption: str

    @property
    def channels(self) -> int:
        """How many of the traces are drawn. The auxiliary ones come after these."""
        return len(self.record.rows_to_show)


def make(project: Project, point: Point, stage: str, sweep: int) -> ShownStage:
    """`stage` is "raw", "stack" or "record". Only the first needs a `sweep`."""
    job = Job(project, point, point.request())
    assessment = _journaled_assessment(job)
    if stage == "raw" and point.acquired:
        take = _latest_take(point, sweep)
        return ShownStage(job.raw(take), assessment, f"sweep {take.sweep}, as recorded")
    if not point.stack:
        raise BadInput(f"{point} has no sweep in its stack")

    archived = _archived_as_requested(point)
    if stage == "record" and assessment and archived:
        record = formats.read(versions.whereabouts(project.root, archived))
        return ShownStage(record, assessment, f"archived, stack of {len(archived.sweeps)}")

    assessment = job.plan.assessment
    if stage != "stack":
        return ShownStage(job.plan.record(), assessment, f"stack of {len(assessment.kept)}")
    if not assessment.one_pilot:
        raise BadInput("these sweeps have different pilots, so there is no uncorrelated stack")
    return ShownStage(job.plan.stack(), assessment, f"uncorrelated stack of {len(assessment.kept)}")


def _journaled_assessment(job: Job) -> Assessment | None:
    """The daemon's own, if it was last asked for the sweeps that are in the stack now."""
    request = job.point.latest(ev.RecordRequested)
    checked = job.point.latest(ev.RecordChecked)
    if checked and request and request.acquired == job.request.acquired:
        return checked.found
    return None


def _archived_as_requested(point: Point) -> ev.RecordArchived | None:
    """The current version, unless a later one is on its way."""
    request = point.latest(ev.RecordRequested)
    archived = versions.current(point)
    if archived and request and archived.version == request.version:
        return archived
    return None


def _latest_take(point: Point, sweep: int) -> ev.SweepAcquired:
    """Of this sweep, or if that has none, of any."""
    takes = list(point.acquired.values())
    of_sweep = [take for take in takes if take.sweep == sweep]
    return of_sweep[-1] if of_sweep else takes[-1]
